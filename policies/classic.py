"""The policies that learn nothing. docs/policies.md describes each."""

from collections.abc import Callable

import numpy as np

from ..problem.jit import Flags, Ints
from ..problem.outage import outages
from ..problem.parts import FREE, Part, Plan
from ..problem.second_stage import find_moves
from ..search.cost_capping import capped
from ..search.greedy import greedy_plan
from ..search.limit import Limit
from ..search.models import Cover, local_search_plan, plan_for, plan_together
from ..search.rounding import rounded_plan
from .task import Proposal, Task


def random(task: Task) -> Proposal:
    """Give users, in random order, random pairs until each is satisfied."""

    def planner(part: Part) -> Plan:
        channels, stations = part.units.shape
        plan = Plan.empty(channels)._replace(station=task.rng.integers(stations, size=channels))
        for user in task.rng.permutation(len(part.need)):
            alone, owner = part.for_users([user]), np.full(channels, FREE)
            for k in task.rng.permutation(np.flatnonzero(plan.owner == FREE)):
                owner[k] = 0
                if outages(alone, Plan(owner, plan.station))[0] <= alone.budget[0]:
                    plan.owner[owner == 0] = user
                    break
        return plan

    return _propose(task, planner)


def greedy(task: Task) -> Proposal:
    """Serve the hardest user first, with a cheap bundle of what is left."""
    return _adapted(task, greedy_plan)


def rounding(task: Task) -> Proposal:
    """Round the linear relaxation over bundles, and repair."""
    return _adapted(task, lambda part: rounded_plan(part, task.rng))


def local_search(task: Task) -> Proposal:
    """Anneal the greedy plan."""
    return _propose(task, lambda part: local_search_plan(task.model, part, task.rng, Limit()))


def _adapted(task: Task, cover: Cover) -> Proposal:
    return _propose(task, lambda part: plan_for(task.model, part, cover, task.rng, Limit()))


def _propose(task: Task, planner: Callable[[Part], Plan]) -> Proposal:
    plans = plan_together([capped(task.model, part) for part in task.parts], planner)

    def rule(cell: int, available: Flags) -> Ints:
        return find_moves(task.model, task.parts[cell], plans[cell], available, nodes=0)[0]

    return Proposal(plans, rule if task.model.two_stage else None)
