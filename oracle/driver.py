"""Solving all parts of an instance, for a given set of users."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..problem.models import Model
from ..problem.parts import Part, Plan
from ..search.limit import Limit
from .dispatch import Method
from .incumbent import Incumbent
from .turns import turns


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
    best_group: Outcome | None = None  # under admission by groups, whose incumbents are one group's

    def standing(self) -> tuple[float | None, float | None]:
        """The best objective and bound so far, for progress reports."""
        if self.best_group:
            return self.best_group.objective, self.best_group.bound
        incumbents = self.incumbents
        found = bool(incumbents) and all(incumbent.found for incumbent in incumbents)
        bound = sum(incumbent.objective_bound for incumbent in incumbents) if incumbents else None
        return sum(incumbent.objective for incumbent in incumbents) if found else None, bound

    def serve_all(self, limit: Limit, users: Sequence[int] | None = None) -> Outcome:
        """Serve all users, or all of those given."""
        parts = self.parts if users is None else [part.for_users(users) for part in self.parts]
        self.incumbents = incumbents = [Incumbent(self.model, part) for part in parts]
        self._take_turns(limit)
        if any(incumbent.infeasible for incumbent in incumbents):
            return Outcome(no_plans(parts), bound=math.inf, closed=True)
        plans = [incumbent.plan for incumbent in incumbents]
        if users is not None:
            plans = [plan.renumbered(users) for plan in plans]
        objective = sum(
            incumbent.objective if incumbent.found else math.inf for incumbent in incumbents
        )
        bound = sum(incumbent.bound for incumbent in incumbents)
        return Outcome(plans, objective, bound, all(incumbent.closed for incumbent in incumbents))

    def _take_turns(self, limit: Limit) -> None:
        """Search the parts, the smallest first, until one is infeasible or none can use more time.

        Time that later parts leave over goes to those that were cut short.
        """
        waiting = sorted(self.incumbents, key=lambda incumbent: len(incumbent.part.cell))
        for seconds in turns(limit):
            turn, waiting = waiting, []
            endless = limit.deadline == math.inf and len(turn) > 1
            for n, incumbent in enumerate(turn):
                with limit.share(1 / (len(turn) - n), seconds if endless else math.inf) as step:
                    self.method(incumbent, step)
                if incumbent.infeasible:
                    return
                waiting += [incumbent] if step.expired and not incumbent.closed else []
            if not waiting:
                return


def no_plans(parts: Sequence[Part]) -> list[Plan]:
    """An empty plan for each part."""
    return [Plan.empty(len(part.cell)) for part in parts]
