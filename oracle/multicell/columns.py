"""Several independent cells of any size, by column generation on `CellsMaster`.

A plan that serves everybody keeps each user's losses within its allowance. So at any price for each
user's loss, it costs at least the cells' own optima with that loss charged, less the charge on the
allowances. Column generation finds such prices, and bounds each cell by its relaxation. Enumeration
then raises each cell's bound to that of its whole plans. What is left of the gap comes from the
allowances alone, and the same enumeration over all cells at once closes it, given the time.
"""

import numpy as np

from ...search.cells_master import CellsMaster
from ...search.greedy import greedy_plan
from ...search.limit import Limit
from ...search.rounding import dive
from ..column_generation.improvement import offer_dive
from ..column_generation.reduced_cost_enumeration import (
    FIRST_WIDTH,
    GROWTH,
    LEAST_WIDTH,
    as_listing,
    close,
    list_bundles,
    picked_columns,
)
from ..column_generation.relaxation import FIRST_NODES, NODE_GROWTH, Prices, relax
from ..column_generation.set_packing import pack
from ..incumbent import Incumbent
from ..turns import turns

FIRST_TURN, TURN_GROWTH = 4.0, 2  # seconds for the plans, and as many for the bound
RELAXING_SHARE, PLANS_SHARE = 0.5, 0.6  # of the time left
FIRST_ROUNDS = 40  # of heuristic pricing, before the first dive
LOOSE_PRICING = 0.1  # of the gap: if inexact pricing loses more, it gets more nodes
FREED = 10  # bundles that a step of the search near the best plan chooses anew


def solve_by_cells(incumbent: Incumbent, limit: Limit) -> None:
    """Improve plan and bound in turn, until they meet or the limit expires."""
    part, rng = incumbent.part, np.random.default_rng(0)
    incumbent.offer(greedy_plan(part, limit))
    if incumbent.closed or limit.expired:
        return
    master = CellsMaster(part, incumbent.penalty)
    master.add_plan(incumbent.plan)
    with limit.share(RELAXING_SHARE) as step:
        master.generate(FIRST_ROUNDS, step)
        prices = relax(master, incumbent, step, nodes := FIRST_NODES)
    relaxed, cells = master.value, None
    for seconds in turns(limit, FIRST_TURN, TURN_GROWTH):
        with limit.share(PLANS_SHARE, seconds) as step:
            _improve(master, incumbent, rng, step)
        with limit.share(1, seconds) as step:
            if not prices or relaxed - prices.bound > LOOSE_PRICING * (incumbent.cutoff - relaxed):
                prices = relax(master, incumbent, step, nodes := nodes * NODE_GROWTH, prices)
                relaxed = master.value
            if prices:
                cells = cells if cells and cells.prices is prices else _Cells(master, prices)
                cells.raise_bounds(incumbent, step)
                close(master, incumbent, prices, step)
        if incumbent.closed:
            return


def _improve(
    master: CellsMaster, incumbent: Incumbent, rng: np.random.Generator, limit: Limit
) -> None:
    """Dive, anneal, and search near the best plan, until that has long found nothing."""
    fruitless = 0
    while not (incumbent.closed or limit.expired) and fruitless < len(master.demand):
        before = incumbent.value
        if fruitless == 0 and not incumbent.found:
            offer_dive(master, incumbent, rng, limit)
        _dive_again(master, incumbent, rng, limit)
        fruitless = fruitless + 1 if incumbent.value == before else 0


def _dive_again(
    master: CellsMaster, incumbent: Incumbent, rng: np.random.Generator, limit: Limit
) -> None:
    """Keep the best plan's bundles but for some users in some cells, and dive for those."""
    users = len(incumbent.part.need)
    cells = rng.permutation(master.cells)[: rng.integers(2, master.cells + 1)]
    chosen = rng.permutation(users)[: max(FREED // len(cells), 2)]
    freed = set((chosen[:, None] * master.cells + cells).ravel().tolist())
    master.add_plan(incumbent.plan)
    kept = [column for column in master.columns_of(incumbent.plan) if column.kind not in freed]
    for column in kept:
        master.take(column)
    found = list(master.columns_of(dive(master, rng, limit)))
    for column in kept:
        master.take(column, -1)
    incumbent.offer(master.plan(kept + found))


class _Cells:
    """By how much each cell's optimum, with the losses charged, exceeds its Lagrangian bound."""

    def __init__(self, master: CellsMaster, prices: Prices) -> None:
        self.master, self.prices = master, prices
        self.excess = np.zeros(master.cells)
        self.waiting = set(range(master.cells))

    def raise_bounds(self, incumbent: Incumbent, limit: Limit) -> None:
        """Take a step in the cell with the least excess, until all are solved."""
        first = max(FIRST_WIDTH * incumbent.objective, LEAST_WIDTH * incumbent.ceiling, 1e-300)
        while self.waiting and not (incumbent.closed or limit.expired):
            cell = min(self.waiting, key=self.excess.__getitem__)
            self._step(cell, max(self.excess[cell] * GROWTH, first / len(self.excess)), limit)
            incumbent.prove_rounded(self.prices.bound + self.excess.sum())

    def _step(self, cell: int, width: float, limit: Limit) -> None:
        """Search the cell's plans whose excess is under `width`."""
        master, prices = self.master, self.prices
        kinds = range(cell, len(master.demand), master.cells)
        listed = list_bundles(prices, kinds, width, limit)
        if listed is None:
            self.waiting -= set() if limit.expired else {cell}
            return
        listing, origin = as_listing(master, prices, listed, 0)
        loss_prices = np.array([prices.problems[kind].loss_price for kind in kinds])
        charged = listing.cost + loss_prices[listing.account] * listing.loss
        classes = len(prices.duals)
        bound = prices.least[kinds].sum() - prices.duals @ listing.capacity[:classes]
        rounding = 1e-12 * prices.least[kinds].sum()
        picks, value = pack(listing._replace(cost=charged), bound - rounding, bound + width, limit)
        if picks is not None:
            for column in picked_columns(master, listed, origin[picks]):
                master.add(column)
        if not limit.expired:
            self.excess[cell] = max(value - bound - rounding, 0)
            self.waiting -= set() if picks is None else {cell}
