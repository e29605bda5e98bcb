"""The policies that serve users at channel prices, under any guide. See `search/priced/`."""

import itertools

from ..problem.parts import Part, Plan
from ..search.anytime import plan_in_time
from ..search.limit import Limit
from ..search.models import plan_for
from ..search.priced.guide import Guide, hand_set
from ..search.priced.planning import SAMPLED, Planner
from ..search.priced.setting import State
from .classic import propose_by_part
from .task import Proposal, Task

SAMPLES = 64
STATION_SHARE = 0.5  # of the time left, so that the dearer stations still get their turn
COVER_SHARE = 0.5  # of a two-stage limit; the rest goes to the true objective, not the estimate


def price_greedy(task: Task) -> Proposal:
    """`rl` with the hand-set guide in place of the network."""
    return roll_out(task, hand_set())


def price_search(task: Task) -> Proposal:
    """`rl-search` with the hand-set guide in place of the network."""
    return search(task, hand_set())


def roll_out(task: Task, guide: Guide, samples: int = 1) -> Proposal:
    """One rollout for each part, or the best of several, of which the others have noise.

    A time limit replaces the number of several. Where stations are paid for, that is done for one
    station after another, cheapest first, until everybody is served.
    """

    def planner(part: Part, limit: Limit) -> Plan:
        def cover(priced: Part) -> Plan:
            with limit.share(STATION_SHARE if task.model.pays_stations else 1) as step:
                return _best_of(task, Planner(task.model, priced, guide, task.rng), samples, step)

        if task.model.two_stage:  # no descent follows
            return cover(part)
        return plan_for(task.model, part, cover, task.rng, limit)

    return propose_by_part(task, planner)


def search(task: Task, guide: Guide) -> Proposal:
    """A rollout, revised a few users at a time."""

    def planner(part: Part, limit: Limit) -> Plan:
        searches = _Searches(task, part, guide)
        if task.time_limit is None:
            return plan_for(task.model, part, searches.whole, task.rng, limit)
        first, improve = searches.first, searches.improve
        return plan_in_time(task.model, part, first, improve, task.rng, limit, COVER_SHARE)

    return propose_by_part(task, planner)


def _best_of(task: Task, planner: Planner, samples: int, limit: Limit) -> Plan:
    best = planner.roll_out()
    if samples == 1:
        return best.plan()
    least = planner.outcome(best)
    for _ in range(samples - 1) if task.time_limit is None else itertools.count():
        if limit.expired or (task.model.pays_stations and best.served.all()):
            break
        state = planner.roll_out(SAMPLED)
        if (outcome := planner.outcome(state)) < least:
            best, least = state, outcome
    return best.plan()


class _Searches:
    """The searches on a part's variants, such as one for each station."""

    def __init__(self, task: Task, part: Part, guide: Guide) -> None:
        self.task, self.part, self.guide = task, part, guide
        self._open: dict[int, tuple[Planner, State]] = {}

    def first(self, variant: Part) -> Plan:
        """Start a search."""
        # The rollout estimates second-stage credit itself, so it takes the true costs.
        part = self.part if self.task.model.two_stage else variant
        planner = Planner(self.task.model, part, self.guide, self.task.rng)
        self._open[id(variant)] = planner, (state := planner.start())
        return state.plan()

    def improve(self, variant: Part, _: Plan, limit: Limit | None) -> Plan:
        """Go on from the best state of a search."""
        planner, state = self._open[id(variant)]
        self._open[id(variant)] = planner, (state := planner.search(state, limit))
        return state.plan()

    def whole(self, variant: Part) -> Plan:
        """A search of the usual length."""
        plan = self.first(variant)
        if self.task.model.pays_stations and self._open[id(variant)][1].served.all():
            return plan
        return self.improve(variant, plan, None)
