"""Exact answers for few channels: the cheapest bundle on every channel set, then a partition."""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel, stopped
from ...problem.outage import Scratch, outage, scratch_for
from ...problem.parts import Part, Plan, user_types
from ...search.limit import Limit
from ..incumbent import Incumbent
from .partition import add_user, cheapest_sets, members

MOST_CHANNELS = 16
FEW_CHANNELS = 12  # up to here, pruning costs more than it saves
UNTHREADED = 10  # channels, up to which starting threads takes longer than the tables

Table = tuple[Floats, Ints]  # each channel set's price and stations


class StationOptions(NamedTuple):
    """For each channel, the stations that no other beats in rate and cost, slowest first."""

    stations: Ints  # [K, S]
    counts: Ints  # [K] the entries in use


class _Choice(NamedTuple):
    """The search for the stations of one set of channels."""

    channels: Ints
    stations: Ints
    tried: Ints  # the place of each channel's station among its options
    best: Ints  # the cheapest stations so far


def solve_by_tables(incumbent: Incumbent, limit: Limit) -> None:
    """Close the incumbent of a part that pays for its pairs, unless the time runs out."""
    part, cutoff = incumbent.part, incumbent.cutoff
    kinds = user_types(part)[1]
    found = _price_types(incumbent, limit)
    prices = [found[kind][0] for kind in kinds]
    tables = [np.zeros(len(prices[0]))]
    for price in reversed(prices):
        if limit.expired:
            return
        tables.insert(0, add_user(tables[0], price))
    plan = Plan.empty(len(part.cell))
    for user, mask in enumerate(cheapest_sets(prices, tables)):
        held = members(mask)
        plan.owner[held], plan.station[held] = user, found[kinds[user]][1][mask, held]
    incumbent.offer(plan)
    incumbent.prove(min(float(tables[0][-1]), cutoff))


def _price_types(incumbent: Incumbent, limit: Limit) -> list[Table]:
    """Each type's table, without the bundles that cannot be in a plan under the cutoff.

    With many channels, the others need at least their price on the rest. That is first bounded by
    giving each channel its best rate at its least cost, and is exact for the hardest user.
    """
    part = incumbent.part
    firsts, kinds = user_types(part)
    anything = np.full(1 << len(part.cell), np.inf)

    def table(priced: Part, user: int, most: Floats) -> Table:
        order = np.argsort(-priced.cost.max(axis=1), kind="stable")
        options, scratch = station_options(priced), scratch_for(priced)
        price, stations = _cheapest(priced, user, options, order, most, scratch, limit.stop)
        price[0] = incumbent.penalty  # the empty set leaves the user unserved
        return price, stations

    if len(part.cell) <= FEW_CHANNELS:
        return limit.map(
            lambda user: table(part, user, anything), firsts, len(part.cell) > UNTHREADED
        )
    ideal = part._replace(
        units=part.units.max(axis=1, keepdims=True), cost=part.cost.min(axis=1, keepdims=True)
    )
    found = limit.map(lambda user: table(ideal, user, anything), firsts)

    def pruned(kind: int) -> Table:
        rest = np.zeros(len(anything))
        for user, other in enumerate(kinds):
            if user != firsts[kind] and not limit.expired:
                rest = add_user(rest, found[other][0])
        if not limit.expired:
            incumbent.prove(min(float((found[kind][0] + rest[::-1]).min()), incumbent.cutoff))
        return table(part, firsts[kind], incumbent.cutoff - rest[::-1])

    by_need = np.argsort([price[1:].min() for price, _ in found], kind="stable").tolist()
    for wave in (by_need[:-1], by_need[-1:]):
        for kind, exact in zip(wave, limit.map(pruned, wave), strict=True):
            found[kind] = exact
    return found


def station_options(part: Part) -> StationOptions:
    """The stations that are worth trying on each channel."""
    options = np.zeros(part.units.shape, dtype=np.int64)
    counts = np.zeros(len(options), dtype=np.int64)
    for k, (units, costs) in enumerate(zip(part.units.tolist(), part.cost.tolist(), strict=True)):
        kept: list[int] = []
        for s in sorted(range(len(units)), key=lambda s: (costs[s], -units[s])):
            if not kept or units[s] > units[kept[-1]]:
                kept.append(s)
        options[k, : len(kept)], counts[k] = kept, len(kept)
    return StationOptions(options, counts)


@hot
def _best_stations(
    part: Part,
    user: int,
    worthwhile: StationOptions,
    choice: _Choice,
    size: int,
    cutoff: float,
    scratch: Scratch,
    stop: Ints,
) -> float:
    """The least cost under `cutoff` of satisfying a user with the first `size` channels.

    The stations go to `choice.best`. A partial choice is dropped when it fails with every later
    channel at its fastest station, or reaches the cutoff with every later one at its cheapest.
    """
    (channels, stations, tried, best), (options, counts) = choice, worthwhile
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
    part: Part,
    user: int,
    options: StationOptions,
    order: Ints,
    most: Floats,
    scratch: Scratch,
    stop: Ints,
) -> tuple[Floats, Ints]:
    """Each channel set's price and stations; infinite unless it beats `most` and its subsets."""
    channels = len(order)
    price = np.empty(1 << channels)
    within: Floats = np.empty(1 << channels)
    stations = np.empty((1 << channels, channels), np.int64)
    choice = _Choice(
        np.empty(channels, np.int64),
        np.empty(channels, np.int64),
        np.empty(channels, np.int64),
        np.empty(channels, np.int64),
    )
    price[0] = within[0] = np.inf
    for mask in range(1, 1 << channels):
        size, cutoff = 0, np.inf
        for k in order:
            if mask >> k & 1:
                cutoff = min(cutoff, within[mask ^ (1 << k)])
                choice.channels[size] = k
                size += 1
        within[mask], price[mask] = cutoff, np.inf
        cutoff = min(cutoff, most[mask])
        if not stopped(stop):
            cost = _best_stations(part, user, options, choice, size, cutoff, scratch, stop)
            if cost < cutoff:
                within[mask] = price[mask] = cost
                for i in range(size):
                    stations[mask, choice.channels[i]] = choice.best[i]
    return price, stations
