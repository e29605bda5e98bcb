"""The policies that learn nothing. docs/policies.md describes each."""

from collections.abc import Callable

import numpy as np

from ..problem.jit import Flags, Ints
from ..problem.outage import outages
from ..problem.parts import FREE, Part, Plan
from ..problem.second_stage import find_moves
from ..search.annealing import annealed_in_time
from ..search.anytime import Improve, plan_in_time
from ..search.cost_capping import capped
from ..search.greedy import greedy_plan
from ..search.limit import Limit
from ..search.models import Cover, local_search_plan, plan_for, plan_together
from ..search.rounding import rounded_in_time, rounded_plan
from ..search.two_stage.rounding import rounded_two_stage, suits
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

    return propose_by_part(task, lambda part, _: planner(part))


def greedy(task: Task) -> Proposal:
    """Serve the hardest user first, with a cheap bundle of what is left."""
    return _adapted(task, greedy_plan)


def rounding(task: Task) -> Proposal:
    """Round the linear relaxation over bundles, and repair. A second stage has one of its own."""
    model, rng = task.model, task.rng

    def improve(part: Part, start: Plan, limit: Limit) -> Plan:
        return rounded_in_time(part, start, rng, limit)

    def by_cost(part: Part, limit: Limit) -> Plan:
        if task.time_limit is None:
            return plan_for(model, part, lambda priced: rounded_plan(priced, rng), rng, limit)
        return plan_in_time(model, part, greedy_plan, improve, rng, limit)

    def planner(part: Part, limit: Limit) -> Plan:
        if model.two_stage and suits(model, part, limit.remaining):
            return rounded_two_stage(model, part, lambda step: by_cost(part, step), rng, limit)
        return by_cost(part, limit)

    return propose_by_part(task, planner)


def local_search(task: Task) -> Proposal:
    """Anneal the greedy plan."""
    model, rng = task.model, task.rng
    if task.time_limit is None:
        return propose_by_part(task, lambda part, limit: local_search_plan(model, part, rng, limit))
    return _in_time(task, lambda part, start, limit: annealed_in_time(part, start, rng, limit))


def propose_by_part(task: Task, planner: Callable[[Part, Limit], Plan]) -> Proposal:
    """Plan each part in an equal share of the time left, and add the heuristics' recourse rule."""
    limit, parts_left = Limit(task.time_limit, workers=1), iter(range(len(task.parts), 0, -1))

    def plan(part: Part) -> Plan:
        with limit.share(1 / next(parts_left)) as share:
            return planner(part, share)

    return with_recourse(task, plan_together([capped(task.model, p) for p in task.parts], plan))


def with_recourse(task: Task, plans: list[Plan]) -> Proposal:
    """These plans, and in a two-stage model the heuristics' recourse rule."""

    def rule(cell: int, available: Flags) -> Ints:
        return find_moves(task.model, task.parts[cell], plans[cell], available, nodes=0)[0]

    return Proposal(plans, rule if task.model.two_stage else None)


def _adapted(task: Task, cover: Cover) -> Proposal:
    model, rng = task.model, task.rng
    return propose_by_part(task, lambda part, limit: plan_for(model, part, cover, rng, limit))


def _in_time(task: Task, improve: Improve) -> Proposal:
    """Improve the greedy plan until the time limit."""

    def planner(part: Part, limit: Limit) -> Plan:
        return plan_in_time(task.model, part, greedy_plan, improve, task.rng, limit)

    return propose_by_part(task, planner)
