"""Solving all parts of an instance, for all users or for as many as possible."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..problem.models import MODELS, Model
from ..problem.parts import Part, Plan
from ..search.greedy import holders
from ..search.limit import Limit
from ..search.models import local_search_plan, plan_together
from ..search.two_stage_search import Objective
from .incumbent import Incumbent
from .two_stage import branch_and_bound

Method = Callable[[Incumbent, Limit], None]

GROUP_SECONDS = 20.0  # for one group of users, when there are too many groups to try them all
MOST_GROUPS = 2000


@dataclass
class Outcome:
    """A plan for each part, and what is known about them together."""

    plans: list[Plan]
    objective: float = math.inf  # infinite unless the plans are an answer
    bound: float = -math.inf  # infinite if there is no answer
    closed: bool = False


@dataclass
class Search:
    """One call of the oracle."""

    model: Model
    parts: list[Part]
    method: Method
    incumbents: list[Incumbent] = field(default_factory=list)  # being worked on
    best_group: Outcome | None = None  # of `admit_by_groups`, whose incumbents are not the whole

    def standing(self) -> tuple[float | None, float | None]:
        """The best objective and bound so far, for progress reports."""
        if self.best_group:
            return self.best_group.objective, None
        incumbents = self.incumbents
        found = bool(incumbents) and all(incumbent.found for incumbent in incumbents)
        bound = sum(incumbent.objective_bound for incumbent in incumbents) if incumbents else None
        return sum(incumbent.objective for incumbent in incumbents) if found else None, bound

    def serve_all(self, limit: Limit, users: Sequence[int] | None = None) -> Outcome:
        """Serve all users, or all of those given."""
        parts = self.parts if users is None else [part.for_users(users) for part in self.parts]
        self.incumbents = incumbents = [Incumbent(self.model, part) for part in parts]
        waiting = sorted(incumbents, key=lambda incumbent: len(incumbent.part.cell))
        while waiting:  # time that later parts leave over goes to those that were cut short
            turn, waiting = waiting, []
            for n, incumbent in enumerate(turn):
                with limit.share(1 / (len(turn) - n)) as step:
                    self.method(incumbent, step)
                if incumbent.infeasible:
                    return Outcome(self._nothing(), bound=math.inf, closed=True)
                waiting += [incumbent] if step.expired and not incumbent.closed else []
            waiting = [] if limit.expired else waiting
        plans = [incumbent.plan for incumbent in incumbents]
        if users is not None:
            plans = [plan.renumbered(users) for plan in plans]
        objective = sum(
            incumbent.objective if incumbent.found else math.inf for incumbent in incumbents
        )
        bound = sum(incumbent.bound for incumbent in incumbents)
        return Outcome(plans, objective, bound, all(incumbent.closed for incumbent in incumbents))

    def admit_directly(self, limit: Limit) -> Outcome:
        """Serve the most users of the only part, by a method that can leave some out."""
        self.incumbents = [incumbent := Incumbent(self.model, self.parts[0], admit=True)]
        self.method(incumbent, limit)
        return Outcome(
            [incumbent.plan], incumbent.objective, incumbent.objective_bound, incumbent.closed
        )

    def admit_by_groups(self, limit: Limit) -> Outcome:
        """Serve the most users by trying every group of them, from the largest that may fit."""
        self.best_group = Outcome(self._nothing(), 0.0)
        with limit.share(0.25, GROUP_SECONDS) as step:
            most = self._most_served(step)
        with limit.share(0.3) as step:
            self.best_group = best = self._heuristic(step)
        count, proved = int(holders(self.parts[0], best.plans[0]).sum()), True
        for size in range(most, max(count, 1) - 1, -1):
            groups = list(itertools.islice(self._groups(size), MOST_GROUPS + 1))
            if len(groups) > MOST_GROUPS:
                proved = False
                continue
            bound = math.inf
            for i, group in enumerate(groups):
                if limit.expired:
                    return best
                with limit.share(max(1 / (len(groups) - i), 0.3)) as step:
                    outcome = self.serve_all(step, group)
                bound, proved = min(bound, outcome.bound), proved and outcome.closed
                if outcome.objective < math.inf and (
                    size > count
                    or outcome.objective <= best.objective + 1e-12 * abs(best.objective)
                ):
                    best, count = Outcome(outcome.plans, outcome.objective, self._floor()), size
                    self.best_group = best
            if size == count:
                return Outcome(best.plans, best.objective, bound, proved)
        return (
            Outcome(best.plans, best.objective, best.bound, proved)
            if count
            else Outcome(best.plans, 0.0, 0.0, proved)
        )

    def _most_served(self, limit: Limit) -> int:
        """An upper limit on the users served: no more than any one cell can serve."""
        cells = [part.for_cell(n) for part in self.parts for n in range(len(part.station_cost))]
        unserved = 0
        for n, cell in enumerate(cells):
            incumbent = Incumbent(MODELS["het1"], cell, admit=True)
            with limit.share(1 / (len(cells) - n)) as step:
                self.method(incumbent, step)
            unserved = max(
                unserved, incumbent.unserved if incumbent.closed else incumbent.least_unserved
            )
        return len(cells[0].need) - unserved

    def _heuristic(self, limit: Limit) -> Outcome:
        rng = np.random.default_rng(0)
        effort = min(1, len(self.parts[0].cell) / 64)
        plans = plan_together(
            self.parts, lambda part: local_search_plan(self.model, part, rng, limit, effort)
        )
        objective = sum(
            Objective(self.model, part, rng, np.inf if branch_and_bound.fits(part) else 2000)(plan)
            if self.model.two_stage
            else self.model.first_stage_cost(part, plan)
            for part, plan in zip(self.parts, plans, strict=True)
        )
        return Outcome(plans, objective, self._floor())

    def _groups(self, size: int) -> Iterator[list[int]]:
        """Every group of this size, but for the order of users with the same demand."""
        kinds: dict[tuple[float, ...], list[int]] = {}
        for m, need in enumerate(self.parts[0].need.tolist()):
            kinds.setdefault((need, *(part.budget[m] for part in self.parts)), []).append(m)

        def choose(lists: list[list[int]], wanted: int) -> Iterator[list[int]]:
            if wanted == 0:
                yield []
            elif wanted <= sum(map(len, lists)):
                for taken in range(min(wanted, len(lists[0])), -1, -1):
                    yield from (
                        lists[0][:taken] + rest for rest in choose(lists[1:], wanted - taken)
                    )

        return choose(list(kinds.values()), size)

    def _floor(self) -> float:
        return sum(self.model.objective_range(part)[0] for part in self.parts)

    def _nothing(self) -> list[Plan]:
        return [Plan.empty(len(part.cell)) for part in self.parts]
