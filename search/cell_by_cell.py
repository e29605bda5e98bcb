"""Plans for several independent cells, made one cell at a time.

Once each user's allowance for loss is divided among the cells, every cell is a problem of its own.
What a user does not lose in one cell is passed on to the later ones.
"""

from collections.abc import Callable

import numpy as np

from ..problem.jit import Floats
from ..problem.outage import outages
from ..problem.parts import Part, Plan
from .across_cells import allowances
from .cell_search import SURE

Planner = Callable[[Part, int], Plan]
"""Makes a plan for one cell, and is told how many cells are left, that one included."""


def with_allowances(part: Part, cell: int, losses: Floats) -> Part:
    """One cell as a part of its own, in which each user may have this much loss."""
    return part.for_cell(cell)._replace(budget=-np.expm1(-losses))


def plan_cell_by_cell(part: Part, planner: Planner, rng: np.random.Generator) -> Plan:
    """Plan the cells in a random order, each with an even share of the allowances that are left.

    A user whom some cell leaves out may still hold channels in the others.
    """
    plan, left = Plan.empty(len(part.cell)), allowances(part) * SURE
    cells = len(part.station_cost)
    for done, n in enumerate(rng.permutation(cells).tolist()):
        cell, here = with_allowances(part, n, left / (cells - done)), part.cell == n
        found = planner(cell, cells - done)
        plan.owner[here], plan.station[here] = found
        lost = -np.log1p(-np.minimum(outages(cell, found), cell.budget))
        left = np.maximum(left - lost, 0)
    return plan
