"""Many channels in one cell: column generation, dives, and closing the gap by enumeration."""

import itertools
import math
from functools import partial

import numpy as np

from ..problem.jit import Floats
from ..problem.parts import FREE
from .branching import branch
from .closing import Prices, close
from .heuristics.anneal import annealed_plan
from .heuristics.greedy import greedy_plan
from .heuristics.master import Column, Master
from .heuristics.rounding import dive, repair
from .ledger import Ledger
from .limit import Limit
from .pricing import Pricer

DISCOUNTS = (0.08, 0.04, 0.02, 0.01, 0.005, 0.002, 0.0)  # thresholds under a type's worth
FIRST_NODES = 200_000
COLUMNS = 40  # from one exact pricing
GROUP_SECONDS = 0.6
WIDE_GAP = 0.01  # under this, listing bundles closes sooner than branching
BRANCH_SECONDS = 120.0


def solve_by_columns(
    ledger: Ledger, limit: Limit, any_answer: bool = False, parent: Master | None = None
) -> None:
    """Improve plan and bound until they meet, or until the first plan if `any_answer`.

    A branch starts from the bundles of its `parent`, and does not branch again.
    """
    part, rng = ledger.part, np.random.default_rng(0)
    ledger.offer(greedy_plan(part, limit))
    if not (parent or (any_answer and ledger.found)):
        with limit.share(0.15 if ledger.found else 0.4) as step:
            ledger.offer(annealed_plan(part, ledger.plan, rng, 0.3, step))
    if (any_answer and ledger.found) or limit.expired:
        return
    master = Master(part, ledger.penalty)
    master.add_plan(ledger.plan)
    if parent and parent.members == master.members:
        for column in parent.columns:
            master.add(column)
    with limit.share(0.3) as step:
        prices = _relax(master, ledger, step, 16 * FIRST_NODES)
    relaxed = master.value  # near the most that pricing alone can prove
    spent, stalls = None, 0  # prices at which there are too many bundles to list
    for attempt in itertools.count():
        with limit.share(0.3 if attempt else 0.5) as step:
            _improve(master, ledger, rng, attempt, step)
        if ledger.closed or limit.expired or (any_answer and ledger.found):
            return
        wide = ledger.value > (1 + WIDE_GAP) * relaxed and ledger.unserved == 0
        if attempt == 0 and wide and not parent:
            with limit.share(0.9, BRANCH_SECONDS) as step:
                branch(master, ledger, partial(solve_by_columns, parent=master), step)
        with limit.share(0.7) as step:
            prices = _relax(master, ledger, step, 4 ** min(attempt, 9) * 100 * FIRST_NODES, prices)
        if prices is not None and prices is not spent:
            with limit.share(0.8, 6 * 3.0 ** min(attempt, 20)) as step:
                spent = spent if close(master, ledger, prices, step) else prices
        stalls += prices is None or prices is spent
        if stalls > 3 and limit.deadline == math.inf:
            return


def _improve(
    master: Master, ledger: Ledger, rng: np.random.Generator, attempt: int, limit: Limit
) -> None:
    """Look for a better plan by dives and, if those are not enough, near the best one."""
    master.require_skips(0)
    half = limit.remaining / 2
    for number in range(8 if attempt else 3):
        if not (ledger.closed or limit.expired or limit.remaining < half):
            plan = dive(master, rng if attempt or number else None, limit)
            ledger.offer(repair(ledger.part, plan, limit))
    if not ledger.closed and (attempt or ledger.value > 1.05 * ledger.bound):
        with limit.share(0.6) as step:
            ledger.offer(annealed_plan(ledger.part, ledger.plan, rng, 1, step))
        _reshare(ledger, rng, limit)
    master.add_plan(ledger.plan)


def _reshare(ledger: Ledger, rng: np.random.Generator, limit: Limit) -> None:
    """Solve again and again for a few users, on their own channels and the free ones.

    The group grows while its problem is solved in time, and shrinks when it is not.
    """
    part, users, size = ledger.part, len(ledger.part.need), 3.0
    for _ in range(4 * users):
        group = rng.permutation(users)[: max(min(int(size), users - 1), 1)]
        channels = np.flatnonzero(np.isin(ledger.plan.owner, [FREE, *group]))
        if ledger.closed or limit.expired or len(channels) == 0:
            return
        small = Ledger(ledger.model, part.for_channels(channels).for_users(group), ledger.admit)
        small.offer(ledger.plan.within(channels, group))
        master = Master(small.part, small.penalty)
        master.add_plan(small.plan)
        with limit.share(1, GROUP_SECONDS) as step:
            if prices := _relax(master, small, step, 500 * FIRST_NODES):
                close(master, small, prices, step)
        size = size + 0.25 if small.closed else max(size - 0.75, 2)
        ledger.offer(ledger.plan.replacing(channels, group, small.plan))


def _relax(
    master: Master, ledger: Ledger, limit: Limit, most_nodes: int, best: Prices | None = None
) -> Prices | None:
    """Generate columns until none improves, or pricing needs over `most_nodes` steps a type."""
    nodes = FIRST_NODES
    while not (ledger.closed or limit.expired):
        skips = ledger.least_unserved
        master.require_skips(skips)
        master.generate(10, limit)
        if master.value == math.inf or (best and best.bound >= master.value - ledger.tolerance):
            break
        surcharge = master.surcharge()
        answers = limit.map(
            lambda kind, s=surcharge, n=nodes: _price(master, kind, s, n, limit),
            range(len(master.firsts)),
        )
        least = np.array([answer[0] for answer in answers])
        least = np.minimum(least, ledger.penalty - master.skip_dual)
        bound = least @ master.demand - master.duals @ master.supply + skips * master.skip_dual
        bound -= 1e-15 * (np.abs(least) @ master.demand)  # rounding, where duals are near a penalty
        if best is None or bound > best.bound:
            best = Prices(master.duals, least, ledger.penalty - master.skip_dual, float(bound))
            ledger.prove_rounded(best.bound)
        added = [master.add(column) for _, columns, _ in answers for column in columns]
        if any(added) or ledger.least_unserved > skips:
            continue
        if all(exact for _, _, exact in answers) or nodes >= most_nodes:
            break
        nodes *= 4
    return best


def _price(
    master: Master, kind: int, surcharge: Floats, nodes: int, limit: Limit
) -> tuple[float, list[Column], bool]:
    """A lower bound on a type's cheapest bundle, the improving columns found, and if it is exact.

    Ruling out bundles well under the type's worth is much quicker than ruling out all under it, so
    the threshold rises in steps for as long as the nodes last.
    """
    worth = float(master.worth[kind])
    if worth <= 0 or limit.expired:
        return 0.0, [], worth <= 0
    pricer = Pricer(master.part, master.firsts[kind], master.members, surcharge, worth)
    least = pricer.least
    for discount in DISCOUNTS:
        threshold = worth * (1 - discount - 1e-11)
        if threshold > least:
            found = pricer.search(threshold, nodes, COLUMNS, True, limit.stop)
            columns = [master.column(kind, *row) for row in zip(*found[:2], strict=True)]
            if not found.complete:
                return max(least, pricer.least), columns, False
            least = float(found.prices.min(initial=threshold))
            if columns:
                return least, columns, True
    return least, [], True
