"""Annealing from a start that looks like the relaxation's solution."""

import numpy as np

from ..problem.outage import outages, scratch_for
from ..problem.parts import FREE, Part, Plan
from .annealing import slowdown
from .annealing_moves import anneal, start_walk
from .greedy import pairs_cost
from .limit import Limit
from .master import Column, Master
from .xorshift import draw_seed

STEPS_PER_CHANNEL = 5000
SKIPPED = (0.0, 0.5)  # of the cooling: a hot start mends more, and a cool one forgets less


def sampled_plan(master: Master, rng: np.random.Generator) -> Plan:
    """Draw a column for each user by its weight, and replace a taken channel by the nearest free.

    The plan may leave users short. What it keeps is who uses which stations, on channels of what
    quality: annealing mends the rest easily, but seldom changes that.
    """
    part, plan = master.part, Plan.empty(len(master.class_of))
    drawn: list[tuple[int, Column]] = []
    for kind, users in enumerate(master.users_of):
        columns = sorted((c for c in master.weights if c.kind == kind), key=master.cost)
        ends = np.cumsum([master.weights[column] for column in columns])
        places = np.searchsorted(ends, rng.random() + np.arange(len(users))).tolist()
        drawn += [(m, columns[i]) for m, i in zip(users, places, strict=True) if i < len(columns)]
    for user, column in sorted(drawn, key=lambda choice: len(choice[1].pairs)):
        for c, s in column.pairs:
            cell = part.cell[master.members[c][0]]
            free = np.flatnonzero((plan.owner == FREE) & (part.cell == cell))
            if free.size:
                k = free[np.abs(master.class_of[free] - c).argmin()]
                plan.owner[k], plan.station[k] = user, s
    return plan


def cooled_plan(
    part: Part,
    start: Plan,
    rng: np.random.Generator,
    limit: Limit,
    skipped: tuple[float, float] = SKIPPED,
    effort: float = 1.0,
) -> Plan:
    """One annealing from a start that need not serve anybody. At an `effort` of 1 it is short.

    It skips a share of the cooling, which is drawn from the range `skipped`.
    """
    plan, channels = start.copy(), len(part.cell)
    scale = pairs_cost(part, plan) / max((plan.owner != FREE).sum(), 1) or part.cost.mean() or 1.0
    walk = start_walk(part, plan, float(scale), draw_seed(rng))
    steps = int(effort * STEPS_PER_CHANNEL * channels / slowdown(part))
    stretch, no_record = (rng.uniform(*skipped), 1.0), (len(part.need) + 1, np.inf)
    anneal(part, walk, plan, no_record, steps, stretch, scratch_for(part), limit.stop)
    return plan.keeping(outages(part, plan) <= part.budget)
