"""Many channels in one cell: column generation, dives, and closing the gap by enumeration."""

import math
from typing import NamedTuple

import numpy as np

from ..problem.jit import Floats
from .heuristics.anneal import annealed_plan
from .heuristics.greedy import greedy_plan
from .heuristics.master import Column, Master
from .heuristics.rounding import dive, repair
from .ledger import Ledger
from .limit import Limit
from .packing import pack
from .pricing import Found, Pricer

DISCOUNTS = (0.08, 0.04, 0.02, 0.01, 0.005, 0.002, 0.0)  # thresholds under a type's worth
FIRST_NODES = 200_000
MOST_LISTED = 400_000  # bundles of one type, before those on the same channels are merged
MOST_COLUMNS = 60_000


class Prices(NamedTuple):
    """Dual prices, and the Lagrangian bound that they prove.

    Whatever the prices, a plan's value is at least `bound` plus, for each user, the amount by
    which its bundle's price exceeds `least` for its type.
    """

    surcharge: Floats
    least: Floats
    bound: float


def solve_by_columns(ledger: Ledger, limit: Limit, any_answer: bool = False) -> None:
    """Improve plan and bound until they meet, or until the first plan if `any_answer`."""
    part, rng = ledger.part, np.random.default_rng(0)
    ledger.offer(greedy_plan(part, limit))
    if not ledger.found:
        with limit.share(0.15) as step:
            ledger.offer(annealed_plan(part, ledger.plan, rng, 0.3, step))
    if (any_answer and ledger.found) or limit.expired:
        return
    master = Master(part, ledger.penalty)
    master.add_plan(ledger.plan)
    with limit.share(0.4) as step:
        prices = _relax(master, ledger, step, 4 * FIRST_NODES)
    width = 0.0
    for attempt in range(10**9):
        if ledger.closed or limit.expired or (any_answer and ledger.found):
            return
        with limit.share(0.5) as step:
            _improve(master, ledger, rng, attempt, step)
        with limit.share(0.5) as step:
            prices = _relax(master, ledger, step, 4**attempt * 100 * FIRST_NODES, prices)
        if prices is not None and not (any_answer and ledger.found):
            with limit.share(0.7, 10 * 2**attempt) as step:
                width = _close(master, ledger, prices, width, step)
        if width == math.inf and limit.deadline == math.inf and attempt >= 3:
            return


def _improve(
    master: Master, ledger: Ledger, rng: np.random.Generator, attempt: int, limit: Limit
) -> None:
    """Look for a better plan by dives, and by annealing."""
    master.require_skips(0)
    for number in range(3):
        if not (ledger.closed or limit.expired):
            plan = dive(master, rng if attempt or number else None, limit)
            ledger.offer(repair(ledger.part, plan, limit))
    if attempt and not ledger.closed:
        ledger.offer(annealed_plan(ledger.part, ledger.plan, rng, 1, limit))
    master.add_plan(ledger.plan)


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
        if best is None or bound > best.bound:
            best = Prices(surcharge, least, float(bound))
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
            found = pricer.search(threshold, nodes, 16, True, limit.stop)
            columns = _columns(master, kind, found)
            if not found.complete:
                return least, columns, False
            least = float(found.prices.min(initial=threshold))
            if columns:
                return least, columns, True
    return least, [], True


def _close(master: Master, ledger: Ledger, prices: Prices, width: float, limit: Limit) -> float:
    """List the bundles within `width` of their type's least price, and let CP-SAT choose.

    Every plan whose value is under `prices.bound + width` consists of such bundles, so either the
    best of them is optimal or the bound rises to there. The width grows until the gap is closed.
    Returns the width to go on from, which is infinite if there are too many bundles.
    """
    while not (ledger.closed or limit.expired or width == math.inf):
        gap = ledger.value - prices.bound if ledger.found else ledger.cutoff - prices.bound
        proved = ledger.bound - prices.bound
        width = min(
            gap, max(width, 1.5 * proved, 2e-4 * float(prices.least @ master.demand), gap / 1e4)
        )
        width = gap if width > 0.7 * gap else width
        listed = limit.map(
            lambda kind, w=width: _list(master, kind, prices, w, limit), range(len(master.firsts))
        )
        columns = [column for some in listed for column in some or ()]
        if limit.expired:
            break
        if None in listed or len(columns) > MOST_COLUMNS:
            return math.inf
        before = ledger.bound
        ledger.prove_rounded(pack(master, columns, ledger, prices.bound + width, limit))
        if ledger.bound <= before and not limit.expired:
            width *= 1.5
            if width > 2 * gap:
                return math.inf
    return width


def _list(
    master: Master, kind: int, prices: Prices, width: float, limit: Limit
) -> list[Column] | None:
    """A type's cheapest bundle on each set of channels within `width`; None if too many."""
    threshold = (prices.least[kind] + width) * (1 + 1e-10) + 1e-300
    pricer = Pricer(master.part, master.firsts[kind], master.members, prices.surcharge, threshold)
    found = pricer.search(threshold, 2**62, MOST_LISTED, False, limit.stop)
    if not found.complete:
        return None
    order = np.argsort(found.prices, kind="stable")
    rows = order[np.unique(found.channels[order], axis=0, return_index=True)[1]]
    if len(rows) > MOST_COLUMNS:
        return None
    return _columns(
        master, kind, found._replace(channels=found.channels[rows], stations=found.stations[rows])
    )


def _columns(master: Master, kind: int, found: Found) -> list[Column]:
    return [
        master.column(kind, channels[channels >= 0], stations[channels >= 0])
        for channels, stations in zip(found.channels, found.stations, strict=True)
    ]
