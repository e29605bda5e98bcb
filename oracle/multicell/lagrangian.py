"""Exact answers for several independent cells that a user needs all at once.

Reliabilities multiply, so losses (minus their logarithms) add, and a user's losses must stay within
its allowance. Charging each user a multiplier per unit of loss separates the cells, and a subset
table then gives the least charged cost of the users still to come in each cell. That less the
charge on their allowances is a lower bound for any multipliers; the search uses several.
"""

from functools import partial

import numpy as np

from ...problem.jit import Floats, Ints
from ...problem.parts import Part, Plan, has_scenarios
from ...search.across_cells import allowances
from ...search.limit import Limit
from ..enumeration.bundle_tables import channel_sets, combine, expectation, grid_size, place
from ..enumeration.partition import cheapest_sets, falling_within_groups, suffix_costs
from ..incumbent import Incumbent
from .joint_search import Levels, Options, cheapest_picks

MOST_BUNDLES = 2**20  # in one cell
MOST_CHANNELS = 12  # in one cell

# The multipliers are found by a subgradient method on their logarithms.
ITERATIONS = 80
FIRST_CHARGE = 0.1  # on all allowances together, as a share of the dearest plan's cost
GAIN = 3  # so that missing an allowance by a third makes a full step
DAMPING = 0.95  # of the step, in each iteration

# Deep in the search a user has more or less allowance left, and other multipliers bound better.
OWN_FACTORS, MOST_VARIED_USERS = (0.5, 2), 6  # on one user's multiplier
COMMON_FACTORS = (0.6, 1.6, 4, 50)  # on all of them

FIRST_WIDTH = 0.004  # of the bound: how far above it the first target lies
LEAST_WIDTH = 1e-6  # of the dearest plan's cost, for a bound near zero
GROWTH = 1.5  # of the width, with which a search takes a few times as long as the last


def fits(part: Part) -> bool:
    """Whether this method can take the part."""
    widest = int(np.bincount(part.cell).max())
    small = widest <= MOST_CHANNELS and (part.units.shape[1] + 1) ** widest <= MOST_BUNDLES
    return small and not has_scenarios(part)


def solve_joint(incumbent: Incumbent, limit: Limit) -> None:
    """Search all plans under a target that rises from the Lagrangian bound to the best plan."""
    part = incumbent.part
    cells = [part.for_cell(n) for n in range(len(part.station_cost))]
    allowance = allowances(part)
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
    levels = _levels(options, best, allowance, size)
    width = max(FIRST_WIDTH * abs(bound), LEAST_WIDTH * incumbent.ceiling, 1e-300)
    while not (incumbent.closed or limit.expired):
        target = min(bound + width, incumbent.cutoff)
        search = partial(cheapest_picks, levels, target, shares=limit.workers, stop=limit.stop)
        least, picks = min(limit.map(search, range(limit.workers)), key=lambda answer: answer[0])
        if least < target:
            incumbent.offer(_plan(part, levels.options.bundle[picks]))
        if not limit.expired:
            incumbent.prove_rounded(least)
            if least < target:
                return
        width *= GROWTH


def _levels(options: list[list[Options]], best: Floats, allowance: Floats, size: int) -> Levels:
    """The options in search order, with tables for the best multipliers and some around them."""
    users, cells = np.arange(len(best)), range(len(options[0]))
    own = [np.where(users == m, f, 1) for m in users[:MOST_VARIED_USERS] for f in OWN_FACTORS]
    charges = np.array([best * factor for factor in (1, *own, *COMMON_FACTORS)])
    rest = np.array([[_tables(options, n, row, size)[1] for n in cells] for row in charges])
    ordered = [
        Options(*(column[np.argsort(choice.cost + best[m] * choice.loss)] for column in choice))
        for m, row in enumerate(options)
        for choice in row
    ]
    starts = np.cumsum([0] + [len(level.mask) for level in ordered])
    flat = Options(*map(np.concatenate, zip(*ordered, strict=True)))
    return Levels(flat, starts, charges, rest, allowance)


def _plan(part: Part, bundles: Ints) -> Plan:
    """The plan with one bundle for each level."""
    plan, cells = Plan.empty(len(part.cell)), len(part.station_cost)
    firsts = np.searchsorted(part.cell, range(cells))
    for level, bundle in enumerate(bundles.tolist()):
        user, n = divmod(level, cells)
        place(plan, user, bundle, part.units.shape[1], firsts[n])
    return plan


def _options(cell: Part, user: int, allowance: float) -> Options:
    short = expectation(cell, (combine(cell.units) < cell.need[user]).astype(np.float64), Limit())
    bundle = np.arange(grid_size(cell))[short <= cell.budget[user]]
    mask, cost = channel_sets(cell)[bundle].astype(np.int64), combine(cell.cost)[bundle]
    loss = np.minimum(-np.log1p(-short[bundle]), allowance)
    order = np.lexsort((loss, cost, mask))
    keep = order[falling_within_groups(mask[order], loss[order])]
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
    charge = FIRST_CHARGE * (incumbent.ceiling or 1.0) / (len(allowance) * positive)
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
        step = np.clip(GAIN * (loss - allowance) / positive, -1, 1)
        charge = charge * np.exp(step * DAMPING**iteration)
    return best, bound
