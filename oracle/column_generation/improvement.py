"""Better plans for column generation: dives, annealing, and solving again for a few users."""

from functools import partial

import numpy as np

from ...problem.parts import FREE, Plan
from ...search.annealing import annealed_plan
from ...search.limit import Limit
from ...search.master import Master
from ...search.priced.polishing import polished_plan
from ...search.rounding import dive, repair
from ...search.sampling import cooled_plan, sampled_plan
from ..incumbent import Incumbent
from .reduced_cost_enumeration import close
from .relaxation import FIRST_NODES, relax

FIRST_DIVES, LATER_DIVES = 3, 4
SAMPLES_PER_DIVE = 2  # which take about as long as the dive
DIVING_SHARE = 0.5  # of the time given
POLISHING_SHARE, ANNEALING_SHARE = 0.5, 0.3  # each of the time then left; groups get the rest

GROUPS_PER_USER = 4
GROUP_SECONDS = 0.6
GROUP_NODES = 500 * FIRST_NODES  # in effect, only the seconds limit it
FIRST_GROUP, LEAST_GROUP = 3.0, 2.0  # users
GROW, SHRINK = 0.25, 0.75  # so the size settles where three groups in four are solved in time


def improve(
    master: Master, incumbent: Incumbent, rng: np.random.Generator, first: bool, limit: Limit
) -> None:
    """Look for a better plan near the relaxation and, after the `first` time, near the best."""
    kept_back = 0 if first else (1 - DIVING_SHARE) * limit.remaining
    for number in range(FIRST_DIVES if first else LATER_DIVES):
        if incumbent.closed or limit.expired or limit.remaining < kept_back:
            break
        offer_dive(master, incumbent, None if first and number == 0 else rng, limit)
        if not incumbent.closed and master.solve():
            for _ in range(SAMPLES_PER_DIVE):
                offer_sample(master, incumbent, rng, limit)
    if not (first or incumbent.closed):
        with limit.share(POLISHING_SHARE) as step:
            polish(master, incumbent, rng, step)
        with limit.share(ANNEALING_SHARE) as step:
            incumbent.offer(annealed_plan(incumbent.part, incumbent.plan, rng, 1, step))
        reshare(incumbent, rng, limit)
    master.add_plan(incumbent.plan)


def offer_sample(
    master: Master, incumbent: Incumbent, rng: np.random.Generator, limit: Limit, effort: float = 1
) -> None:
    """On each thread, anneal from a plan like the relaxation's last solution, and offer it."""

    def sample(own: np.random.Generator) -> Plan:
        return cooled_plan(incumbent.part, sampled_plan(master, own), own, limit, effort=effort)

    for plan in limit.map(sample, rng.spawn(limit.workers)):
        incumbent.offer(plan)


def polish(master: Master, incumbent: Incumbent, rng: np.random.Generator, limit: Limit) -> None:
    """On each thread, revise the best plan at the relaxation's prices until the limit."""
    if limit.expired or not master.solve():
        return
    search = partial(polished_plan, incumbent.part, incumbent.plan, master.surcharge(), limit=limit)
    for plan in limit.map(search, rng.spawn(limit.workers)):
        incumbent.offer(plan)


def offer_dive(
    master: Master, incumbent: Incumbent, rng: np.random.Generator | None, limit: Limit
) -> None:
    """Round the relaxation once, and offer the plan."""
    master.require_skips(0)
    incumbent.offer(repair(incumbent.part, dive(master, rng, limit), limit))


def reshare(incumbent: Incumbent, rng: np.random.Generator, limit: Limit) -> None:
    """Solve again and again for a few users, on their own channels and the free ones.

    The group grows while its problem is solved in time, and shrinks when it is not.
    """
    part, users, size = incumbent.part, len(incumbent.part.need), FIRST_GROUP
    for _ in range(GROUPS_PER_USER * users):
        group = rng.permutation(users)[: max(min(int(size), users - 1), 1)]
        channels = np.flatnonzero(np.isin(incumbent.plan.owner, [FREE, *group]))
        if incumbent.closed or limit.expired or len(channels) == 0:
            return
        small = Incumbent(
            incumbent.model, part.for_channels(channels).for_users(group), incumbent.admit
        )
        small.offer(incumbent.plan.within(channels, group))
        master = Master(small.part, small.penalty)
        master.add_plan(small.plan)
        with limit.share(1, GROUP_SECONDS) as step:
            if prices := relax(master, small, step, GROUP_NODES):
                close(master, small, prices, step)
        size = size + GROW if small.closed else max(size - SHRINK, LEAST_GROUP)
        incumbent.offer(incumbent.plan.replacing(channels, group, small.plan))
