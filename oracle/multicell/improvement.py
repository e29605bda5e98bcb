"""Plans and columns for several independent cells.

No one move suits all sizes: dives do best in small cells, and annealing in large ones. So the
moves share the time, and one that has saved more gets more of it.
"""

import numpy as np

from ...problem.jit import clock
from ...problem.outage import outages
from ...problem.parts import Part, Plan
from ...search.across_cells import allowances
from ...search.annealing import annealed_plan
from ...search.cell_by_cell import plan_cell_by_cell, with_allowances
from ...search.cell_search import SURE
from ...search.cells_master import CellsMaster
from ...search.greedy import greedy_plan
from ...search.limit import Limit
from ...search.master import Master
from ...search.rounding import dive
from ...search.sampling import cooled_plan
from ..column_generation.improvement import offer_dive, offer_sample
from ..incumbent import Incumbent

FIRST_EFFORT = 0.15  # of annealing in each cell, whose plan is only a start
CELL_ROUNDS = 12  # of heuristic pricing in one cell, by which its relaxation has nearly settled
CELL_SAMPLES = 4  # which take about as long as the cell's dive
FREED = 10  # bundles that a dive near the best plan chooses anew
POLISH = (0.5, 0.8)  # the share of a cooling that is skipped, so that it stays near the best plan
LEAST_DUE = 0.3  # the weight of a move that has saved nothing; one that has saved all has 1 more
MOVE_SHARE = 0.25  # of the time given: no single move may keep the others from their turn


def offer_cell_by_cell(incumbent: Incumbent, rng: np.random.Generator, limit: Limit) -> None:
    """Anneal each cell on its own, with an even share of what is left of the allowances."""

    def planner(cell: Part, left: int) -> Plan:
        with limit.share(1 / left) as step:
            return annealed_plan(cell, greedy_plan(cell, limit), rng, FIRST_EFFORT, step)

    incumbent.offer(plan_cell_by_cell(incumbent.part, planner, rng))


def add_first_columns(master: CellsMaster, incumbent: Incumbent, limit: Limit) -> None:
    """Add the bundles of each cell's own relaxation, which is far quicker to solve."""
    part = incumbent.part
    master.add_plan(incumbent.plan)
    for n in range(master.cells):
        if limit.expired:
            return
        channels = np.flatnonzero(part.cell == n)
        own = Master(with_allowances(part, n, allowances(part) / master.cells), master.penalty)
        own.add_plan(incumbent.plan.within(channels, np.arange(len(part.need))))
        own.generate(CELL_ROUNDS, limit)
        for kind, bundles in own.bundles_in_use().items():
            for held, stations, _ in bundles:
                for user in own.users_of[kind]:
                    master.add(master.column(user * master.cells + n, channels[held], stations))


class Improver:
    """The moves for one incumbent, and how each has done so far."""

    def __init__(self, master: CellsMaster, incumbent: Incumbent, rng: np.random.Generator) -> None:
        self.master, self.incumbent, self.rng = master, incumbent, rng
        self._moves = (self._sample, self._replan_cell, self._polish, self._dive_again)
        self._seconds, self._savings = np.zeros((2, len(self._moves)))
        self._next_cell = 0

    def improve(self, limit: Limit) -> None:
        """Make moves until the limit, or until they have long found nothing."""
        incumbent, fruitless, longest = self.incumbent, 0, MOVE_SHARE * limit.remaining
        patience = len(self.master.demand) + len(self._moves)
        while not (incumbent.closed or limit.expired) and fruitless < patience:
            due = LEAST_DUE + self._savings / (self._savings.sum() or 1.0)
            move = int((self._seconds / due).argmin())
            before, found, started = incumbent.value, incumbent.found, clock()
            with limit.share(1, max(longest, self._seconds.max())) as step:
                self._moves[move](step)
            self._seconds[move] += clock() - started
            self._savings[move] += (before - incumbent.value) * found
            fruitless = fruitless + 1 if incumbent.value == before else 0

    def _sample(self, limit: Limit) -> None:
        if self.master.solve():
            offer_sample(self.master, self.incumbent, self.rng, limit)

    def _polish(self, limit: Limit) -> None:
        """Cool annealing on all cells, which can trade a user's loss between them."""
        incumbent = self.incumbent
        incumbent.offer(cooled_plan(incumbent.part, incumbent.plan, self.rng, limit, POLISH))

    def _replan_cell(self, limit: Limit) -> None:
        """Round one cell's own relaxation, with all the loss that the other cells leave."""
        part, plan = self.incumbent.part, self.incumbent.plan
        if not self.incumbent.found:
            return offer_cell_by_cell(self.incumbent, self.rng, limit)
        n = self._next_cell = (self._next_cell + 1) % self.master.cells
        channels, users = np.flatnonzero(part.cell == n), np.arange(len(part.need))
        here = plan.within(channels, users)
        lost_elsewhere = np.log1p(-outages(part.for_cell(n), here)) - np.log1p(-outages(part, plan))
        left = np.maximum(allowances(part) * SURE - lost_elsewhere, 0)
        cell = Incumbent(self.incumbent.model, with_allowances(part, n, left))
        cell.offer(here)
        own = Master(cell.part, cell.penalty)
        own.add_plan(here)
        own.generate(CELL_ROUNDS, limit)
        for _ in range(CELL_SAMPLES):
            offer_sample(own, cell, self.rng, limit)
        offer_dive(own, cell, self.rng, limit)
        self.incumbent.offer(plan.replacing(channels, users, cell.plan))

    def _dive_again(self, limit: Limit) -> None:
        """Keep the best plan's bundles but for some users in some cells, and dive for those."""
        master, incumbent, rng = self.master, self.incumbent, self.rng
        cells = rng.permutation(master.cells)[: rng.integers(2, master.cells + 1)]
        chosen = rng.permutation(len(incumbent.part.need))[: max(FREED // len(cells), 2)]
        freed = set((chosen[:, None] * master.cells + cells).ravel().tolist())
        held = list(master.columns_of(incumbent.plan))
        kept = [column for column in held if column.kind not in freed]
        rest = CellsMaster(incumbent.part, master.penalty)  # without the many columns of `master`
        for column in held:
            rest.add(column)
        for column in kept:
            rest.take(column)
        for column in filter(rest.fits, master.weights):
            rest.add(column)
        incumbent.offer(rest.plan([*kept, *rest.columns_of(dive(rest, rng, limit))]))
