"""Exact answers for several independent cells that a user needs all at once.

Reliabilities multiply, so losses (minus their logarithms) add, and a user's losses must stay within
its allowance. Charging each user a multiplier per unit of loss separates the cells, and a subset
table then gives the least charged cost of the users still to come in each cell. That less the
charge on their allowances is a lower bound for any multipliers; the search uses several.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, kernel, stopped
from ...problem.parts import Part, Plan, has_scenarios
from ...search.limit import Limit
from ..enumeration.bundle_tables import channel_sets, combine, expectation, grid_size, place
from ..enumeration.partition import cheapest_sets, suffix_costs
from ..incumbent import Incumbent

MOST_BUNDLES = 2**20  # in one cell
MOST_CHANNELS = 12  # in one cell
ITERATIONS = 80


class Options(NamedTuple):
    """Bundles that no other on the same channels beats in both cost and loss."""

    bundle: Ints
    mask: Ints
    cost: Floats
    loss: Floats
    cheaper_loss: Floats  # the loss of the next cheaper one on the same channels


def fits(part: Part) -> bool:
    """Whether this method can take the part."""
    widest = int(np.bincount(part.cell).max())
    small = widest <= MOST_CHANNELS and (part.units.shape[1] + 1) ** widest <= MOST_BUNDLES
    return small and not has_scenarios(part)


def solve_joint(incumbent: Incumbent, limit: Limit) -> None:
    """Search all plans under a target that rises from the Lagrangian bound to the best plan."""
    part = incumbent.part
    cells = [part.for_cell(n) for n in range(len(part.station_cost))]
    allowance = -np.log1p(-part.budget)
    options: list[list[Options]] = []
    for user in range(len(allowance)):
        if limit.expired:
            return
        options.append([_options(cell, user, allowance[user]) for cell in cells])
    if any(len(choice.mask) == 0 for row in options for choice in row):
        return incumbent.prove(np.inf)
    size = 1 << max(len(cell.cell) for cell in cells)
    best, bound = _multipliers(incumbent, options, allowance, size, limit)
    if incumbent.closed or limit.expired:
        return
    scaled = [
        best * np.where(np.arange(len(best)) == m, f, 1) for m in range(len(best)) for f in (0.5, 2)
    ]
    charges = np.array([best, *scaled[:12], best * 0.6, best * 1.6, best * 4, best * 50])
    rest = np.array(
        [[_tables(options, n, row, size)[1] for n in range(len(cells))] for row in charges]
    )
    levels = [
        Options(*(column[np.argsort(choice.cost + best[m] * choice.loss)] for column in choice))
        for m, row in enumerate(options)
        for choice in row
    ]
    starts = np.cumsum([0] + [len(level.mask) for level in levels])
    flat = Options(*map(np.concatenate, zip(*levels, strict=True)))
    firsts = np.searchsorted(part.cell, range(len(cells)))
    width = max(0.004 * abs(bound), 1e-6 * incumbent.ceiling, 1e-300)
    while not (incumbent.closed or limit.expired):
        target = min(bound + width, incumbent.cutoff)
        workers = limit.workers
        answers = limit.map(
            lambda share, t=target, w=workers: _search(
                flat, starts, charges, rest, allowance, t, share, w, limit.stop
            ),
            range(workers),
        )
        for value, picks in answers:
            if value < target:
                plan = Plan.empty(len(part.cell))
                for level, pick in enumerate(picks.tolist()):
                    user, n = divmod(level, len(cells))
                    place(plan, user, int(flat.bundle[pick]), part.units.shape[1], firsts[n])
                incumbent.offer(plan)
        if not limit.expired:
            least = min(value for value, _ in answers)
            incumbent.prove_rounded(least)
            if least < target:
                return
        width *= 1.5


def _options(cell: Part, user: int, allowance: float) -> Options:
    short = expectation(cell, (combine(cell.units) < cell.need[user]).astype(np.float64), Limit())
    bundle = np.arange(grid_size(cell))[short <= cell.budget[user]]
    mask, cost = channel_sets(cell)[bundle].astype(np.int64), combine(cell.cost)[bundle]
    loss = np.minimum(-np.log1p(-short[bundle]), allowance)
    order = np.lexsort((loss, cost, mask))
    # Whole-number keys that fall with the mask let one running minimum serve every mask.
    key = np.unique(loss, return_inverse=True)[1][order] - mask[order] * (len(loss) + 1)
    keep = order[np.diff(np.minimum.accumulate(key), prepend=len(loss) + 1) < 0]
    same = np.diff(mask[keep], prepend=-1) == 0
    cheaper = np.where(same, np.roll(loss[keep], 1), np.inf)
    return Options(bundle[keep], mask[keep], cost[keep], loss[keep], cheaper)


def _tables(
    options: list[list[Options]], n: int, charge: Floats, size: int
) -> tuple[list[Floats], list[Floats]]:
    """Each user's least charged cost per channel set of cell n, and their `suffix_costs`."""
    prices = [np.full(size, np.inf) for _ in options]
    for m, price in enumerate(prices):
        np.minimum.at(
            price, options[m][n].mask, options[m][n].cost + charge[m] * options[m][n].loss
        )
    return prices, suffix_costs(prices, size)


def _multipliers(
    incumbent: Incumbent, options: list[list[Options]], allowance: Floats, size: int, limit: Limit
) -> tuple[Floats, float]:
    """Raise the charge on users who exceed their allowance and lower it on the rest."""
    positive = np.where(allowance > 0, allowance, 1.0)
    charge = (incumbent.ceiling or 1.0) / (10 * len(allowance) * positive)
    best, bound = charge, -np.inf
    for iteration in range(ITERATIONS):
        value, loss = -float(charge @ allowance), np.zeros(len(allowance))
        for n in range(len(options[0])):
            prices, tables = _tables(options, n, charge, size)
            value += tables[0][-1]
            for m, mask in enumerate(cheapest_sets(prices, tables)):
                choice = options[m][n]
                charged = np.where(
                    choice.mask == mask, choice.cost + charge[m] * choice.loss, np.inf
                )
                loss[m] += choice.loss[charged.argmin()]
        if value > bound:
            best, bound = charge, value
            incumbent.prove_rounded(bound)
        if incumbent.closed or limit.expired:
            break
        charge = charge * np.exp(
            np.clip(3 * (loss - allowance) / positive, -1, 1) * 0.95**iteration
        )
    return best, bound


@kernel
def _search(
    options: Options,
    starts: Ints,
    charges: Floats,
    rest: Floats,
    allowance: Floats,
    cutoff: float,
    share: int,
    shares: int,
    stop: Ints,
) -> tuple[float, Ints]:
    """The cheapest plan under `cutoff` whose first option is in this share, and its options.

    Level m x cells + n picks user m's option in cell n; a level's options are sorted by their cost
    under the first multipliers. `rest[d, n, m, U]` is the suffix table under multipliers d.
    """
    duals, cells, users = len(charges), rest.shape[1], len(allowance)
    levels = users * cells
    pick, best = np.empty(levels, np.int64), np.empty(levels, np.int64)
    free = np.empty(cells, np.int64)
    paid: Floats = np.empty(levels + 1)
    left = np.empty(levels + 1)
    others = np.empty((levels, duals))  # the bound without this level's own cell
    for n in range(cells):
        free[n] = rest.shape[3] - 1
    depth, fresh = 0, True
    paid[0] = 0.0
    while depth >= 0 and not stopped(stop):
        m, n = depth // cells, depth % cells
        last = n == cells - 1
        if fresh:
            left[depth] = allowance[m] if n == 0 else left[depth]
            for d in range(duals):
                total = paid[depth] - (0.0 if last else charges[d, m] * left[depth])
                for later in range(m + 1, users):
                    total -= charges[d, later] * allowance[later]
                for c in range(cells):
                    total += rest[d, c, m + 1 if c < n else m, free[c]] if c != n else 0.0
                others[depth, d] = total
            i = starts[depth] + (share if depth == 0 else 0)
        else:
            free[n] |= options.mask[pick[depth]]
            i = pick[depth] + (shares if depth == 0 else 1)
        floor = others[depth, 0] + rest[0, n, m + 1, free[n]]
        floor -= charges[0, m] * left[depth] if last else 0.0
        chosen = False
        while i < starts[depth + 1] and not chosen:
            cost, loss = options.cost[i], options.loss[i]
            if floor + cost + charges[0, m] * loss >= cutoff:
                break
            chosen = options.mask[i] & ~free[n] == 0 and loss <= left[depth]
            chosen = chosen and not (last and options.cheaper_loss[i] <= left[depth])
            for d in range(duals if chosen else 0):
                bound = others[depth, d] + cost + (0.0 if last else charges[d, m] * loss)
                if bound + rest[d, n, m + 1, free[n] & ~options.mask[i]] >= cutoff:
                    chosen = False
                    break
            i += 0 if chosen else shares if depth == 0 else 1
        if not chosen:
            depth, fresh = depth - 1, False
            continue
        pick[depth] = i
        free[n] &= ~options.mask[i]
        paid[depth + 1], left[depth + 1] = (
            paid[depth] + options.cost[i],
            left[depth] - options.loss[i],
        )
        fresh = depth + 1 < levels
        if fresh:
            depth += 1
        else:
            cutoff = paid[levels]
            for level in range(levels):
                best[level] = pick[level]
    return cutoff, best
