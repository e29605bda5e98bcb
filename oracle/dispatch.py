"""Which search suits a model and a part, and what bounds it with no search.

This is where the oracle reads what kind of model it has. The searches take that as given.
"""

import math
from collections.abc import Callable

import numpy as np

from ..problem.models import MODELS, Model
from ..problem.names import lookup
from ..problem.parts import Part, Plan, has_scenarios
from ..problem.scenarios import count_scenarios
from ..search.annealing import annealed_plan
from ..search.greedy import greedy_plan
from ..search.limit import Limit
from ..search.models import local_search_plan, on_station, single_station, worthwhile_stations
from ..search.two_stage_search import Objective
from .bounds import easiest_users, expected_rate_bound
from .column_generation.solve import solve_by_columns
from .dep.cpsat import SAFE_COEFFICIENT
from .dep.formulation import MOST_TERMS, check_size, count_terms, solve_dep
from .enumeration import subset_dp
from .incumbent import Incumbent
from .multicell import lagrangian
from .multicell.columns import solve_by_cells
from .multicell.correlated import solve_correlated
from .turns import turns
from .two_stage import branch_and_bound
from .two_stage.solve import solve_two_stage

Method = Callable[[Incumbent, Limit], None]
"""Improves an incumbent until it closes, the time runs out, or nothing more can be done."""

METHODS = ("auto", "dep", "bundles")
PAIRS = MODELS["het1"]

FEW_SCENARIOS = 16  # with no more, a large cell is nearly a knapsack, which suits CP-SAT
QUICK_TERMS = MOST_TERMS / 100  # a DEP of this size is built in a fraction of a second
QUICK_CHANNELS = 10  # up to here an exact search needs no plan to fall back on first
INSTANT_CHANNELS, INSTANT_STATIONS, INSTANT_USERS = 8, 3, 4  # the tables take milliseconds
JUDGED_CHANNELS = 16  # a larger cell's expected recourse is estimated, which takes
JUDGING_SECONDS = 1.5
DRAWS = 2000  # of availability, for a two-stage plan that is too large to value exactly

# Shares of the time left, for what only prepares an exact search.
PRUNING_SHARE, PRUNING_EFFORT = 0.3, 0.2  # annealing before the subset tables
FIRST_PLAN_SHARE = 0.3  # local search before the search over several small cells

# Shares of a turn, for two searches that take turns.
DEP_SHARE = 0.5  # so that `bundles` has its say within any time limit
JOINT_SHARE, CELLS_SHARE = 0.75, 0.5  # the first proves sooner; the second finds plans sooner


def choose_method(name: str, model: Model, parts: list[Part]) -> tuple[str, Method]:
    """The name to report for a method, and its search. A DEP that is too large is refused."""
    lookup("method", name, dict.fromkeys(METHODS))
    if name == "dep":
        check_size(model, parts, "use method 'bundles'")
        return "dep", solve_dep
    knapsacks = name == "auto" and _nearly_knapsacks(model, parts)
    return ("dep", _dep_then_bundles) if knapsacks else ("bundles", solve_bundles)


def is_instant(model: Model, parts: list[Part], method: Method) -> bool:
    """Whether a search ends within milliseconds, so that no thread need watch over it."""
    (channels, stations), users = parts[0].cost.shape, len(parts[0].need)
    tiny = channels <= INSTANT_CHANNELS and stations <= INSTANT_STATIONS and users <= INSTANT_USERS
    return tiny and len(parts) == 1 and method is solve_bundles and not model.two_stage


def judging_seconds(model: Model, parts: list[Part]) -> float:
    """The time to keep back for judging the answer."""
    large = sum(len(part.cell) > JUDGED_CHANNELS for part in parts)
    return JUDGING_SECONDS * large if model.two_stage else 0.0


def admits_directly(model: Model, parts: list[Part], method: Method) -> bool:
    """Whether the search can leave users out by itself."""
    return len(parts) == 1 and (method is not solve_bundles or _is_plain(model, parts[0]))


def easier_is_cheaper(model: Model) -> bool:
    """Whether a plan keeps its objective when a user is replaced by one who asks for less."""
    return not model.two_stage


def objective_of(model: Model, part: Part, plan: Plan, rng: np.random.Generator) -> float:
    """A plan's objective; estimated where it has a second stage on many channels."""
    if not model.two_stage:
        return model.first_stage_cost(part, plan)
    return Objective(model, part, rng, np.inf if branch_and_bound.fits(part) else DRAWS)(plan)


def fractional_bound(model: Model, part: Part, served: int) -> float:
    """A bound, with no search, on the objective of the plans that serve this many users."""
    if served == 0 or model.two_stage:
        return model.objective_range(part)[0]
    part = part if served == len(part.need) else easiest_users(part, served)
    if not model.pays_stations:
        return expected_rate_bound(part)
    able = [
        s for s in worthwhile_stations(part) if expected_rate_bound(part.for_station(s)) < np.inf
    ]
    return float(part.station_cost[0, able].min(initial=np.inf))


def solve_bundles(incumbent: Incumbent, limit: Limit) -> None:
    """The method `bundles`."""
    if incumbent.model.pays_stations:
        _stations(incumbent, limit)
    elif incumbent.model.two_stage:
        solve_two_stage(incumbent, limit, _pairs)
    elif len(incumbent.part.station_cost) > 1:
        _cells(incumbent, limit)
    else:
        _pairs(incumbent, limit)


def _is_plain(model: Model, part: Part) -> bool:
    """Whether the part is one cell that pays for its pairs, in one stage."""
    return model.sums_pairs and len(part.station_cost) == 1


def _nearly_knapsacks(model: Model, parts: list[Part]) -> bool:
    return (
        any(len(part.cell) > subset_dp.MOST_CHANNELS for part in parts)
        and all(count_scenarios(part) <= FEW_SCENARIOS for part in parts)
        and all(part.need.max() <= SAFE_COEFFICIENT for part in parts)
        and count_terms(model, parts) <= QUICK_TERMS
    )


def _dep_then_bundles(incumbent: Incumbent, limit: Limit) -> None:
    """CP-SAT proves most knapsacks at once, but may find no plan at all for many equal users."""
    if incumbent.admit and not _is_plain(incumbent.model, incumbent.part):
        return solve_dep(incumbent, limit)
    if not incumbent.admit:
        incumbent.prove(fractional_bound(incumbent.model, incumbent.part, len(incumbent.part.need)))
    for seconds in turns(limit):
        for method, share in ((solve_dep, DEP_SHARE), (solve_bundles, 1)):
            with limit.share(share, seconds) as step:
                method(incumbent, step)
            if incumbent.closed:
                return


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
            with limit.share(PRUNING_SHARE) as step:
                rng = np.random.default_rng(0)
                incumbent.offer(annealed_plan(part, incumbent.plan, rng, PRUNING_EFFORT, step))
        subset_dp.solve_by_tables(incumbent, limit)


def _stations(incumbent: Incumbent, limit: Limit) -> None:
    """Pay for stations: the answer is the cheapest station that can serve everybody alone."""
    part = incumbent.part
    stations = worthwhile_stations(part)
    costs = [*part.station_cost[0, stations].tolist(), np.inf]
    incumbent.prove(costs[0])
    low, high = 0, len(stations)  # those before `low` cannot serve everybody, and `high` can
    for seconds in turns(limit):
        for i in range(low, high):
            single = Incumbent(PAIRS, single_station(part, stations[i]))
            with limit.share(1 / (high - i), seconds if high - low > 1 else math.inf) as step:
                _pairs(single, step, any_answer=True)
            incumbent.offer(on_station(single.plan, stations[i]))
            if single.found:
                high = i
                break
            if single.infeasible:  # and so is every less efficient station
                low = i + 1
                incumbent.prove(costs[low])
        if low == high:
            return


def _cells(incumbent: Incumbent, limit: Limit) -> None:
    """Pay for pairs in several cells at once."""
    part = incumbent.part
    if len(part.cell) <= (QUICK_CHANNELS if lagrangian.fits(part) else subset_dp.MOST_CHANNELS):
        return _pairs(incumbent, limit)
    incumbent.prove(expected_rate_bound(part))
    if has_scenarios(part):
        return solve_correlated(incumbent, limit, _pairs)
    if not lagrangian.fits(part):
        return solve_by_cells(incumbent, limit)
    with limit.share(FIRST_PLAN_SHARE) as step:
        incumbent.offer(local_search_plan(incumbent.model, part, np.random.default_rng(0), step))
    for seconds in turns(limit):
        for method, share in ((lagrangian.solve_joint, JOINT_SHARE), (solve_by_cells, CELLS_SHARE)):
            with limit.share(share, seconds * share) as step:
                method(incumbent, step)
            if incumbent.closed:
                return
