"""Serving as many users as possible, and those at the least objective."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..search.greedy import holders
from ..search.limit import Limit
from ..search.models import local_search_plan, plan_together
from .dispatch import PAIRS, admits_directly, easier_is_cheaper, fractional_bound, objective_of
from .driver import Outcome, Search, no_plans
from .incumbent import Incumbent
from .turns import GROWTH, turns

COUNTING_SHARE, COUNTING_SECONDS = 0.25, 20.0  # for an upper limit on the users served
HEURISTIC_SHARE = 0.3  # for a first plan
FULL_EFFORT_CHANNELS = 64  # a smaller cell gets less annealing, as its groups are solved quickly
GROUP_SHARE = 0.3  # a group gets at least this, since the first ones are the likeliest to be best
FIRST_GROUPS = 2000  # of one size; each later turn takes more
TIE = 1e-12  # relative: a group's own plan replaces an equally good one from the heuristic

Group = tuple[int, ...]


def admit_most(search: Search, limit: Limit) -> Outcome:
    """The most users at the least objective. The bound holds for plans that serve as many."""
    if not admits_directly(search.model, search.parts, search.method):
        return _Groups(search).run(limit)
    search.incumbents = [incumbent := Incumbent(search.model, search.parts[0], admit=True)]
    search.method(incumbent, limit)
    return Outcome(
        [incumbent.plan], incumbent.objective, incumbent.objective_bound, incumbent.closed
    )


class _Groups:
    """Admission by trying each group of users in turn, from the largest that may fit."""

    def __init__(self, search: Search) -> None:
        self.search, self.served = search, 0
        self.best = search.best_group = Outcome(no_plans(search.parts), 0.0, 0.0)
        self.bounds: dict[Group, float] = {}  # infinite if the group cannot be served
        self.closed: set[Group] = set()
        self.given_up: set[Group] = set()  # more time would not help

    def run(self, limit: Limit) -> Outcome:
        with limit.share(COUNTING_SHARE, COUNTING_SECONDS) as step:
            most = self._most_served(step)
        with limit.share(HEURISTIC_SHARE) as step:
            self._start(step)
        listed, complete, groups = FIRST_GROUPS, False, []
        for seconds in turns(limit):
            groups, complete = [], True
            for size in range(most, 0, -1):
                if size >= self.served:
                    of_size = list(itertools.islice(self._groups(size), listed + 1))
                    groups, complete = groups + of_size, complete and len(of_size) <= listed
                    self._try_each(of_size, seconds, limit)
                    if len(of_size) <= listed:
                        self._note_bound(of_size)
            if complete and not any(map(self._worth_trying, groups)):
                break
            listed *= GROWTH
        self.best.closed = complete and not any(map(self._is_open, groups))
        return self.best

    def _most_served(self, limit: Limit) -> int:
        """An upper limit on the users served: no more than any one cell can serve."""
        parts = self.search.parts
        cells = [part.for_cell(n) for part in parts for n in range(len(part.station_cost))]
        unserved = 0
        for n, cell in enumerate(cells):
            incumbent = Incumbent(PAIRS, cell, admit=True)
            with limit.share(1 / (len(cells) - n)) as step:
                self.search.method(incumbent, step)
            unserved = max(
                unserved, incumbent.unserved if incumbent.closed else incumbent.least_unserved
            )
        return len(cells[0].need) - unserved

    def _start(self, limit: Limit) -> None:
        """Take the heuristic's plan as the best so far."""
        model, parts, rng = self.search.model, self.search.parts, np.random.default_rng(0)
        effort = min(1, len(parts[0].cell) / FULL_EFFORT_CHANNELS)
        plans = plan_together(parts, lambda p: local_search_plan(model, p, rng, limit, effort))
        objective = sum(objective_of(model, *pair, rng) for pair in zip(parts, plans, strict=True))
        self._keep(Outcome(plans, objective), int(holders(parts[0], plans[0]).sum()))

    def _try_each(self, groups: list[Group], seconds: float, limit: Limit) -> None:
        waiting = list(filter(self._worth_trying, groups))
        for i, group in enumerate(waiting):
            if limit.expired or not self._worth_trying(group):
                continue
            with limit.share(max(1 / (len(waiting) - i), GROUP_SHARE), seconds) as step:
                outcome = self.search.serve_all(step, group)
            self.bounds[group] = max(outcome.bound, self.bounds.get(group, -math.inf))
            if outcome.closed or not step.expired:
                (self.closed if outcome.closed else self.given_up).add(group)
            as_good = outcome.objective <= self.best.objective + TIE * abs(self.best.objective)
            if outcome.objective < math.inf and (len(group) > self.served or as_good):
                self._keep(outcome, len(group))

    def _keep(self, outcome: Outcome, served: int) -> None:
        model, parts = self.search.model, self.search.parts
        if served == self.served:
            bound = self.best.bound
        else:
            bound = sum(fractional_bound(model, part, served) for part in parts)
        self.best = self.search.best_group = Outcome(outcome.plans, outcome.objective, bound)
        self.served = served

    def _note_bound(self, groups: list[Group]) -> None:
        """Take the least bound of all groups of one size, if the best plan is of that size."""
        if len(groups[0]) == self.served:
            least = min(self.bounds.get(group, -math.inf) for group in groups)
            self.best.bound = max(self.best.bound, least)

    def _is_open(self, group: Group) -> bool:
        """Whether a group may still have a better plan than the best."""
        if group in self.closed or len(group) < self.served:
            return False
        return len(group) > self.served or self.bounds.get(group, -math.inf) < self.best.objective

    def _worth_trying(self, group: Group) -> bool:
        return self._is_open(group) and group not in self.given_up

    def _groups(self, size: int) -> Iterator[Group]:
        """Every group of this size, but for the order of users with the same demand.

        Where it is no dearer, a user is replaced by one who asks for no more in rate and alpha. So
        only those groups count that have, with each user, all who ask for less.
        """
        parts, kinds = self.search.parts, dict[tuple[float, ...], list[int]]()
        for m, need in enumerate(parts[0].need.tolist()):
            kinds.setdefault((need, *(-part.budget[m] for part in parts)), []).append(m)
        ordered = easier_is_cheaper(self.search.model)

        def choose(demands: list[tuple[float, ...]], wanted: int) -> Iterator[Group]:
            if wanted == 0:
                yield ()
            elif wanted <= sum(len(kinds[demand]) for demand in demands):
                users, rest = kinds[demands[0]], demands[1:]
                unrelated = [d for d in rest if not (ordered and all(np.less_equal(demands[0], d)))]
                for taken in range(min(wanted, len(users)), -1, -1):
                    for others in choose(
                        rest if taken == len(users) else unrelated, wanted - taken
                    ):
                        yield (*users[:taken], *others)

        return choose(sorted(kinds), size)
