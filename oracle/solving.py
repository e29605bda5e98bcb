"""The oracle's entry point."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, overload

import numpy as np

from ..problem.allocation import from_plans
from ..problem.assessment import Assessment, assess_plans
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.jit import clock
from ..problem.models import Model, get_model
from ..problem.multistage.paths import Paths
from ..problem.multistage.result import MultistageResult
from ..problem.parts import Part
from ..problem.result import Result, Status
from ..search.cost_capping import capped
from ..search.greedy import holders, pairs_cost
from ..search.limit import Limit
from .admission import admit_most
from .dispatch import METHODS, Method, choose_method, fractional_bound, is_instant, judging_seconds
from .driver import Outcome, Search, no_plans
from .infeasibility import SHARED, hopeless_user
from .multistage.solving import solve_stages

__all__ = ["METHODS", "solve"]

REPORT_SECONDS = 1.0
TRIAL_SHARE, TRIAL_SECONDS = 0.25, 10.0  # to learn whether the plans can avoid the huge costs
AGREEMENT = 1e-7  # relative: how far rounding may set the search's figures from the judge's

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

    The search goes on until it has a proof. At the time limit, or on Ctrl-C, the best allocation
    so far comes back with a valid bound.

    Args:
        instance: The network and its users.
        model: What is minimised, and where a user's chance constraint must hold.

            - `het1`: the cost of the (channel, station) pairs, with each cell on its own.
            - `het1-star`: the cost of the stations used, with each cell on its own.
            - `hom`: the cost of the pairs, and a user needs its rate in all cells at once.
            - `het2`: as `het1`, less the expected credit for the pairs that are released and
              passed on once availability is known.
            - `het2-strict`: as `het2`, but only an available channel can be passed on.
            - `multistage`: the expected cost per slot, with a new allocation before each slot.
              The answer is a controller.
        method: `bundles` for the searches over each user's sets of pairs, `dep` for the paper's
            deterministic equivalent program on CP-SAT, or `auto` to choose. The model `multistage`
            takes `auto`, `induction`, `dep` and `relaxation`.
        time_limit: Seconds, not counting compilation. With none, a large instance may run until
            it is interrupted.
        admit: Serve as many users as possible, and those at the least objective. The bound then
            holds for the allocations that serve as many as the one returned.
        workers: The number of threads; by default the cores, up to 8.
        progress: Called about once a second with the seconds so far, the best objective and the
            bound. Either figure is `None` while there is none.
        paths: Under `multistage`, the paths on which `judge` runs the controller.
        path_seed: Under `multistage`, the seed of those paths.

    Returns:
        The status (`optimal`, `feasible`, `infeasible` or `unknown`), the allocation with the
        judge's assessment of it, and the bound. Under `multistage`, a `MultistageResult`.

    Raises:
        InputError: An argument is invalid, or the instance does not suit the model.
        TooLargeError: The method `dep` was asked for, and its program would be too large.
        KeyboardInterrupt: On a second Ctrl-C, or on one in the first 0.2 s.
    """
    _check_arguments(instance, time_limit, workers)
    started, definition = clock(), get_model(model)
    definition.check_options(admit, paths, path_seed)
    if definition.multistage:
        return solve_stages(instance, method, time_limit, workers, progress, paths, path_seed)
    parts = definition.parts(instance)
    limit = Limit(_search_seconds(time_limit, started, definition, parts), workers)
    solver, search = choose_method(method, definition, parts)

    reason = None if admit else hopeless_user(instance, parts, limit)
    if reason:
        outcome = Outcome(no_plans(parts), bound=math.inf, closed=True)
    else:
        outcome = _Call(definition, parts, search, admit).run(limit, started, progress)

    assessment = assess_plans(instance, definition, parts, outcome.plans)
    status, bound = _verdict(outcome, assessment, admit)
    return Result(
        status=status,
        allocation=from_plans(instance, outcome.plans),
        assessment=assessment,
        solver=solver,
        seconds=clock() - started,
        bound=bound,
        admit=admit,
        reason=reason or _reason(status, limit),
    )


@dataclass
class _Call:
    """The searches of one call: at lowered costs, and at the true ones if those matter."""

    model: Model
    parts: list[Part]
    method: Method
    admit: bool
    search: Search | None = None  # the one that is running

    def run(self, limit: Limit, started: float, progress: Progress | None) -> Outcome:
        """Search, with a thread to keep the time and report unless the search is instant."""
        due = started + REPORT_SECONDS

        def report() -> None:
            nonlocal due
            if progress is not None and self.search and (now := clock()) >= due:
                due = now + REPORT_SECONDS
                progress(now - started, *self.search.standing())

        if is_instant(self.model, self.parts, self.method):
            outcome = self._at_tamed_costs(limit)
        else:
            outcome = limit.supervise(lambda: self._at_tamed_costs(limit), report)
        if not outcome.closed:
            served = self._served(outcome) if self.admit else len(self.parts[0].need)
            plain = sum(fractional_bound(self.model, part, served) for part in self.parts)
            outcome.bound = max(outcome.bound, plain)
        return outcome

    def _at_tamed_costs(self, limit: Limit) -> Outcome:
        """Lowering huge costs is a relaxation, which is exact if the optimum avoids those pairs."""
        tamed = [capped(self.model, part) for part in self.parts]
        if all(lowered is part for lowered, part in zip(tamed, self.parts, strict=True)):
            return self._search(tamed, limit)

        def underpaid(outcome: Outcome) -> bool:
            return self._cost(tamed, outcome) != self._cost(self.parts, outcome)

        with limit.share(TRIAL_SHARE, TRIAL_SECONDS) as step:
            outcome = self._search(tamed, step)
        if not (outcome.closed or underpaid(outcome) or limit.expired):
            outcome = self._better(outcome, self._search(tamed, limit))
        if underpaid(outcome):
            outcome.closed = False
            outcome = self._better(outcome, self._search(self.parts, limit))
        return outcome

    def _search(self, parts: list[Part], limit: Limit) -> Outcome:
        self.search = search = Search(self.model, parts, self.method)
        return admit_most(search, limit) if self.admit else search.serve_all(limit)

    def _better(self, first: Outcome, second: Outcome) -> Outcome:
        """The better plans at the true costs, with the better of the bounds that hold for them."""
        if second.closed:
            return second
        best = min(first, second, key=lambda o: (-self._served(o), sum(self._cost(self.parts, o))))
        alike = [
            o for o in (first, second) if not self.admit or self._served(o) == self._served(best)
        ]
        return Outcome(best.plans, best.objective, max(outcome.bound for outcome in alike))

    def _served(self, outcome: Outcome) -> int:
        return int(np.all(list(map(holders, self.parts, outcome.plans)), axis=0).sum())

    @staticmethod
    def _cost(parts: list[Part], outcome: Outcome) -> list[float]:
        return list(map(pairs_cost, parts, outcome.plans))


def _search_seconds(
    time_limit: float | None, started: float, model: Model, parts: list[Part]
) -> float | None:
    """What is left of the time limit for the search, which gets at least half of it."""
    if time_limit is None:
        return None
    return time_limit - min(time_limit / 2, judging_seconds(model, parts)) - (clock() - started)


def _check_arguments(instance: Instance, time_limit: float | None, workers: int | None) -> None:
    if not isinstance(instance, Instance):
        raise InputError("expected an Instance; make one with Instance.load or Instance.from_dict")
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise InputError(f"time limit: expected seconds, not negative; found {time_limit!r}")
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers: expected a positive whole number; found {workers!r}")


def _verdict(outcome: Outcome, assessment: Assessment, admit: bool) -> tuple[Status, float | None]:
    """The status and bound, after holding the search's claims against the judge."""
    if not (admit or assessment.feasible):
        if outcome.bound == math.inf:
            return "infeasible", None
        return "unknown", outcome.bound
    objective = assessment.objective
    if not assessment.exact:
        return "feasible", outcome.bound
    slack = AGREEMENT * max(abs(objective), assessment.cost)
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
