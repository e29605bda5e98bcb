"""The method `bundles`: which search suits a part, and what bounds it when none is exact."""

import numpy as np

from ..problem.models import MODELS
from ..problem.parts import Part
from . import first_stage, joint, tables
from .bounds import expected_rate_bound, two_stage_relaxation
from .columns import solve_by_columns
from .heuristics.adapt import (
    local_search_plan,
    on_station,
    plan_for,
    single_station,
    worthwhile_stations,
)
from .heuristics.anneal import annealed_plan
from .heuristics.greedy import greedy_plan
from .heuristics.two_stage import Objective
from .ledger import Ledger
from .limit import Limit

PAIRS = MODELS["het1"]
RELAXATION_SECONDS = 20.0  # a relaxation is only a bound, so it does not get unlimited time
QUICK_CHANNELS = 10  # up to here an exact search needs no plan to fall back on first


def solve_bundles(ledger: Ledger, limit: Limit) -> None:
    """Improve a ledger until it closes, the time runs out, or no method can do more."""
    if ledger.model.pays_stations:
        _stations(ledger, limit)
    elif ledger.model.two_stage:
        _two_stage(ledger, limit)
    elif len(ledger.part.station_cost) > 1:
        _cells(ledger, limit)
    else:
        _pairs(ledger, limit)


def _pairs(ledger: Ledger, limit: Limit, any_answer: bool = False) -> None:
    """Pay for pairs. This is the one search that can leave users out by itself."""
    part = ledger.part
    small = len(part.cell) <= QUICK_CHANNELS
    if small:
        tables.solve_by_tables(ledger, limit)
    if ledger.closed:
        return
    ledger.prove(min(expected_rate_bound(part), ledger.penalty))
    if len(part.cell) > tables.MOST_CHANNELS:
        return solve_by_columns(ledger, limit, any_answer)
    ledger.offer(greedy_plan(part, limit))
    if not (small or (any_answer and ledger.found)):
        if len(part.cell) > tables.FEW_CHANNELS:  # a good plan prunes the tables
            with limit.share(0.3) as step:
                ledger.offer(annealed_plan(part, ledger.plan, np.random.default_rng(0), 0.2, step))
        tables.solve_by_tables(ledger, limit)


def _stations(ledger: Ledger, limit: Limit) -> None:
    """Pay for stations: the answer is the cheapest station that can serve everybody alone."""
    part = ledger.part
    stations = worthwhile_stations(part)
    costs = [*part.station_cost[0, stations].tolist(), np.inf]
    ledger.prove(costs[0])
    for i, station in enumerate(stations):
        single = Ledger(PAIRS, single_station(part, station))
        with limit.share(1 / (len(stations) - i)) as step:
            _pairs(single, step, any_answer=True)
        ledger.offer(on_station(single.plan, station))
        if single.found:
            return
        if single.infeasible:  # and so is every less efficient station
            ledger.prove(costs[i + 1])


def _cells(ledger: Ledger, limit: Limit) -> None:
    """Pay for pairs in several cells at once."""
    part = ledger.part
    channels = len(part.cell)
    if channels <= (QUICK_CHANNELS if joint.fits(part) else tables.MOST_CHANNELS):
        return _pairs(ledger, limit)
    ledger.prove(expected_rate_bound(part))
    with limit.share(0.4) as step:
        ledger.offer(local_search_plan(ledger.model, part, np.random.default_rng(0), step))
    if joint.fits(part):
        return joint.solve_joint(ledger, limit)
    total, cells = 0.0, len(part.station_cost)
    for n in range(cells):  # a user satisfied in all cells at once is satisfied in each
        with limit.share(1 / (cells - n), RELAXATION_SECONDS) as step:
            total += _relaxed(part.for_cell(n), step)
    ledger.prove_rounded(total)


def _two_stage(ledger: Ledger, limit: Limit) -> None:
    model, part, rng = ledger.model, ledger.part, np.random.default_rng(0)
    exact = first_stage.fits(part)
    if exact and len(part.cell) < QUICK_CHANNELS:
        first_stage.solve_two_stage(ledger, limit)
        if ledger.closed:
            return
    relaxed, constant = two_stage_relaxation(model, part)
    cover = Ledger(PAIRS, relaxed)
    with limit.share(0.3, RELAXATION_SECONDS) as step:
        _pairs(cover, step)
    ledger.prove(np.inf if cover.infeasible else constant + min(cover.bound, cover.ceiling))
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
        ledger.offer(plan, objective(plan))
    if exact and not limit.expired:
        first_stage.solve_two_stage(ledger, limit)


def _relaxed(part: Part, limit: Limit) -> float:
    """A lower bound on the cost of pairs in one cell; infinite if it cannot serve everybody."""
    ledger = Ledger(PAIRS, part)
    _pairs(ledger, limit)
    return np.inf if ledger.infeasible else min(ledger.bound, ledger.value)
