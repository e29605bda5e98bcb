"""Lower bounds on the outage that a bundle's later channels can reach, for `pricing`.

A tail is a set of pairs on channels j onwards, and its curve gives, for each deficit d, the chance
that it yields less than d. `curves[j, t, b]` holds a few curves, and every tail that costs at most
b price steps lies on or above one of them. They are built backwards: skip channel j, or buy it on
some station. Where that makes too many, two are replaced by their minimum. Both steps keep the
claim, since a pair mixes a curve with a shifted copy of itself, which preserves order. This module
fills the tables of one curve, and `several_curves` the wider ones.

With a single curve, that is the outage of a buyer who sees each channel's state before it buys the
next. Such a buyer gains little, as it cannot spend more when it is unlucky. So the curves at j = 0
bound the price of a bundle of any size, with no approximation of the distribution.

Prices are rounded down and rates up, which only lowers the curves. With listed scenarios every
channel is taken to be available, so the bound holds under any correlation. Under quotas, t is the
tally of the pairs bought before j, and only the tails that then meet the quotas count.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints, hot, kernel, stopped, summing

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


def empty_bounds(
    candidates: Candidates, shape: Shape, most: float, only_first: bool
) -> tuple[CompletionBounds, Ints]:
    """A table for prices up to `most` with only its last row, and each pair's price in steps.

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
    return CompletionBounds(curves, counts, step), (affordable / step / SLACK).astype(np.int64)


def single_curves(
    candidates: Candidates, shape: Shape, most: float, stop: Ints, only_first: bool = False
) -> CompletionBounds | None:
    """The table of width 1 for prices up to `most`, or None if stopped."""
    bounds, cost = empty_bounds(candidates, shape, most, only_first)
    return bounds if _fill(candidates, cost, bounds, stop) else None


def least_outages(bounds: CompletionBounds) -> Floats:
    """For each b, an outage that no bundle of at most b price steps gets below."""
    in_use = np.arange(bounds.curves.shape[3]) < bounds.counts[0, 0, :, None]
    return np.where(in_use, bounds.curves[0, 0, :, :, -1], NO_TAIL).min(axis=1)


@summing
def mean_outage(mass: Floats, curve: Floats) -> float:
    """The outage of a tail with this curve, when `mass[d]` is the chance of lacking d."""
    total = 0.0
    for d in range(len(mass)):
        total += mass[d] * curve[d]
    return total


@hot
def least_outage(
    bounds: CompletionBounds, j: int, tally: int, b: int, mass: Floats, depth: int, enough: float
) -> float:
    """An outage that no tail gets below, when `mass[depth, d]` is the chance of lacking d.

    Returns 0 as soon as some curve gives `enough` or less.
    """
    least = NO_TAIL
    for v in range(bounds.counts[j, tally, b]):
        total = mean_outage(mass[depth], bounds.curves[j, tally, b, v])
        if total <= enough:
            return 0.0
        least = min(least, total)
    return least


@hot
def lower_by_pair(now: Floats, later: Floats, cost: int, rate: int, up: float, down: float) -> None:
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
def _fill(candidates: Candidates, cost: Ints, bounds: CompletionBounds, stop: Ints) -> bool:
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
                    lower_by_pair(now[t], later[after], cost[j, s], rate, up, down)
            for b in range(price_steps):
                bounds.counts[j % rows, t, b] = now[t, b, 0, 0] == 0
    return True
