"""Spending a time limit on a part under any model, given a search for the cost of pairs."""

from collections.abc import Callable

import numpy as np

from ..problem.jit import clock
from ..problem.models import Model
from ..problem.parts import Part, Plan
from .greedy import holders
from .limit import Limit
from .models import Cover, on_station, single_station, worthwhile_stations
from .two_stage_search import Objective, anneal_two_stage, descend, net_costs

Improve = Callable[[Part, Plan, Limit], Plan]
"""Searches until the limit, and returns a plan that is no worse than the one it is given."""

STATION_SHARES = (1 / 16, 1 / 4, 1)  # of the time left: most stations that will do are soon found
COVER_SHARE = 1 / 4  # of a two-stage limit, before the search turns to the true objective
TRIAL_STEPS = 50  # of the two-stage annealing, to learn its speed
ANNEALING_SHARE = 0.7  # of the time left then; a descent follows


def plan_in_time(
    model: Model,
    part: Part,
    first: Cover,
    improve: Improve,
    rng: np.random.Generator,
    limit: Limit,
    cover_share: float = COVER_SHARE,
) -> Plan:
    """The best plan at the limit. `first` makes a quick plan, whatever the time."""
    if model.pays_stations:
        return _cheapest_station(part, first, improve, limit)
    if not model.two_stage:
        return improve(part, first(part), limit)
    priced = net_costs(part)
    start = first(priced)
    with limit.share(cover_share) as step:
        plan = improve(priced, start, step)
    return plan if limit.expired else _two_stage(Objective(model, part, rng), plan, rng, limit)


def _cheapest_station(part: Part, first: Cover, improve: Improve, limit: Limit) -> Plan:
    """Find a station on which `first` serves everybody, then search the cheaper ones in turn."""
    tried: list[tuple[int, Part, Plan]] = []
    for station in worthwhile_stations(part):
        single = single_station(part, station)
        tried.append((station, single, first(single)))
        if holders(part, tried[-1][2]).all():
            break
    plans = [on_station(plan, station) for station, _, plan in tried]
    for index, (station, single, plan) in reversed(list(enumerate(tried))):
        for share in STATION_SHARES:
            if not holders(part, plan).all():
                with limit.share(share) as step:
                    plan = improve(single, plan, step)
        plans[index] = on_station(plan, station)
    return max(plans, key=lambda plan: holders(part, plan).sum())


def _two_stage(objective: Objective, plan: Plan, rng: np.random.Generator, limit: Limit) -> Plan:
    """Descend, then anneal and descend again for as long as there is time."""
    plan, steps = descend(objective, plan, rng, limit), TRIAL_STEPS
    while not limit.expired:
        began = clock()
        plan = anneal_two_stage(objective, plan, steps, rng, limit)
        speed = steps / max(clock() - began, 1e-6)
        if steps > TRIAL_STEPS:
            plan = descend(objective, plan, rng, limit)
        steps = max(int(speed * ANNEALING_SHARE * limit.remaining), TRIAL_STEPS)
    return plan
