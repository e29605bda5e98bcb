"""What it costs a user to hold each set of channels, after each slot that may have been seen.

Stations can change for free, so a holding is priced at its best stations: the cheapest that satisfy
the user, or else the cheapest of all and the penalty. That depends on the seen slot only through
the channels held. So a holding has a code with one ternary digit for each channel: 0 if it is not
held, 1 if it was busy and 2 if it was free.
"""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, IntArray
from ...problem.jit import Flags, Floats, Ints, hot, kernel, stopped
from ...problem.multistage.cells import StagedCell, condition
from ...problem.parts import Part, Plan, user_types
from ..limit import Limit
from .bundles import BundleSearch, bundle_search, cheapest_bundle

UNLIMITED = 2**62  # nodes


class Holdings(NamedTuple):
    """The cost of every holding in a cell of K channels and M users. Sets are bit masks."""

    cost: Floats  # [M, 3^K] by code
    ones: Ints  # [2^K] the code that has a 1 for each channel of a set


def tabulate_holdings(cell: StagedCell, limit: Limit) -> Holdings | None:
    """Price all holdings exactly, or give None if the limit comes first."""
    firsts, kinds = user_types(cell.part)

    def tabulate(user: int) -> Floats:
        cost = np.empty(3**cell.channels)
        _tabulate(cell, cell.working_part(), user, bundle_search(cell.part), cost, limit.stop)
        return cost

    costs = np.array(limit.map(tabulate, firsts, heavy=cell.channels > 8))
    ones = members(cell.channels) @ 3 ** np.arange(cell.channels)
    return None if limit.stop[0] else Holdings(costs[kinds], ones)


def members(channels: int) -> BoolArray:
    """The channels of every set, as set x channel."""
    return (np.arange(2**channels)[:, None] >> np.arange(channels)) & 1 == 1


def as_sets(seen: BoolArray) -> IntArray:
    """Each row of a path x channel table as a bit mask."""
    return seen @ (1 << np.arange(seen.shape[1]))


def with_best_stations(cell: StagedCell, seen: BoolArray, owner: IntArray) -> Plan:
    """The plans (path x channel) with these owners that cost what `Holdings` says."""
    station = np.tile(cell.part.cost.argmin(axis=1), (len(seen), 1))
    _choose_stations(cell, cell.working_part(), seen, owner, station, bundle_search(cell.part))
    return Plan(owner, station)


@hot
def holding_cost(holdings: Holdings, user: int, held: int, seen: int) -> float:
    """What it costs a user to hold a set of channels, when the set `seen` was free."""
    return holdings.cost[user, holdings.ones[held] + holdings.ones[held & seen]]


@hot
def _offer(part: Part, k: int, held: bool, work: BundleSearch) -> float:
    """A held channel's cheapest pair is paid anyway, so price only the step up. Returns the pay."""
    least = np.inf
    for s in range(part.cost.shape[1]):
        least = min(least, part.cost[k, s])
    work.surcharge[k] = -least if held else np.inf
    return least if held else 0.0


@kernel
def _tabulate(
    cell: StagedCell, part: Part, user: int, work: BundleSearch, cost: Floats, stop: Ints
) -> None:
    """`extra` is the step up to stations that satisfy, or the penalty; no superset has more."""
    extra, seen = np.empty(len(cost)), np.empty(len(part.cell), np.bool_)
    for code in range(len(cost)):
        if stopped(stop):
            return
        base, funds, place = 0.0, cell.penalty, 1
        for k in range(len(seen)):
            digit = code // place % 3
            seen[k] = digit == 2
            base += _offer(part, k, digit > 0, work)
            if digit:
                funds = min(funds, extra[code - digit * place])
            place *= 3
        if funds > 0:
            condition(cell, seen, part)
            funds = cheapest_bundle(part, user, funds, UNLIMITED, work)[1]
        extra[code], cost[code] = funds, base + funds


@kernel
def _choose_stations(
    cell: StagedCell, part: Part, seen: Flags, owner: Ints, station: Ints, work: BundleSearch
) -> None:
    for path in range(len(seen)):
        condition(cell, seen[path], part)
        for user in range(len(part.need)):
            for k in range(seen.shape[1]):
                _offer(part, k, owner[path, k] == user, work)
            for i in range(cheapest_bundle(part, user, cell.penalty, UNLIMITED, work)[0]):
                station[path, work.channels[i]] = work.stations[i]
