"""Exact answers for few channels: the cheapest bundle on every channel set, then a partition."""

import numpy as np

from ..problem.jit import Floats, Ints, hot, kernel
from ..problem.outage import Scratch, outage, scratch_for
from ..problem.parts import Part, Plan
from .ledger import Ledger
from .limit import Limit, stopped
from .subsets import add_user, cheapest_sets, members, user_types

MOST_CHANNELS = 16


def solve_by_tables(ledger: Ledger, limit: Limit) -> None:
    """Close the ledger of a part that pays for its pairs, unless the time runs out."""
    part = ledger.part
    channels = len(part.cell)
    firsts, kinds = user_types(part)
    options, counts = station_options(part)
    dearest_first = np.argsort(-part.cost.max(axis=1), kind="stable")

    def table(user: int) -> tuple[Floats, Ints]:
        scratch = scratch_for(part)
        return _cheapest(part, user, options, counts, dearest_first, scratch, limit.stop)

    found = limit.map(table, firsts, heavy=channels > 10)
    prices = [found[kind][0] for kind in kinds]
    for price in prices:
        price[0] = ledger.penalty  # the empty set leaves the user unserved
    tables = [np.zeros(1 << channels)]
    for price in reversed(prices):
        if limit.expired:
            return
        tables.insert(0, add_user(tables[0], price))
    plan = Plan.empty(channels)
    for user, mask in enumerate(cheapest_sets(prices, tables)):
        held = members(mask)
        plan.owner[held], plan.station[held] = user, found[kinds[user]][1][mask, held]
    ledger.offer(plan)
    ledger.prove(float(tables[0][-1]))


def station_options(part: Part) -> tuple[Ints, Ints]:
    """For each channel, the stations that no other beats in rate and cost, slowest first."""
    options = np.zeros(part.units.shape, dtype=np.int64)
    counts = np.zeros(len(options), dtype=np.int64)
    for k, (units, costs) in enumerate(zip(part.units.tolist(), part.cost.tolist(), strict=True)):
        kept: list[int] = []
        for s in sorted(range(len(units)), key=lambda s: (costs[s], -units[s])):
            if not kept or units[s] > units[kept[-1]]:
                kept.append(s)
        options[k, : len(kept)], counts[k] = kept, len(kept)
    return options, counts


@hot
def _best_stations(
    part: Part,
    user: int,
    options: Ints,
    counts: Ints,
    work: Ints,
    size: int,
    cutoff: float,
    scratch: Scratch,
    stop: Ints,
) -> float:
    """The least cost under `cutoff` of satisfying a user with all of `work[0, :size]`.

    The stations go to `work[3]`. A partial choice is dropped when it fails with every later channel
    at its fastest station, or reaches the cutoff with every later one at its cheapest.
    """
    channels, stations, tried, best = work[0], work[1], work[2], work[3]
    cost = 0.0
    for i in range(size):
        k = channels[i]
        cost += part.cost[k, options[k, 0]]
        stations[i] = options[k, counts[k] - 1]
    need, budget = part.need[user], part.budget[user]
    if cost >= cutoff or outage(part, need, channels, stations, size, scratch) > budget:
        return cutoff
    depth = 0
    tried[0] = -1
    while depth >= 0 and not stopped(stop):
        k = channels[depth]
        tried[depth] += 1
        stations[depth] = options[k, min(tried[depth], counts[k] - 1)]
        cost = 0.0
        for i in range(size):
            cost += part.cost[channels[i], stations[i] if i <= depth else options[channels[i], 0]]
        if tried[depth] == counts[k] or cost >= cutoff:
            stations[depth] = options[k, counts[k] - 1]
            depth -= 1
        elif (
            tried[depth] == counts[k] - 1
            or outage(part, need, channels, stations, size, scratch) <= budget
        ):
            if depth + 1 < size:
                depth += 1
                tried[depth] = -1
            else:
                cutoff = cost
                for i in range(size):
                    best[i] = stations[i]
    return cutoff


@kernel
def _cheapest(
    part: Part, user: int, options: Ints, counts: Ints, order: Ints, scratch: Scratch, stop: Ints
) -> tuple[Floats, Ints]:
    """Each channel set's price and stations; infinite unless it beats all its subsets."""
    channels = len(order)
    price = np.empty(1 << channels)
    within: Floats = np.empty(1 << channels)
    stations = np.empty((1 << channels, channels), np.int64)
    work = np.empty((4, channels), np.int64)
    price[0] = within[0] = np.inf
    for mask in range(1, 1 << channels):
        size, cutoff = 0, np.inf
        for k in order:
            if mask >> k & 1:
                cutoff = min(cutoff, within[mask ^ (1 << k)])
                work[0, size] = k
                size += 1
        within[mask], price[mask] = cutoff, np.inf
        if not stopped(stop):
            cost = _best_stations(part, user, options, counts, work, size, cutoff, scratch, stop)
            if cost < cutoff:
                within[mask] = price[mask] = cost
                for i in range(size):
                    stations[mask, work[0, i]] = work[3, i]
    return price, stations
