"""Taming the huge costs with which users forbid pairs.

They would swamp every penalty and tolerance. Lowering a cost is a relaxation, so bounds stay valid,
and an optimum that takes no lowered pair is an optimum of the part as given.
"""

import numpy as np

from ..problem.models import Model
from ..problem.parts import Part

JUMP = 4  # a cost is huge at this many times what all channels could cost without it


def capped(model: Model, part: Part) -> Part:
    """The part with its huge costs lowered, yet above the cost of any plan without them."""
    costs = np.unique(part.cost[part.cost > 0])
    caps = JUMP * len(part.cell) * costs[:-1]
    jumps = np.flatnonzero(costs[1:] > 10 * caps)
    if not model.sums_pairs or jumps.size == 0:
        return part
    return part._replace(cost=np.minimum(part.cost, caps[jumps[-1]]))
