"""Several cells with listed scenarios, whose reliabilities do not multiply.

A user who is satisfied in all cells at once is satisfied in each, so the cells' `het1` bounds add
up to a bound. The plans come from annealing.
"""

import math
from collections.abc import Callable

import numpy as np

from ...problem.models import MODELS
from ...problem.parts import Plan
from ...search.annealing import annealed_plan
from ...search.greedy import greedy_plan
from ...search.limit import Limit
from ..incumbent import Incumbent
from ..turns import turns

PLANS_SHARE = 0.4  # of the time left, in each turn
FRUITLESS_TURNS = 3  # with no time limit, the search ends after so many with every cell solved


def solve_correlated(
    incumbent: Incumbent, limit: Limit, solve_pairs: Callable[[Incumbent, Limit], None]
) -> None:
    """Improve plan and bound in turn. `solve_pairs` improves a `het1` incumbent."""
    part, rng, fruitless = incumbent.part, np.random.default_rng(0), 0
    cells = [Incumbent(MODELS["het1"], part.for_cell(n)) for n in range(len(part.station_cost))]
    incumbent.offer(greedy_plan(part, limit))
    for turn, seconds in enumerate(turns(limit)):
        before, waiting = incumbent.value, [cell for cell in cells if not cell.closed]
        with limit.share(PLANS_SHARE if waiting else 1) as step:
            incumbent.offer(annealed_plan(part, incumbent.plan, rng, 1 + turn, step))
        for n, cell in enumerate(waiting):
            with limit.share(1 / (len(waiting) - n), seconds) as step:
                solve_pairs(cell, step)
        incumbent.offer(Plan(*map(np.concatenate, zip(*(c.plan for c in cells), strict=True))))
        incumbent.prove_rounded(
            sum(np.inf if cell.infeasible else min(cell.bound, cell.value) for cell in cells)
        )
        fruitless += not waiting and incumbent.value == before
        if incumbent.closed or (fruitless >= FRUITLESS_TURNS and limit.deadline == math.inf):
            return
