"""Planning several parts for the same users."""

from collections.abc import Callable, Sequence

import numpy as np

from ...problem.outage import outages
from ...problem.parts import Part, Plan


def plan_together(parts: Sequence[Part], planner: Callable[[Part], Plan]) -> list[Plan]:
    """Plan each part for the users whom all earlier parts serve.

    A user who is not served in every part ends up with no channel in any.
    """
    served = np.ones(len(parts[0].need), dtype=np.bool_)
    plans = []
    for part in parts:
        users = np.flatnonzero(served)
        plan = planner(part.for_users(users)) if users.size else Plan.empty(len(part.cell))
        plans.append(plan.renumbered(users))
        served &= outages(part, plans[-1]) <= part.budget
    return [plan.keeping(served) for plan in plans]
