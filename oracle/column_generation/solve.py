"""Many channels in one cell: column generation, dives, and closing the gap by enumeration."""

import itertools
import math
from functools import partial

import numpy as np

from ...problem.jit import Floats
from ...problem.parts import FREE
from ...search.annealing import annealed_plan
from ...search.greedy import greedy_plan
from ...search.limit import Limit
from ...search.master import Column, Master
from ...search.rounding import dive, repair
from ..incumbent import Incumbent
from .branching import branch
from .pricing import Pricer
from .reduced_cost_enumeration import Prices, close

DISCOUNTS = (0.08, 0.04, 0.02, 0.01, 0.005, 0.002, 0.0)  # thresholds under the type's dual price
FIRST_NODES = 200_000
COLUMNS = 40  # from one exact pricing
GROUP_SECONDS = 0.6
WIDE_GAP = 0.01  # under this, listing bundles closes sooner than branching
BRANCH_SECONDS = 120.0


def solve_by_columns(
    incumbent: Incumbent, limit: Limit, any_answer: bool = False, parent: Master | None = None
) -> None:
    """Improve plan and bound until they meet, or until the first plan if `any_answer`.

    A branch starts from the bundles of its `parent`, and does not branch again.
    """
    part, rng = incumbent.part, np.random.default_rng(0)
    incumbent.offer(greedy_plan(part, limit))
    if not (parent or (any_answer and incumbent.found)):
        with limit.share(0.15 if incumbent.found else 0.4) as step:
            incumbent.offer(annealed_plan(part, incumbent.plan, rng, 0.3, step))
    if (any_answer and incumbent.found) or limit.expired:
        return
    master = Master(part, incumbent.penalty)
    master.add_plan(incumbent.plan)
    if parent and parent.members == master.members:
        for column in parent.columns:
            master.add(column)
    with limit.share(0.3) as step:
        prices = _relax(master, incumbent, step, 16 * FIRST_NODES)
    relaxed = master.value  # near the most that pricing alone can prove
    spent, stalls = None, 0  # prices at which there are too many bundles to list
    for attempt in itertools.count():
        with limit.share(0.3 if attempt else 0.5) as step:
            _improve(master, incumbent, rng, attempt, step)
        if incumbent.closed or limit.expired or (any_answer and incumbent.found):
            return
        wide = incumbent.value > (1 + WIDE_GAP) * relaxed and incumbent.unserved == 0
        if attempt == 0 and wide and not parent:
            with limit.share(0.9, BRANCH_SECONDS) as step:
                branch(master, incumbent, partial(solve_by_columns, parent=master), step)
        with limit.share(0.7) as step:
            prices = _relax(
                master, incumbent, step, 4 ** min(attempt, 9) * 100 * FIRST_NODES, prices
            )
        if prices is not None and prices is not spent:
            with limit.share(0.8, 6 * 3.0 ** min(attempt, 20)) as step:
                spent = spent if close(master, incumbent, prices, step) else prices
        stalls += prices is None or prices is spent
        if stalls > 3 and limit.deadline == math.inf:
            return


def _improve(
    master: Master, incumbent: Incumbent, rng: np.random.Generator, attempt: int, limit: Limit
) -> None:
    """Look for a better plan by dives and, if those are not enough, near the best one."""
    master.require_skips(0)
    half = limit.remaining / 2
    for number in range(8 if attempt else 3):
        if not (incumbent.closed or limit.expired or limit.remaining < half):
            plan = dive(master, rng if attempt or number else None, limit)
            incumbent.offer(repair(incumbent.part, plan, limit))
    if not incumbent.closed and (attempt or incumbent.value > 1.05 * incumbent.bound):
        with limit.share(0.6) as step:
            incumbent.offer(annealed_plan(incumbent.part, incumbent.plan, rng, 1, step))
        _reshare(incumbent, rng, limit)
    master.add_plan(incumbent.plan)


def _reshare(incumbent: Incumbent, rng: np.random.Generator, limit: Limit) -> None:
    """Solve again and again for a few users, on their own channels and the free ones.

    The group grows while its problem is solved in time, and shrinks when it is not.
    """
    part, users, size = incumbent.part, len(incumbent.part.need), 3.0
    for _ in range(4 * users):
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
            if prices := _relax(master, small, step, 500 * FIRST_NODES):
                close(master, small, prices, step)
        size = size + 0.25 if small.closed else max(size - 0.75, 2)
        incumbent.offer(incumbent.plan.replacing(channels, group, small.plan))


def _relax(
    master: Master, incumbent: Incumbent, limit: Limit, most_nodes: int, best: Prices | None = None
) -> Prices | None:
    """Generate columns until none improves, or pricing needs over `most_nodes` steps a type."""
    nodes = FIRST_NODES
    while not (incumbent.closed or limit.expired):
        skips = incumbent.least_unserved
        master.require_skips(skips)
        master.generate(10, limit)
        if master.value == math.inf or (best and best.bound >= master.value - incumbent.tolerance):
            break
        surcharge = master.surcharge()
        answers = limit.map(
            lambda kind, s=surcharge, n=nodes: _price(master, kind, s, n, limit),
            range(len(master.firsts)),
        )
        least = np.array([answer[0] for answer in answers])
        least = np.minimum(least, incumbent.penalty - master.skip_dual)
        bound = least @ master.demand - master.duals @ master.supply + skips * master.skip_dual
        bound -= 1e-15 * (np.abs(least) @ master.demand)  # rounding, where duals are near a penalty
        if best is None or bound > best.bound:
            best = Prices(master.duals, least, incumbent.penalty - master.skip_dual, float(bound))
            incumbent.prove_rounded(best.bound)
        added = [master.add(column) for _, columns, _ in answers for column in columns]
        if any(added) or incumbent.least_unserved > skips:
            continue
        if all(exact for _, _, exact in answers) or nodes >= most_nodes:
            break
        nodes *= 4
    return best


def _price(
    master: Master, kind: int, surcharge: Floats, nodes: int, limit: Limit
) -> tuple[float, list[Column], bool]:
    """A lower bound on a type's cheapest bundle, the improving columns found, and if it is exact.

    Ruling out bundles well under the type's dual price is much quicker than ruling out all under
    it, so the threshold rises in steps for as long as the nodes last.
    """
    dual = float(master.type_duals[kind])
    if dual <= 0 or limit.expired:
        return 0.0, [], dual <= 0
    pricer = Pricer(master.part, master.firsts[kind], master.members, surcharge, dual)
    least = pricer.least
    for discount in DISCOUNTS:
        threshold = dual * (1 - discount - 1e-11)
        if threshold > least:
            found = pricer.search(threshold, nodes, COLUMNS, True, limit.stop)
            columns = [master.column(kind, *row) for row in zip(*found[:2], strict=True)]
            if not found.complete:
                return max(least, pricer.least), columns, False
            least = float(found.prices.min(initial=threshold))
            if columns:
                return least, columns, True
    return least, [], True
