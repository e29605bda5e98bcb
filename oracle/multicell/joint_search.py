"""The depth-first search of `lagrangian`, which chooses an option for each user in each cell."""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel, stopped

NO_OPTION = -1


class Options(NamedTuple):
    """Bundles that no other on the same channels beats in both cost and loss."""

    bundle: Ints
    mask: Ints
    cost: Floats
    loss: Floats
    cheaper_loss: Floats  # the loss of the next cheaper one on the same channels


class Levels(NamedTuple):
    """What is searched. Level m x cells + n picks user m's option in cell n."""

    options: Options  # level after level, each by rising cost under the first multipliers
    starts: Ints  # [levels + 1] where each level's options begin
    charges: Floats  # [D, users] several sets of multipliers
    rest: Floats  # [D, cells, users + 1, channel sets] the suffix tables under each
    allowance: Floats  # [users]


class _Path(NamedTuple):
    pick: Ints  # [levels] the option taken
    paid: Floats  # [levels + 1] before the level
    left: Floats  # [levels + 1] of the user's allowance, before the level
    others: Floats  # [levels, D] the bound without the level's own cell
    free: Ints  # [cells] the channels not taken
    best: Ints  # [levels] the cheapest plan so far


def cheapest_picks(
    levels: Levels, cutoff: float, share: int, shares: int, stop: Ints
) -> tuple[float, Ints]:
    """The cheapest plan under `cutoff` whose first option is in this share, and its options."""
    depths, (duals, cells, _, sets) = len(levels.starts) - 1, levels.rest.shape
    path = _Path(
        pick=np.zeros(depths, np.int64),
        paid=np.zeros(depths + 1),
        left=np.zeros(depths + 1),
        others=np.zeros((depths, duals)),
        free=np.full(cells, sets - 1),
        best=np.zeros(depths, np.int64),
    )
    return _search(levels, path, float(cutoff), share, shares, stop), path.best


@hot
def _enter(levels: Levels, path: _Path, depth: int) -> None:
    """Work out what the other cells and the allowances add to the bound at a new level.

    In a user's last cell the loss is only held to what is left, so it is not charged.
    """
    cells, charges = len(path.free), levels.charges
    m, n = depth // cells, depth % cells
    if n == 0:
        path.left[depth] = levels.allowance[m]
    for d in range(len(charges)):
        total = path.paid[depth] - (0.0 if n == cells - 1 else charges[d, m] * path.left[depth])
        for later in range(m + 1, len(levels.allowance)):
            total -= charges[d, later] * levels.allowance[later]
        for c in range(cells):
            total += levels.rest[d, c, m + 1 if c < n else m, path.free[c]] if c != n else 0.0
        path.others[depth, d] = total


@hot
def _next_option(
    levels: Levels, path: _Path, depth: int, first: int, stride: int, cutoff: float
) -> int:
    """The level's next option that fits, and whose bound is under `cutoff` at all multipliers."""
    cells, charges, options = len(path.free), levels.charges, levels.options
    m, n = depth // cells, depth % cells
    last, left, free = n == cells - 1, path.left[depth], path.free[n]
    floor = path.others[depth, 0] + levels.rest[0, n, m + 1, free]
    floor -= charges[0, m] * left if last else 0.0
    for i in range(first, levels.starts[depth + 1], stride):
        cost, loss = options.cost[i], options.loss[i]
        if floor + cost + charges[0, m] * loss >= cutoff:
            break
        passes = options.mask[i] & ~free == 0 and loss <= left
        passes = passes and not (last and options.cheaper_loss[i] <= left)
        for d in range(len(charges) if passes else 0):
            bound = path.others[depth, d] + cost + (0.0 if last else charges[d, m] * loss)
            if bound + levels.rest[d, n, m + 1, free & ~options.mask[i]] >= cutoff:
                passes = False
                break
        if passes:
            return i
    return NO_OPTION


@kernel
def _search(
    levels: Levels, path: _Path, cutoff: float, share: int, shares: int, stop: Ints
) -> float:
    """The cost of the cheapest plan, which is left in `path.best`; `cutoff` if there is none."""
    options, depths, depth, fresh = levels.options, len(path.pick), 0, True
    while depth >= 0 and not stopped(stop):
        n, stride = depth % len(path.free), shares if depth == 0 else 1
        if fresh:
            _enter(levels, path, depth)
            first = levels.starts[depth] + (share if depth == 0 else 0)
        else:
            path.free[n] |= options.mask[path.pick[depth]]
            first = path.pick[depth] + stride
        i = _next_option(levels, path, depth, first, stride, cutoff)
        if i == NO_OPTION:
            depth, fresh = depth - 1, False
            continue
        path.pick[depth] = i
        path.free[n] &= ~options.mask[i]
        path.paid[depth + 1] = path.paid[depth] + options.cost[i]
        path.left[depth + 1] = path.left[depth] - options.loss[i]
        fresh = depth + 1 < depths
        if fresh:
            depth += 1
        else:
            cutoff = path.paid[depths]
            for level in range(depths):
                path.best[level] = path.pick[level]
    return cutoff
