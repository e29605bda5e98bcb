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
from ..column_generation.reduced_cost_enumeration import (
    FIRST_WIDTH,
    GROWTH,
    LEAST_WIDTH,
    as_listing,
    close,
    list_bundles,
    picked_columns,
)
from ..column_generation.relaxation import LONG_NODES, MOST_NODES, Prices, relax, tighten
from ..column_generation.set_packing import pack
from ..incumbent import Incumbent
from ..turns import turns
from .improvement import Improver, add_first_columns, offer_cell_by_cell

FIRST_TURN, TURN_GROWTH = 4.0, 1.5  # seconds for the plans, and as many for the bound
FIRST_ROUNDS = 20  # of heuristic pricing, before any exact one
LOOSE_PRICING = 0.3  # of the gap: if inexact pricing loses more, it gets more nodes

# Shares of the time left.
FIRST_PLAN_SHARE = 0.2
COLUMNS_SHARE = 0.25  # for heuristic columns, which prove nothing yet
RELAXING_SHARE = 0.55  # a round of pricing that is cut short proves little, so this is most
PLANS_SHARE = 0.7


def solve_by_cells(incumbent: Incumbent, limit: Limit) -> None:
    """Improve plan and bound in turn, until they meet or the limit expires."""
    part, rng = incumbent.part, np.random.default_rng(0)
    incumbent.offer(greedy_plan(part, limit))
    if incumbent.closed or limit.expired:
        return
    with limit.share(FIRST_PLAN_SHARE) as step:
        offer_cell_by_cell(incumbent, rng, step)
    master = CellsMaster(part, incumbent.penalty)
    with limit.share(COLUMNS_SHARE) as step:
        add_first_columns(master, incumbent, step)
        master.generate(FIRST_ROUNDS, step)
    with limit.share(RELAXING_SHARE) as step:
        prices = relax(master, incumbent, step, LONG_NODES)
    cells, improver = None, Improver(master, incumbent, rng)
    for seconds in turns(limit, FIRST_TURN, TURN_GROWTH):
        with limit.share(PLANS_SHARE, seconds) as step:
            improver.improve(step)
        with limit.share(1, seconds) as step:
            prices = _reprice(master, incumbent, prices, step)
            if prices:
                cells = cells if cells and cells.prices is prices else _Cells(master, prices)
                cells.raise_bounds(incumbent, step)
                close(master, incumbent, prices, step)
        if incumbent.closed:
            return


def _reprice(
    master: CellsMaster, incumbent: Incumbent, prices: Prices | None, limit: Limit
) -> Prices | None:
    """Better prices, if the bound is far under the relaxation's value for the gap that is left."""
    while not (incumbent.closed or limit.expired) and master.solve():
        leeway = LOOSE_PRICING * (incumbent.cutoff - master.value)
        if prices and master.value - prices.bound <= leeway:
            break
        if not prices or prices.tried.min() == MOST_NODES:
            return relax(master, incumbent, limit, LONG_NODES, prices)
        prices = tighten(master, prices, max(leeway, 0), MOST_NODES, limit)
        incumbent.prove_rounded(prices.bound)
    return prices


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
