"""Revising a finished plan at the dual prices of a relaxation, in place of a guide's prices."""

import numpy as np

from ...problem.jit import Floats
from ...problem.models import MODELS
from ...problem.parts import FREE, Part, Plan
from ..greedy import holders
from ..heuristic_pricing import WIDE
from ..limit import Limit
from .desk import Breadth
from .guide import Rule, hand_set
from .planning import Planner
from .revising import Tactics
from .setting import State

# Dual prices already reflect the load and the rivals, and need less noise than a guide's. These
# values did best on validation draws of `k64-scarce` and `shannon`.
AT_DUALS = Rule(price=0.85, steepness=0.0, overload=np.inf, caution=0.0)
GENTLE = Tactics(Breadth(users=1, variants=1, jitter=0.12, temperature=0.5))
HAND_SET_TERMS = 2  # the first of `Setting.terms`, of which the hand-set guide takes a mean


def polished_plan(
    part: Part, plan: Plan, duals: Floats, rng: np.random.Generator, limit: Limit
) -> Plan:
    """The cheapest plan met in a search from `plan`, until the limit. `duals` is by channel."""
    planner = Planner(MODELS["het1"], part, hand_set(AT_DUALS), rng)
    setting, users = planner.setting, len(part.need)
    held = np.flatnonzero(plan.owner != FREE)
    if not setting.on_grid and np.bincount(plan.owner[held]).max(initial=0) > WIDE:
        return plan  # a single round could take far longer than the limit
    setting.terms[:, :HAND_SET_TERMS] = duals[:, None] / setting.unit
    value = np.zeros(users)
    np.add.at(value, plan.owner[held], setting.cost[held, plan.station[held]])
    start = State(*plan.copy(), np.zeros(users, np.bool_), holders(part, plan), value)
    return planner.search(start, limit, GENTLE).plan()
