"""The oracle's entry point."""

import math
import numbers
from collections.abc import Callable
from typing import Literal, overload

from ..problem.allocation import from_plans
from ..problem.assessment import Assessment, assess_plans
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.jit import clock
from ..problem.models import Model, get_model
from ..problem.multistage.paths import Paths
from ..problem.multistage.result import MultistageResult
from ..problem.names import lookup
from ..problem.parts import Part, Plan
from ..problem.result import Result, Status
from ..problem.scenarios import count_scenarios
from ..search.cost_capping import capped
from ..search.greedy import pairs_cost
from ..search.limit import Limit
from .dep.cpsat import SAFE_COEFFICIENT
from .dep.formulation import MOST_TERMS, check_size, count_terms, solve_dep
from .dispatch import solve_bundles
from .driver import Outcome, Search
from .enumeration.subset_dp import MOST_CHANNELS
from .infeasibility import SHARED, hopeless_user
from .multistage.solving import solve_stages

METHODS = ("auto", "dep", "bundles")
FEW_SCENARIOS = 16
JUDGING = 1.5  # seconds kept back to estimate the expected recourse of a large cell

Progress = Callable[[float, float | None, float | None], object]


@overload
def solve(  # pyright: ignore[reportOverlappingOverload]
    instance: Instance,
    model: Literal["multistage"],
    method: str = ...,
    time_limit: float | None = ...,
    *,
    workers: int | None = ...,
    progress: Progress | None = ...,
    paths: Paths = ...,
    path_seed: int = ...,
) -> MultistageResult: ...
@overload
def solve(
    instance: Instance,
    model: str = ...,
    method: str = ...,
    time_limit: float | None = ...,
    admit: bool = ...,
    *,
    workers: int | None = ...,
    progress: Progress | None = ...,
    paths: Paths = ...,
    path_seed: int = ...,
) -> Result: ...
def solve(
    instance: Instance,
    model: str = "het1",
    method: str = "auto",
    time_limit: float | None = None,
    admit: bool = False,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    paths: Paths = None,
    path_seed: int = 0,
) -> Result | MultistageResult:
    """Find an optimal allocation, or prove that there is none.

    At `time_limit` seconds, or on Ctrl-C, the best allocation so far comes back with a valid bound.
    With `admit`, as many users as possible are served, at the least objective. `workers` is the
    number of threads. `progress(seconds, objective, bound)` is called about once a second.

    Under the model `multistage` the answer is a controller, which `judge` runs with `paths` and
    `path_seed`. Its methods are `auto`, `induction`, `dep` and `relaxation`.
    """
    _check_arguments(instance, time_limit, workers)
    started, definition = clock(), get_model(model)
    definition.check_options(admit, paths, path_seed)
    if definition.multistage:
        return solve_stages(instance, method, time_limit, workers, progress, paths, path_seed)
    parts = definition.parts(instance)
    if time_limit is not None and definition.two_stage:
        time_limit -= min(time_limit / 2, JUDGING * sum(len(part.cell) > 16 for part in parts))
    limit = Limit(None if time_limit is None else time_limit + started - clock(), workers)
    method = _choose(method, definition, parts)
    instant = method == "bundles" and _instant(definition, parts)

    def search_on(priced: list[Part]) -> Outcome:
        search = Search(definition, priced, solve_dep if method == "dep" else solve_bundles)
        run = search.serve_all if not admit else _admission(search, method)
        if instant:
            return run(limit)
        return limit.supervise(lambda: run(limit), _reporter(search, started, progress))

    reason = None if admit else hopeless_user(instance, parts, limit)
    if reason:
        outcome = Outcome([Plan.empty(len(p.cell)) for p in parts], bound=math.inf, closed=True)
    else:
        tamed = [capped(definition, part) for part in parts]
        outcome = search_on(tamed)
        cheated = list(map(pairs_cost, tamed, outcome.plans)) != list(
            map(pairs_cost, parts, outcome.plans)
        )
        if cheated and outcome.closed:
            again = search_on(parts)
            outcome = again if again.closed else outcome

    assessment = assess_plans(instance, definition, parts, outcome.plans)
    status, bound = _verdict(outcome, assessment, admit)
    return Result(
        status=status,
        allocation=from_plans(instance, outcome.plans),
        assessment=assessment,
        solver=method,
        seconds=clock() - started,
        bound=bound,
        admit=admit,
        reason=reason or _reason(status, limit),
    )


def _check_arguments(instance: Instance, time_limit: float | None, workers: int | None) -> None:
    if not isinstance(instance, Instance):
        raise InputError("expected an Instance; make one with Instance.load or Instance.from_dict")
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise InputError(f"time limit: expected seconds, not negative; found {time_limit!r}")
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers: expected a positive whole number; found {workers!r}")


def _choose(method: str, model: Model, parts: list[Part]) -> str:
    """`auto` takes the DEP for many channels with few scenarios, which are nearly knapsacks."""
    lookup("method", method, dict.fromkeys(METHODS))
    if method == "dep":
        check_size(model, parts, "use method 'bundles'")
    if method != "auto":
        return method
    wide = any(len(part.cell) > MOST_CHANNELS for part in parts)
    certain = wide and all(
        count_scenarios(part) <= FEW_SCENARIOS and part.need.max() <= SAFE_COEFFICIENT
        for part in parts
    )
    return "dep" if certain and count_terms(model, parts) <= MOST_TERMS / 100 else "bundles"


def _instant(model: Model, parts: list[Part]) -> bool:
    """Whether `bundles` ends within milliseconds, so that no thread need watch over it."""
    channels, stations = parts[0].cost.shape
    tiny = len(parts) == 1 and channels <= 8 and stations <= 3 and len(parts[0].need) <= 4
    return tiny and not model.two_stage


def _admission(search: Search, method: str) -> Callable[[Limit], Outcome]:
    model, parts = search.model, search.parts
    simple = not (model.two_stage or model.pays_stations or len(parts[0].station_cost) > 1)
    direct = len(parts) == 1 and (simple or method == "dep")
    return search.admit_directly if direct else search.admit_by_groups


def _reporter(search: Search, started: float, progress: Progress | None) -> Callable[[], None]:
    due = 1.0

    def report() -> None:
        nonlocal due
        seconds = clock() - started
        if progress is not None and seconds >= due:
            due = seconds + 1
            progress(seconds, *search.standing())

    return report


def _verdict(outcome: Outcome, assessment: Assessment, admit: bool) -> tuple[Status, float | None]:
    """The status and bound, after holding the search's claims against the judge."""
    if not (admit or assessment.feasible):
        if outcome.bound == math.inf:
            return "infeasible", None
        return "unknown", outcome.bound
    objective = assessment.objective
    if not assessment.exact:
        return "feasible", outcome.bound
    slack = 1e-7 * max(abs(objective), assessment.cost)
    if outcome.bound > objective + slack:
        raise RuntimeError(f"a bug in smkp: bound {outcome.bound} exceeds objective {objective}")
    if outcome.closed and outcome.bound >= objective - slack:
        return "optimal", objective
    return "feasible", min(outcome.bound, objective)


def _reason(status: Status, limit: Limit) -> str | None:
    if status in ("optimal", "infeasible"):
        return SHARED if status == "infeasible" else None
    if limit.interrupted:
        return "interrupted"
    if limit.expired or limit.pressed:
        return "time limit reached"
    return "too large to prove; the search has ended"
