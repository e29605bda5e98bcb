"""The method `bundles`: which search suits a part, and what bounds it when none is exact."""

import numpy as np

from ..problem.models import MODELS
from ..problem.parts import Part
from ..search.annealing import annealed_plan
from ..search.greedy import greedy_plan
from ..search.limit import Limit
from ..search.models import (
    local_search_plan,
    on_station,
    plan_for,
    single_station,
    worthwhile_stations,
)
from ..search.two_stage_search import Objective
from .bounds import expected_rate_bound, two_stage_relaxation
from .column_generation.solve import solve_by_columns
from .enumeration import subset_dp
from .incumbent import Incumbent
from .multicell import lagrangian
from .two_stage import branch_and_bound

PAIRS = MODELS["het1"]
RELAXATION_SECONDS = 20.0  # a relaxation is only a bound, so it does not get unlimited time
QUICK_CHANNELS = 10  # up to here an exact search needs no plan to fall back on first


def solve_bundles(incumbent: Incumbent, limit: Limit) -> None:
    """Improve an incumbent until it closes, the time runs out, or no method can do more."""
    if incumbent.model.pays_stations:
        _stations(incumbent, limit)
    elif incumbent.model.two_stage:
        _two_stage(incumbent, limit)
    elif len(incumbent.part.station_cost) > 1:
        _cells(incumbent, limit)
    else:
        _pairs(incumbent, limit)


def _pairs(incumbent: Incumbent, limit: Limit, any_answer: bool = False) -> None:
    """Pay for pairs. This is the one search that can leave users out by itself."""
    part = incumbent.part
    small = len(part.cell) <= QUICK_CHANNELS
    if small:
        subset_dp.solve_by_tables(incumbent, limit)
    if incumbent.closed:
        return
    incumbent.prove(min(expected_rate_bound(part), incumbent.penalty))
    if len(part.cell) > subset_dp.MOST_CHANNELS:
        return solve_by_columns(incumbent, limit, any_answer)
    incumbent.offer(greedy_plan(part, limit))
    if not (small or (any_answer and incumbent.found)):
        if len(part.cell) > subset_dp.FEW_CHANNELS:  # a good plan prunes the tables
            with limit.share(0.3) as step:
                incumbent.offer(
                    annealed_plan(part, incumbent.plan, np.random.default_rng(0), 0.2, step)
                )
        subset_dp.solve_by_tables(incumbent, limit)


def _stations(incumbent: Incumbent, limit: Limit) -> None:
    """Pay for stations: the answer is the cheapest station that can serve everybody alone."""
    part = incumbent.part
    stations = worthwhile_stations(part)
    costs = [*part.station_cost[0, stations].tolist(), np.inf]
    incumbent.prove(costs[0])
    for i, station in enumerate(stations):
        single = Incumbent(PAIRS, single_station(part, station))
        with limit.share(1 / (len(stations) - i)) as step:
            _pairs(single, step, any_answer=True)
        incumbent.offer(on_station(single.plan, station))
        if single.found:
            return
        if single.infeasible:  # and so is every less efficient station
            incumbent.prove(costs[i + 1])


def _cells(incumbent: Incumbent, limit: Limit) -> None:
    """Pay for pairs in several cells at once."""
    part = incumbent.part
    channels = len(part.cell)
    if channels <= (QUICK_CHANNELS if lagrangian.fits(part) else subset_dp.MOST_CHANNELS):
        return _pairs(incumbent, limit)
    incumbent.prove(expected_rate_bound(part))
    with limit.share(0.4) as step:
        incumbent.offer(local_search_plan(incumbent.model, part, np.random.default_rng(0), step))
    if lagrangian.fits(part):
        return lagrangian.solve_joint(incumbent, limit)
    total, cells = 0.0, len(part.station_cost)
    for n in range(cells):  # a user satisfied in all cells at once is satisfied in each
        with limit.share(1 / (cells - n), RELAXATION_SECONDS) as step:
            total += _relaxed(part.for_cell(n), step)
    incumbent.prove_rounded(total)


def _two_stage(incumbent: Incumbent, limit: Limit) -> None:
    model, part, rng = incumbent.model, incumbent.part, np.random.default_rng(0)
    exact = branch_and_bound.fits(part)
    if exact and len(part.cell) < QUICK_CHANNELS:
        branch_and_bound.solve_two_stage(incumbent, limit)
        if incumbent.closed:
            return
    relaxed, constant = two_stage_relaxation(model, part)
    cover = Incumbent(PAIRS, relaxed)
    with limit.share(0.3, RELAXATION_SECONDS) as step:
        _pairs(cover, step)
    incumbent.prove(np.inf if cover.infeasible else constant + min(cover.bound, cover.ceiling))
    if cover.infeasible:
        return
    objective = (
        Objective(model, part, rng, np.inf, 2**62) if exact else Objective(model, part, rng, 2000)
    )
    with limit.share(0.2 if exact else 0.8) as step:
        plans = [plan_for(model, part, lambda _: cover.plan, rng, step)]
        if not step.expired:
            plans.append(local_search_plan(model, part, rng, step, 1 if exact else 3))
    for plan in plans:
        incumbent.offer(plan, objective(plan))
    if exact and not limit.expired:
        branch_and_bound.solve_two_stage(incumbent, limit)


def _relaxed(part: Part, limit: Limit) -> float:
    """A lower bound on the cost of pairs in one cell; infinite if it cannot serve everybody."""
    incumbent = Incumbent(PAIRS, part)
    _pairs(incumbent, limit)
    return np.inf if incumbent.infeasible else min(incumbent.bound, incumbent.value)
