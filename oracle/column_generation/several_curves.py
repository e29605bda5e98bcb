"""Completion bounds with several curves in each entry, sifted by what can come before them.

A bundle's head is its pairs on the channels before j. In a table of B price steps, entry (j, b) is
looked up only behind heads of at most B - b steps. The single curve of those channels, built
forwards, says that each such head lacks at least as much, in distribution, as a certain best head.
A curve rises with the deficit. So if it exceeds the user's outage budget even behind the best head,
no satisfying bundle within the B steps ends in a tail on or above it, and it is dropped.

What `completion_bounds` claims of every tail thus holds here of the tails that some head of B - b
steps completes. That carries through the recursion: moving a pair from the tail to the head moves
its steps from b to B - b. Heads ignore the quotas, which only makes the best head better.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel, stopped
from .completion_bounds import (
    SLACK,
    Candidates,
    CompletionBounds,
    Shape,
    empty_bounds,
    lower_by_pair,
    mean_outage,
)
from .curve_merging import Sheaf, add_curve, new_sheaf

HEAD_NUMBERS = 2_000_000  # in the table of best heads, which keeps only some of the price steps
SPREAD = 0.05  # real heads differ from the best, so this much weight is spread over all deficits
LEAST_BUDGET = 1e-20  # keeps the shares of a curve finite


class _Heads(NamedTuple):
    """The best heads, and the outage budget behind them."""

    mass: Floats  # [J, a, d] the chance of lacking d, with a * stride price steps
    stride: int
    budget: float


def several_curves(
    candidates: Candidates,
    shape: Shape,
    most: float,
    budget: float,
    stop: Ints,
    only_first: bool = False,
) -> CompletionBounds | None:
    """The table for bundles of a price up to `most` and an outage up to `budget`.

    Returns None if stopped.
    """
    bounds, cost = empty_bounds(candidates, shape, most, only_first)
    stride = 1 + len(cost) * shape.price_steps * shape.levels // HEAD_NUMBERS
    mass = np.zeros((len(cost), -(-shape.price_steps // stride) + 1, shape.levels + 1))
    heads, sheaf = _Heads(mass, stride, budget * SLACK), new_sheaf(shape.width, shape.levels)
    done = _fill_heads(candidates, cost, heads, shape.price_steps, stop)
    return bounds if done and _fill(candidates, cost, heads, bounds, sheaf, stop) else None


@kernel
def _fill_heads(
    candidates: Candidates, cost: Ints, heads: _Heads, price_steps: int, stop: Ints
) -> bool:
    levels = heads.mass.shape[2] - 1
    curves = np.ones((price_steps + 1, 1, levels + 1))
    curves[:, 0, 0] = 0.0
    for j in range(len(cost)):
        if stopped(stop):
            return False
        for a in range(heads.mass.shape[1]):
            mass, curve = heads.mass[j, a], curves[min(a * heads.stride, price_steps), 0]
            for rate in range(levels):
                mass[levels - rate] = curve[rate + 1] - curve[rate]
        before, up, down = curves.copy(), candidates.up[j], candidates.down[j]
        for s in range(cost.shape[1]):
            lower_by_pair(curves, before, cost[j, s], candidates.steps[j, s], up, down)
    return True


@hot
def _with_pair(rest: Floats, rate: int, up: float, down: float, curve: Floats) -> None:
    """Write the curve of one pair followed by a tail."""
    covered = min(rate, len(curve))
    for d in range(covered):
        curve[d] = down * rest[d]
    beyond, if_down = curve[covered:], rest[covered:]
    for d in range(len(beyond)):
        beyond[d] = down * if_down[d] + up * rest[d]


@hot
def _gather(
    candidates: Candidates,
    cost: Ints,
    bounds: CompletionBounds,
    entry: tuple[int, int, int],
    head: tuple[Floats, float],
    sheaf: Sheaf,
) -> int:
    """Collect the curves at (j, t, b): those that skip channel j, and then those that buy it."""
    (j, t, b), (mass, budget), count = entry, head, 0
    later = (j + 1) % len(bounds.curves)
    for s in range(-1, cost.shape[1]):
        after, left, rate, up, down = t, b, 0, 0.0, 1.0
        if s >= 0:
            after, left = candidates.tally_after[t, j, s], b - cost[j, s]
            rate, up, down = candidates.steps[j, s], candidates.up[j], candidates.down[j]
        for v in range(bounds.counts[later, after, left] if min(left, after) >= 0 else 0):
            _with_pair(bounds.curves[later, after, left, v], rate, up, down, sheaf.curves[count])
            if mean_outage(mass, sheaf.curves[count]) <= budget:
                count = add_curve(sheaf, count)
    return count


@kernel
def _fill(
    candidates: Candidates,
    cost: Ints,
    heads: _Heads,
    bounds: CompletionBounds,
    sheaf: Sheaf,
    stop: Ints,
) -> bool:
    rows, tallies, prices, _, levels = bounds.curves.shape
    scale = 1 / max(heads.budget, LEAST_BUDGET)
    for j in range(len(cost) - 1, -1, -1):
        if stopped(stop):
            return False
        for b in range(prices):
            mass = heads.mass[j, -(-(prices - 1 - b) // heads.stride)]
            for d in range(levels):
                sheaf.weight[d] = mass[d] * scale + SPREAD / levels
            for t in range(tallies):
                count = _gather(candidates, cost, bounds, (j, t, b), (mass, heads.budget), sheaf)
                bounds.counts[j % rows, t, b] = count
                for v in range(count):
                    curve, found = bounds.curves[j % rows, t, b, v], sheaf.curves[v]
                    for d in range(levels):
                        curve[d] = found[d]
    return True
