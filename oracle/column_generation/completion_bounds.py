"""Lower bounds on the outage that a bundle's later channels can reach, for `pricing`.

A tail is a set of pairs on channels j onwards, and its curve gives, for each deficit d, the chance
that it yields less than d. `curves[j, t, b]` holds a few curves, and every tail that costs at most
b price steps lies on or above one of them. They are built backwards: skip channel j, or buy it on
some station. Where that makes too many, the nearest two are replaced by their minimum. Both steps
keep the claim, since a pair mixes a curve with a shifted copy of itself, which preserves order.

With a single curve, that is the outage of a buyer who sees each channel's state before it buys the
next. Such a buyer gains little, as it cannot spend more when it is unlucky. So the curves at j = 0
bound the price of a bundle of any size, with no approximation of the distribution.

Prices are rounded down and rates up, which only lowers the curves. With listed scenarios every
channel is taken to be available, so the bound holds under any correlation. Under quotas, t is the
tally of the pairs bought before j, and only the tails that then meet the quotas count.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints, hot, kernel, stopped

SLACK = 1 + 1e-11  # rounding must not cut off a tie
NO_TAIL = 2.0  # stands above every curve, even at a deficit of 0, where a real one is 0


class Candidates(NamedTuple):
    """The J channels on sale in search order, with those of a class adjacent."""

    channel: Ints  # [J]
    repeat: Flags  # [J] of the same class as the one before
    up: Floats  # [J] the availability that the bounds assume
    down: Floats  # [J] 1 - up
    price: Floats  # [J, S]; infinite for a station that is never worth taking
    steps: Ints  # [J, S] rates in levels of deficit, rounded up
    tally_after: Ints  # [T, J, S] the tally once the pair is bought; -1 if a quota forbids it
    meets_quotas: Flags  # [T] whether a bundle may end with this tally


class Shape(NamedTuple):
    """How fine the curves are."""

    price_steps: int
    width: int  # curves for each budget
    levels: int  # of deficit


class CompletionBounds(NamedTuple):
    """The curves for J channels, T tallies and B price steps."""

    curves: Floats  # [J + 1, T, B + 1, width, levels + 1]
    counts: Ints  # [J + 1, T, B + 1] the curves in use
    price_step: float  # the price of one step of b


class _Merging(NamedTuple):
    """Working memory for the curves of one entry."""

    found: Floats  # [curves, levels + 1]
    roots: Floats  # their square roots
    apart: Floats  # [curves, curves] their distances


def completion_bounds(
    candidates: Candidates, shape: Shape, most: float, stop: Ints, only_first: bool = False
) -> CompletionBounds | None:
    """The curves for prices up to `most`, or None if stopped.

    With `only_first`, two rows take turns, which saves memory and leaves only j = 0.
    """
    last, ends = len(candidates.channel), candidates.meets_quotas
    rows = 2 if only_first else last + 1
    curves = np.empty((rows, len(ends), shape.price_steps + 1, shape.width, shape.levels + 1))
    counts = np.empty(curves.shape[:3], np.int64)
    nothing_bought = np.where(ends[:, None], np.arange(shape.levels + 1) > 0, NO_TAIL)
    curves[last % rows, :, :, 0], counts[last % rows] = nothing_bought[:, None], ends[:, None]
    step = max(most, 1e-300) / (shape.price_steps - 0.5)
    affordable = np.minimum(candidates.price, step * (shape.price_steps + 2))
    cost = (affordable / step / SLACK).astype(np.int64)
    bounds = CompletionBounds(curves, counts, step)
    fill = _fill_one if shape.width == 1 else _fill_several
    return bounds if fill(candidates, cost, bounds, stop) else None


def least_outages(bounds: CompletionBounds) -> Floats:
    """For each b, an outage that no bundle of at most b price steps gets below."""
    in_use = np.arange(bounds.curves.shape[3]) < bounds.counts[0, 0, :, None]
    return np.where(in_use, bounds.curves[0, 0, :, :, -1], NO_TAIL).min(axis=1)


@hot
def least_outage(
    bounds: CompletionBounds, j: int, tally: int, b: int, mass: Floats, depth: int, enough: float
) -> float:
    """An outage that no tail gets below, when `mass[depth, d]` is the chance of lacking d.

    Returns 0 as soon as some curve gives `enough` or less.
    """
    least = NO_TAIL
    for v in range(bounds.counts[j, tally, b]):
        total = 0.0
        for d in range(1, mass.shape[1]):
            total += mass[depth, d] * bounds.curves[j, tally, b, v, d]
        if total <= enough:
            return 0.0
        least = min(least, total)
    return least


@hot
def _lower_by_pair(
    now: Floats, later: Floats, cost: int, rate: int, up: float, down: float
) -> None:
    """Lower each budget's curve to that of buying one pair and then a `later` tail."""
    covered = min(rate, now.shape[2])
    for b in range(cost, len(now)):
        curve, rest = now[b, 0], later[b - cost, 0]
        for d in range(covered):
            curve[d] = min(curve[d], down * rest[d] + up * rest[0])
        beyond, if_down = curve[covered:], rest[covered:]
        for d in range(len(beyond)):
            beyond[d] = min(beyond[d], down * if_down[d] + up * rest[d])


@kernel
def _fill_one(candidates: Candidates, cost: Ints, bounds: CompletionBounds, stop: Ints) -> bool:
    rows, tallies, price_steps, _, levels = bounds.curves.shape
    for j in range(len(cost) - 1, -1, -1):
        if stopped(stop):
            return False
        now, later = bounds.curves[j % rows], bounds.curves[(j + 1) % rows]
        up, down = candidates.up[j], candidates.down[j]
        for t in range(tallies):
            for b in range(price_steps):
                for d in range(levels):
                    now[t, b, 0, d] = later[t, b, 0, d]
            for s in range(cost.shape[1]):
                after, rate = candidates.tally_after[t, j, s], candidates.steps[j, s]
                if after >= 0:
                    _lower_by_pair(now[t], later[after], cost[j, s], rate, up, down)
            for b in range(price_steps):
                bounds.counts[j % rows, t, b] = now[t, b, 0, 0] == 0
    return True


@hot
def _keep_lowest(found: Floats, count: int) -> int:
    """Admit row `count` unless an earlier row lies below it, and drop those above it."""
    levels, kept = found.shape[1], 0
    for i in range(count):
        above = below = False
        for d in range(1, levels):
            above |= found[i, d] > found[count, d]
            below |= found[i, d] < found[count, d]
        if not above:  # any row dropped so far lies above this one too
            return count
        if below:
            for d in range(levels if kept < i else 0):
                found[kept, d] = found[i, d]
            kept += 1
    for d in range(levels):
        found[kept, d] = found[count, d]
    return kept + 1


@hot
def _distance(roots: Floats, i: int, k: int) -> float:
    """How far the minimum of two curves lies below the nearer one."""
    over = under = 0.0
    for d in range(1, roots.shape[1]):
        over += max(roots[i, d] - roots[k, d], 0.0)
        under += max(roots[k, d] - roots[i, d], 0.0)
    return min(over, under)


@hot
def _merge(found: Floats, count: int, width: int, roots: Floats, apart: Floats) -> None:
    """Merge curves until `width` are left. Square roots give small outages their due weight."""
    levels = found.shape[1]
    for i in range(count):
        for d in range(levels):
            roots[i, d] = np.sqrt(found[i, d])
        for k in range(i):
            apart[i, k] = apart[k, i] = _distance(roots, i, k)
    for last in range(count - 1, width - 1, -1):
        gone, kept = 1, 0
        for i in range(last + 1):
            for k in range(i):
                if apart[i, k] < apart[gone, kept]:
                    gone, kept = i, k
        for d in range(levels):
            found[kept, d] = min(found[kept, d], found[gone, d])
            roots[kept, d] = min(roots[kept, d], roots[gone, d])
            found[gone, d], roots[gone, d] = found[last, d], roots[last, d]
        for i in range(last):
            apart[i, gone] = apart[gone, i] = apart[last, i]
        for i in range(last):
            apart[i, kept] = apart[kept, i] = _distance(roots, i, kept)


@hot
def _fill_entry(
    candidates: Candidates,
    cost: Ints,
    bounds: CompletionBounds,
    entry: tuple[int, int, int],
    work: _Merging,
) -> None:
    """The curves at one (j, t, b): those that skip channel j, and those that buy it."""
    (j, t, b), curves, counts, found = entry, bounds.curves, bounds.counts, work.found
    now, later = j % len(curves), (j + 1) % len(curves)
    width, levels = curves.shape[3:]
    count = counts[later, t, b]
    for v in range(count):
        for d in range(levels):
            found[v, d] = curves[later, t, b, v, d]
    for s in range(cost.shape[1]):
        after, left, rate = candidates.tally_after[t, j, s], b - cost[j, s], candidates.steps[j, s]
        for v in range(counts[later, after, left] if min(left, after) >= 0 else 0):
            rest = curves[later, after, left, v]
            for d in range(1, levels):
                if_up = rest[max(d - rate, 0)]
                found[count, d] = candidates.down[j] * rest[d] + candidates.up[j] * if_up
            count = _keep_lowest(found, count)
        if count > width:
            _merge(found, count, width, work.roots, work.apart)
            count = width
    counts[now, t, b] = count
    for v in range(count):
        for d in range(levels):
            curves[now, t, b, v, d] = found[v, d]


@kernel
def _fill_several(candidates: Candidates, cost: Ints, bounds: CompletionBounds, stop: Ints) -> bool:
    tallies, price_steps, width, levels = bounds.curves.shape[1:]
    room = 2 * width + 1
    work = _Merging(np.zeros((room, levels)), np.zeros((room, levels)), np.zeros((room, room)))
    for j in range(len(cost) - 1, -1, -1):
        if stopped(stop):
            return False
        for t in range(tallies):
            for b in range(price_steps):
                _fill_entry(candidates, cost, bounds, (j, t, b), work)
    return True
