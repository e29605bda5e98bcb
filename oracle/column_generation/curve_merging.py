"""Keeping a few outage curves that lie below many, by merging those that differ least.

A merged curve is the minimum of two, so any choice of merges is valid. The choice is made on each
curve's *shares*: what each deficit adds to its outage behind the best head, in outage budgets.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, hot, summing

HARMLESS = 3e-4  # of the budget: a merge that loses less is made even where there is room


class Sheaf(NamedTuple):
    """Up to `width` curves, with a row more for the one that is being added."""

    curves: Floats  # [width + 1, levels + 1]
    weight: Floats  # [levels + 1] turns a curve into its shares
    shares: Floats  # [width + 1, levels + 1] in float32, like the next two
    total: Floats  # [width + 1] of each curve's shares
    loss: Floats  # [width + 1, width + 1] of merging two curves


def new_sheaf(width: int, levels: int) -> Sheaf:
    """Working memory for one entry of a table."""
    curves, loss = np.zeros((width + 1, levels + 1)), np.zeros((width + 1, width + 1), np.float32)
    return Sheaf(curves, curves[0].copy(), curves.astype(np.float32), loss[0].copy(), loss)


@hot
def add_curve(sheaf: Sheaf, count: int) -> int:
    """Admit the curve in row `count` to the rows before it. Returns how many there are then."""
    _weigh(sheaf, count)
    for row in range(count):
        if _compare(sheaf, count, row) <= HARMLESS:
            lower = sheaf.total[count] < sheaf.total[row]
            _absorb(sheaf, row, count)
            return _settle(sheaf, row, count) if lower else count
    if count + 1 < len(sheaf.curves):
        return count + 1
    kept, gone = _nearest(sheaf.loss)
    _absorb(sheaf, kept, gone)
    _move(sheaf, count, gone)
    return _settle(sheaf, kept, count)


@summing
def _weigh(sheaf: Sheaf, row: int) -> None:
    curve, shares, weight, total = sheaf.curves[row], sheaf.shares[row], sheaf.weight, np.float32(0)
    for d in range(len(curve)):
        shares[d] = share = np.float32(weight[d] * curve[d])
        total += share
    sheaf.total[row] = total


@summing
def _compare(sheaf: Sheaf, row: int, other: int) -> float:
    """Note and return how far the outage of two curves' minimum is below the lower one's."""
    first, second, apart = sheaf.shares[row], sheaf.shares[other], np.float32(0)
    for d in range(len(first)):
        apart += abs(first[d] - second[d])
    loss = (apart - abs(sheaf.total[row] - sheaf.total[other])) / 2
    sheaf.loss[row, other] = sheaf.loss[other, row] = loss
    return loss


@hot
def _absorb(sheaf: Sheaf, kept: int, gone: int) -> None:
    """Lower one curve to its minimum with another."""
    curve, other = sheaf.curves[kept], sheaf.curves[gone]
    for d in range(len(curve)):
        curve[d] = min(curve[d], other[d])
    _weigh(sheaf, kept)


@hot
def _move(sheaf: Sheaf, last: int, row: int) -> None:
    """Put the last curve in the place of one that has gone."""
    for d in range(sheaf.curves.shape[1]):
        sheaf.curves[row, d], sheaf.shares[row, d] = sheaf.curves[last, d], sheaf.shares[last, d]
    sheaf.total[row] = sheaf.total[last]
    for other in range(last):
        sheaf.loss[row, other] = sheaf.loss[other, row] = sheaf.loss[last, other]


@hot
def _settle(sheaf: Sheaf, lowered: int, count: int) -> int:
    """Compare a lowered curve with the others anew, and absorb those that now add nothing."""
    for row in range(count - 1, -1, -1):
        if row != lowered and _compare(sheaf, lowered, row) <= HARMLESS:
            _absorb(sheaf, lowered, row)
            count -= 1
            _move(sheaf, count, row)
            lowered = row if lowered == count else lowered
    return count


@hot
def _nearest(loss: Floats) -> tuple[int, int]:
    """The two rows of a full sheaf whose merging loses least, the earlier first."""
    first, second, least = 0, 1, loss[1, 0]
    for row in range(len(loss)):
        for other in range(row):
            if loss[row, other] < least:
                first, second, least = other, row, loss[row, other]
    return first, second
