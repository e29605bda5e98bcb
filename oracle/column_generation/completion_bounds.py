"""Lower bounds on the outage that a bundle's later channels can reach, for `pricing`.

A tail is a set of pairs on channels j onwards, and its curve gives, for each deficit d, the chance
that it yields less than d. `curves[j, b]` holds a few curves, and every tail that costs at most b
price steps lies on or above one of them. They are built backwards: skip channel j, or buy it on
some station. Where that makes too many, the nearest two are replaced by their minimum. With a
single curve, that is the outage of a buyer who sees each channel's state before it buys the next.

Prices are rounded down and rates up, which only lowers the curves. With listed scenarios every
channel is taken to be available, so the bound holds under any correlation.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel, stopped

SLACK = 1 + 1e-11  # rounding must not cut off a tie


class CompletionBounds(NamedTuple):
    """The curves for J channels and B price steps."""

    curves: Floats  # [J + 1, B + 1, width, levels + 1]
    counts: Ints  # [J + 1, B + 1] the curves in use
    price_step: float  # the price of one step of b


def completion_bounds(
    up: Floats,
    down: Floats,
    price: Floats,
    steps: Ints,
    shape: tuple[int, int, int],
    most: float,
    stop: Ints,
) -> CompletionBounds | None:
    """The curves for prices up to `most`, or None if stopped. `shape` is B, width, levels."""
    price_steps, width, levels = shape
    curves = np.empty((len(up) + 1, price_steps + 1, width, levels + 1))
    curves[-1, :, 0] = np.arange(levels + 1) > 0
    bounds = CompletionBounds(
        curves, np.ones(curves.shape[:2], np.int64), max(most, 1e-300) / (price_steps - 0.5)
    )
    cost = (
        np.minimum(price, bounds.price_step * (price_steps + 2)) / bounds.price_step / SLACK
    ).astype(np.int64)
    if width == 1:
        _fill_one(up, down, cost, steps, curves[:, :, 0].reshape(len(curves), price_steps + 1, -1))
    elif not _fill_several(up, down, cost, steps, bounds, stop):
        return None
    return bounds


@hot
def may_suffice(
    bounds: CompletionBounds, j: int, b: int, mass: Floats, depth: int, budget: float
) -> bool:
    """Whether some tail may keep the outage in budget, when `mass[depth, d]` is P(lacking d)."""
    for v in range(bounds.counts[j, b]):
        total = 0.0
        for d in range(1, mass.shape[1]):
            total += mass[depth, d] * bounds.curves[j, b, v, d]
        if total <= budget:
            return True
    return False


@kernel
def _fill_one(up: Floats, down: Floats, cost: Ints, steps: Ints, table: Floats) -> None:
    price_steps, levels = table.shape[1:]
    for j in range(len(up) - 1, -1, -1):
        for b in range(price_steps):
            for d in range(levels):
                table[j, b, d] = table[j + 1, b, d]
        for s in range(cost.shape[1]):
            rate = steps[j, s]
            for b in range(cost[j, s], price_steps):
                rest = table[j + 1, b - cost[j, s]]
                for d in range(1, levels):
                    value = down[j] * rest[d] + up[j] * rest[max(d - rate, 0)]
                    table[j, b, d] = min(table[j, b, d], value)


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


@kernel
def _fill_several(
    up: Floats, down: Floats, cost: Ints, steps: Ints, bounds: CompletionBounds, stop: Ints
) -> bool:
    curves, counts = bounds.curves, bounds.counts
    price_steps, width, levels = curves.shape[1:]
    room = 2 * width + 1
    found, roots, apart = np.zeros((room, levels)), np.zeros((room, levels)), np.zeros((room, room))
    for j in range(len(up) - 1, -1, -1):
        if stopped(stop):
            return False
        for b in range(price_steps):
            count = counts[j + 1, b]
            for v in range(count):
                for d in range(levels):
                    found[v, d] = curves[j + 1, b, v, d]
            for s in range(cost.shape[1]):
                left, rate = b - cost[j, s], steps[j, s]
                for v in range(counts[j + 1, left] if left >= 0 else 0):
                    for d in range(1, levels):
                        if_up = curves[j + 1, left, v, max(d - rate, 0)]
                        found[count, d] = down[j] * curves[j + 1, left, v, d] + up[j] * if_up
                    count = _keep_lowest(found, count)
                if count > width:
                    _merge(found, count, width, roots, apart)
                    count = width
            counts[j, b] = count
            for v in range(count):
                for d in range(levels):
                    curves[j, b, v, d] = found[v, d]
    return True
