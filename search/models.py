"""Turning a heuristic for the cost of pairs into one for any model."""

from collections.abc import Callable, Sequence

import numpy as np

from ..problem.models import Model
from ..problem.outage import outages
from ..problem.parts import Part, Plan
from .annealing import annealed_plan
from .greedy import greedy_plan, holders
from .heuristic_pricing import channel_quality
from .limit import Limit
from .two_stage_search import Objective, anneal_two_stage, descend, net_costs

Cover = Callable[[Part], Plan]

TWO_STAGE_STEPS = 5000


def plan_for(
    model: Model,
    part: Part,
    cover: Cover,
    rng: np.random.Generator,
    limit: Limit,
    two_stage_steps: int = 0,
) -> Plan:
    """A plan for the model's own objective. `cover` serves users at a low cost of pairs."""
    if model.pays_stations:
        plans = []
        for station in worthwhile_stations(part):
            plans.append(on_station(cover(single_station(part, station)), station))
            if holders(part, plans[-1]).all():
                break
        return max(plans, key=lambda plan: holders(part, plan).sum())
    if not model.two_stage:
        return cover(part)
    objective = Objective(model, part, rng)
    plan = descend(objective, cover(net_costs(part)), rng, limit)
    if two_stage_steps:
        plan = anneal_two_stage(objective, plan, two_stage_steps, rng, limit)
        plan = descend(objective, plan, rng, limit)
    return plan


def local_search_plan(
    model: Model, part: Part, rng: np.random.Generator, limit: Limit, effort: float = 1
) -> Plan:
    """The greedy plan, annealed."""

    def cover(priced: Part) -> Plan:
        start = greedy_plan(priced, limit)
        if model.pays_stations and holders(priced, start).all():
            return start
        return annealed_plan(priced, start, rng, effort / 4 if model.two_stage else effort, limit)

    steps = int(effort * TWO_STAGE_STEPS * min(1, 64 / len(part.cell)))
    return plan_for(model, part, cover, rng, limit, steps)


def worthwhile_stations(part: Part) -> list[int]:
    """The stations of a one-cell part that no other beats in rate and cost, cheapest first.

    Where stations are paid for, one of these alone is optimal: moving every channel to the most
    efficient station in use serves the same users and costs no more.
    """
    kept: list[int] = []
    for station in np.lexsort((-part.units[0], part.station_cost[0])).tolist():
        if not kept or part.units[0, station] > part.units[0, kept[-1]]:
            kept.append(station)
    return kept


def single_station(part: Part, station: int) -> Part:
    """The part with one station, and pairs priced by how much of the spectrum they use up."""
    single = part.for_station(station)
    quality = channel_quality(part)[:, None] * single.units / single.units.max()
    return single._replace(cost=np.round(quality, 2) + 0.01)


def on_station(plan: Plan, station: int) -> Plan:
    """A plan of `single_station` as a plan of the whole part."""
    return Plan(plan.owner, np.full_like(plan.station, station))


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
