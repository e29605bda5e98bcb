"""Tables with an entry for every bundle of one cell.

A bundle is a number in base S + 1 whose digit k is 0 if channel k is left out, and otherwise one
more than its station. Setting a digit to 0 is also what an unavailable channel does to a bundle,
so a sweep over each digit in turn takes an expectation, or a minimum over all sub-bundles.
"""

import numpy as np

from ...problem.jit import Floats, Ints, kernel
from ...problem.parts import Part, Plan, has_scenarios
from ...search.limit import Limit


def grid_size(part: Part) -> int:
    """The number of bundles."""
    return (part.units.shape[1] + 1) ** len(part.cell)


def combine(values: Floats | Ints, empty: float = 0, how: np.ufunc = np.add) -> Floats | Ints:
    """Each bundle's sum (or other reduction) of a channel x station table."""
    table = np.full(1, empty, dtype=values.dtype)
    for row in values:
        table = how.outer(
            np.concatenate([np.full(1, empty, dtype=values.dtype), row]), table
        ).ravel()
    return table


def channel_sets(part: Part) -> Ints:
    """Each bundle's channels as a bit mask."""
    bits = 1 << np.arange(len(part.cell), dtype=np.int32)
    return combine(np.repeat(bits[:, None], part.units.shape[1], axis=1))


def place(plan: Plan, user: int, bundle: int, stations: int, first: int = 0) -> None:
    """Write a bundle into a plan whose channel `first` is the cell's channel 0."""
    k = first
    while bundle:
        bundle, digit = divmod(bundle, stations + 1)
        if digit:
            plan.owner[k], plan.station[k] = user, digit - 1
        k += 1


def least_within(part: Part, table: Floats) -> Floats:
    """Overwrite each entry with the least one among its sub-bundles."""
    _sweep(table, part.units.shape[1] + 1, part.availability, part.busy, True)
    return table


def expectation(part: Part, table: Floats, limit: Limit) -> Floats:
    """Each bundle's mean of the entry of its available pairs. May overwrite `table`.

    The result is meaningless if the limit has expired.
    """
    base = part.units.shape[1] + 1
    if not has_scenarios(part):
        _sweep(table, base, part.availability, part.busy, False)
        return table
    return _mix(table.reshape((base,) * len(part.cell)), part.up[::-1], part.weight, limit).ravel()


def _mix(table: Floats, up: Ints, weight: Floats, limit: Limit) -> Floats:
    """The weighted sum over listed scenarios, split on one channel (and axis) at a time."""
    if len(up) == 0:
        return table * weight.sum()
    total = np.zeros(table.shape)
    for chosen, entries in ((up[0], table), (~up[0], table[:1])):
        if chosen.any() and not limit.expired:
            moved = np.moveaxis(entries, 0, -1)
            total += np.moveaxis(_mix(moved, up[1:, chosen], weight[chosen], limit), -1, 0)
    return total


@kernel
def _sweep(table: Floats, base: int, up: Floats, down: Floats, least: bool) -> None:
    stride = 1
    for k in range(len(up)):
        keep, lose = up[k], down[k]
        for block in range(0, len(table), stride * base):
            for start in range(block + stride, block + stride * base, stride):
                held, dropped = table[start : start + stride], table[block : block + stride]
                for i in range(stride):
                    held[i] = (
                        min(held[i], dropped[i]) if least else keep * held[i] + lose * dropped[i]
                    )
        stride *= base
