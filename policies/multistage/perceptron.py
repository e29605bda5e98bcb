"""The small network that gives each row of features a score, and choosing a row by it."""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel

WIDTH = 32  # units in each of the two hidden layers
BLOCK = 128  # rows at a time: few enough that BLAS stays on one thread
SHARPNESS = 4.0  # from scores to logits, so that small weights can make firm choices
NEGLIGIBLE = 0.003  # a row with a smaller slope is not worth learning from


class Perceptron(NamedTuple):
    """Two rectified layers in `float32`. A feature that is always 1 stands in for biases."""

    first: Floats  # [features, WIDTH]
    second: Floats  # [WIDTH, WIDTH]
    last: Floats  # [WIDTH]


class Diary(NamedTuple):
    """The drawn choices of a training run. With no `uniform`, the best row is always chosen."""

    uniform: Floats  # the random numbers, one for each choice
    rows: Floats  # [N, features] the rows that were on offer
    slope: Floats  # [N] of the logarithm of the choice's probability, in the row's logit
    path: Ints  # [N] on which the choice was made
    used: Ints  # [2] how many random numbers, and how many rows


class Chooser(NamedTuple):
    """A network with the memory to choose among the first rows of `rows`."""

    network: Perceptron
    rows: Floats  # [N, features]
    scores: Floats  # [N]
    hidden: Floats  # [2, BLOCK, WIDTH]
    diary: Diary


def new_diary(features: int, uniform: Floats, rows: int) -> Diary:
    """An empty diary with room for this many rows."""
    table = np.empty((rows, features), dtype=np.float32)
    path, used = np.empty(rows, dtype=np.int64), np.zeros(2, dtype=np.int64)
    return Diary(uniform, table, np.empty(rows, dtype=np.float32), path, used)


def new_chooser(network: Perceptron, rows: int) -> Chooser:
    """A chooser that takes the best of up to this many rows."""
    features = len(network.first)
    table, scores = np.zeros((rows, features), dtype=np.float32), np.zeros(rows, dtype=np.float32)
    hidden = np.zeros((2, BLOCK, WIDTH), dtype=np.float32)
    return Chooser(network, table, scores, hidden, new_diary(features, np.zeros(0), 0))


def scores_of(network: Perceptron, rows: Floats) -> Floats:
    """The scores of an array whose last axis is the features."""
    flat = rows.reshape(-1, rows.shape[-1])
    scores = np.empty(len(flat), dtype=np.float32)
    _score(network, flat, scores, np.empty((2, BLOCK, WIDTH), dtype=np.float32))
    return scores.reshape(rows.shape[:-1])


@hot
def put(row: Floats, start: int, features: tuple[float, ...]) -> int:
    """Write features into a row from a column on. Returns the next column."""
    for i in range(len(features)):
        row[np.uint64(start + i)] = features[i]
    return start + len(features)


@hot
def _rectify(layer: Floats) -> None:
    """Written without `max`, which would compile to a slow conditional store."""
    for row in range(len(layer)):
        units = layer[row]
        for i in range(len(units)):
            units[i] = np.float32(0.5) * (units[i] + abs(units[i]))


@kernel
def _score(network: Perceptron, rows: Floats, scores: Floats, hidden: Floats) -> None:
    for start in range(0, len(rows), BLOCK):
        block = rows[start : start + BLOCK]
        inner, outer = hidden[0][: len(block)], hidden[1][: len(block)]
        np.dot(block, network.first, inner)
        _rectify(inner)
        np.dot(inner, network.second, outer)
        _rectify(outer)
        np.dot(outer, network.last, scores[start : start + len(block)])


@hot
def _draw(chooser: Chooser, count: int, best: int, path: int) -> int:
    """Draw a row by the softmax of the scores, and note the choice while the diary has room."""
    odds, diary = chooser.scores, chooser.diary
    highest, total = odds[best], 0.0
    for i in range(count):
        odds[i] = np.exp(SHARPNESS * (odds[i] - highest))
        total += odds[i]
    left, chosen = total * diary.uniform[diary.used[0] % len(diary.uniform)], 0
    diary.used[0] += 1
    while chosen < count - 1 and left >= odds[chosen]:
        left, chosen = left - odds[chosen], chosen + 1
    if diary.used[1] + count <= len(diary.rows):
        for i in range(count):
            slope, line = (i == chosen) - odds[i] / total, diary.used[1]
            if abs(slope) > NEGLIGIBLE:
                diary.slope[line], diary.path[line], diary.used[1] = slope, path, line + 1
                for feature in range(chooser.rows.shape[1]):
                    diary.rows[line, feature] = chooser.rows[i, feature]
    return chosen


@kernel
def choose(chooser: Chooser, count: int, path: int) -> int:
    """The best of the first `count` rows, or in training a drawn one."""
    if count == 1:
        return 0
    _score(chooser.network, chooser.rows[:count], chooser.scores, chooser.hidden)
    best = 0
    for i in range(count):
        if chooser.scores[i] > chooser.scores[best]:
            best = i
    return _draw(chooser, count, best, path) if len(chooser.diary.uniform) else best
