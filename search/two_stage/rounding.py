"""Plans from the two-stage master problem: dives, of which the best are annealed."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ...problem.models import Model
from ...problem.outage import outages
from ...problem.parts import FREE, Part, Plan, has_scenarios
from ..greedy import greedy_plan, holders
from ..limit import Limit
from ..two_stage_search import Objective, close_objective, descend, net_costs
from .annealing import Effort, anneal
from .master import Master
from .relaxation import Relaxation

ROUNDS = 150  # of pricing for the whole part; it usually converges in half as many
ROUNDS_PER_STEP = 4  # after each bundle that a dive fixes
ROUNDS_IF_SHORT = 12  # more, to find smaller bundles if the channels left seem too few
KICKS = 2  # restarts of each local search for a bundle
DIVES = 2  # in one round of `PlanSearch`; each takes as long as a few annealing runs
HEATS = (0.005, 0.08, 0.02)  # taken in turn: polish a plan, shake it up, and in between
MOST_GROWTH = 8  # later rounds anneal longer and on more scenarios, up to this factor
FIRST_BLOCKS = 4
POLICY_LEVELS = 16  # past this need, in steps of rate, the columns are too slow for a policy
POLICY_SECONDS = 0.05  # for each channel; with less, annealing the one-stage plan does better
FIRST_SHARE = 0.25  # of a policy's time limit, for a plan to start from
MASTER_SHARE = 0.5  # of what is left then
DIVING_SHARE = 0.6  # of the time left for one round


class PlanSearch:
    """The best plan that serves everybody, over rounds of diving and annealing.

    `value` is its objective on scenarios of this search's own, which are never the judge's.
    """

    def __init__(self, master: Master, start: Plan, rng: np.random.Generator) -> None:
        self.master, self.rng, self.rounds = master, rng, 0
        self.part = part = master.relaxation.part
        self._objective = close_objective(master.relaxation.model, part, rng)
        self.idle_rounds = 0  # since the last gain
        self.plan, self.value = start, math.inf
        self._keep(start)
        master.add_plan(start)

    def improve(self, limit: Limit, dives: int = DIVES) -> None:
        """One round: a few dives, then an annealing run on each thread."""
        master, starts, before = self.master, [], self.value
        with limit.share(DIVING_SHARE) as diving:
            for attempt in range(dives):
                if not diving.expired:
                    plan = dive(master, self.rng if attempt or self.rounds else None, diving)
                    plan = completed(master.relaxation, plan, self.rng, diving)
                    starts.append((self._keep(plan), plan))
        starts = [min(starts, key=lambda start: start[0])] if starts else []
        starts.insert(self.rounds % 2, (self.value, self.plan))
        plans = [plan for value, plan in starts if value < math.inf]
        growth = min(1 + self.rounds // len(HEATS), MOST_GROWTH)
        heat = HEATS[self.rounds % len(HEATS)]
        effort = Effort(len(self.part.cell) * growth, FIRST_BLOCKS * growth, heat)

        def run(job: tuple[Plan, np.random.Generator]) -> Plan:
            return anneal(master.relaxation, master.prices.transfer, job[0], effort, job[1], limit)

        if not limit.expired:
            for plan in limit.map(run, zip(itertools.cycle(plans), self.rng.spawn(limit.workers))):
                self._keep(plan)
        master.add_plan(self.plan)
        self.rounds += 1
        self.idle_rounds = 0 if self.value < before - master.tolerance else self.idle_rounds + 1

    def _keep(self, plan: Plan) -> float:
        value = self._objective.if_serving(plan, np.arange(len(self.part.need)))
        if value < self.value:
            self.plan, self.value = plan, value
        return value


def suits(model: Model, part: Part, seconds: float) -> bool:
    """Whether a policy with this much time gains by `rounded_two_stage` on a two-stage part."""
    if has_scenarios(part) or seconds < POLICY_SECONDS * len(part.cell):
        return False
    return all(len(grid.deficit) <= POLICY_LEVELS + 1 for grid in Relaxation(model, part).grids)


def rounded_two_stage(
    model: Model, part: Part, first: Callable[[Limit], Plan], rng: np.random.Generator, limit: Limit
) -> Plan:
    """Round the two-stage relaxation: once, or until the time limit if there is one.

    `first` makes a plan to start from, which stands if it leaves a user out.
    """
    with limit.share(FIRST_SHARE) as step:
        start = first(step)
    if (outages(part, start) > part.budget).any():
        return start if limit.remaining == math.inf else first(limit)
    search = PlanSearch(Master(Relaxation(model, part), rng), start, rng)
    with limit.share(MASTER_SHARE) as step:
        search.master.generate(ROUNDS, KICKS, step)
    search.improve(limit, dives=1)
    while limit.remaining < math.inf and not limit.expired:
        search.improve(limit, dives=1)
    return search.plan


def dive(master: Master, rng: np.random.Generator | None, limit: Limit) -> Plan:
    """Round one bundle up at a time, and solve the relaxation of the rest again.

    The bundle is the heaviest, or with `rng` one drawn by weight. Users for whom none is left stay
    unserved. The master keeps its new columns, and is otherwise restored.
    """
    plan, prices = Plan.empty(len(master.group)), master.prices
    waiting = list(master.relaxation.kinds)
    master.generate(0, KICKS, limit)
    while master.demand.any() and not limit.expired:
        columns = [master.columns[i] for i in master.weights]
        if not columns:
            break
        odds = np.array(list(master.weights.values())) ** 2
        column = columns[
            odds.argmax() if rng is None else rng.choice(len(odds), p=odds / odds.sum())
        ]
        bundle = master.place(column)
        if bundle is None:
            break
        user, channels = waiting.index(column.kind), list(bundle.channels)
        plan.owner[channels], plan.station[channels], waiting[user] = user, bundle.stations, FREE
        master.fix(column, channels)
        master.generate(ROUNDS_PER_STEP if master.demand.any() else 0, KICKS, limit)
        if master.leaves_out:
            master.generate(ROUNDS_IF_SHORT, KICKS, limit)
    master.release(prices)
    return plan


def completed(relaxation: Relaxation, plan: Plan, rng: np.random.Generator, limit: Limit) -> Plan:
    """Serve whom a dive left out, with the free channels and those of ever more other users."""
    part = relaxation.part
    holding = holders(part, plan)
    out, others = np.flatnonzero(~holding), rng.permutation(np.flatnonzero(holding))
    for count in range(1, len(others) + 1 if out.size else 0):
        if limit.expired:
            break
        users = np.append(out, others[:count])
        channels = np.flatnonzero(np.isin(plan.owner, np.append(users, FREE)))
        rest = net_costs(part.for_channels(channels).for_users(users))
        shared = greedy_plan(rest, limit)
        if holders(rest, shared).all():
            objective = Objective(relaxation.model, part, rng)
            return descend(objective, plan.replacing(channels, users, shared), rng, limit)
    return plan
