"""The exact regret of every first-stage action, on instances with few independent channels.

A table holds the least cost of serving the later users from each set of channels, as in the oracle
for few channels. A search over the current user's remaining pairs then values any state.
"""

from typing import NamedTuple

import numpy as np

from ..envs.batch import Batch
from ..oracle.enumeration.partition import add_user
from ..problem.jit import Floats, Ints, hot, kernel
from ..problem.parts import FREE

MOST_CHANNELS = 12
FAILURE = 0.6  # the largest regret, which is also that of leaving somebody unserved
STATION_SCALE = 0.2  # of regrets where stations are paid for: a wrong one can treble the cost


class _Instances(NamedTuple):
    """I instances of one shape."""

    cell: Ints  # [K]
    order: Ints  # [I, K] the channels by cell, then by falling availability
    availability: Floats  # [I, K]
    units: Ints  # [I, K, S]
    need: Ints  # [I, M] 0 past the last user
    budget: Floats  # [I, M]
    price: Floats  # [I, K, S] infinite for a pair that may not be used


class _Positions(NamedTuple):
    """Where E episodes stand."""

    slot: Ints  # [E] the instance
    user: Ints  # [E] whose turn it is
    owner: Ints  # [E, K]
    station: Ints  # [E, K]
    paid: Floats  # [E]


class _Turn(NamedTuple):
    """One user of one instance."""

    cell: Ints  # [K]
    order: Ints  # [K]
    availability: Floats  # [K]
    units: Ints  # [K, S]
    price: Floats  # [K, S]
    need: int
    budget: float


class _Work(NamedTuple):
    """Working memory. In a set of curves, `[n, j]` is the chance that cell n lacks more than j."""

    held: Floats  # [cells, need] the curves of the pairs that the user holds
    channel: Ints  # [K] the free channels in order; an index into it is a place
    reach: Floats  # [K + 1, cells, need] the law of the most rate from a place on
    curves: Floats  # [K + 1, cells, need] by the depth of the search, as are the rest
    place: Ints  # of the next pair to try
    station: Ints
    left: Ints  # the set of channels that are still free
    spent: Floats


def _work_for(channels: int, cells: int, need: int) -> _Work:
    channel, place, station, left = np.zeros((4, channels + 1), np.int64)
    reach, curves = np.ones((2, channels + 1, cells, need))
    held, spent = np.ones((cells, need)), np.zeros(channels + 1)
    return _Work(held, channel, reach, curves, place, station, left, spent)


class Regrets:
    """For the instances that a batch has loaded, which must be feasible and have a single part."""

    def __init__(self, batch: Batch) -> None:
        self.batch, arrays, cell = batch, batch.arrays, batch.arrays.cell[0]
        # Where stations are paid for, only the fastest in use matters: each is tried, at no cost.
        only = np.where(np.eye(batch.stations), 0, np.inf)[:, None, None]
        prices = only + 0 * arrays.cost if batch.model.pays_stations else [arrays.cost]
        order = np.lexsort((-arrays.availability, np.broadcast_to(cell, arrays.availability.shape)))
        budget = arrays.budget[:, :, 0].copy()
        shared = (cell, order, arrays.availability, arrays.units, arrays.need, budget)
        self._work = _work_for(len(cell), cell[-1] + 1, arrays.need.max())
        variants = (_Instances(*shared, price) for price in prices)
        self._variants = [(variant, _tables(variant, self._work)) for variant in variants]

    def __call__(self, episodes: Ints) -> Floats:
        """Episode x action: how much the best end gets dearer, as a share of its cost."""
        totals = self.totals(episodes)
        best = totals.min(axis=1, keepdims=True)
        scale = STATION_SCALE if self.batch.model.pays_stations else 1
        return np.minimum(scale * (totals / best - 1), FAILURE)

    def totals(self, episodes: Ints) -> Floats:
        """The objective of the best end after each action. It may be infinite past `FAILURE`."""
        batch, state = self.batch, self.batch.state
        columns = state.slot, state.turn, state.owner, state.station, state.paid
        slot, _, owner, station, paid = positions = _Positions(*(c[episodes] for c in columns))
        values = np.array([_values(*variant, positions, self._work) for variant in self._variants])
        if batch.model.pays_stations:
            one = np.eye(batch.stations, dtype=np.bool_)
            used = (one[station] & (owner != FREE)[..., None]).any(axis=1)
            taken = np.vstack([np.tile(one, (owner.shape[1], 1)), np.zeros_like(one[:1])])
            opened = one[:, None, None] | used[:, None] | taken
            values += (opened * batch.arrays.cost[slot, :1]).sum(axis=3) - paid[:, None]
        return paid[:, None] + values.min(axis=0)


@kernel
def _turn(instances: _Instances, i: int, user: int) -> _Turn:
    return _Turn(
        instances.cell,
        instances.order[i],
        instances.availability[i],
        instances.units[i],
        instances.price[i],
        instances.need[i, user],
        instances.budget[i, user],
    )


@hot
def _clear(curves: Floats) -> None:
    """The curves of an empty bundle."""
    for n in range(len(curves)):
        for j in range(curves.shape[1]):
            curves[n, j] = 1.0


@hot
def _add(turn: _Turn, old: Floats, new: Floats, k: int, s: int) -> float:
    """Write the curves with one more pair, and return their outage."""
    reliability, units = 1.0, turn.units[k, s]
    for n in range(len(old)):
        chance = turn.availability[k] if n == turn.cell[k] else 0.0
        for j in range(turn.need):
            if_up = old[n, j + units] if j + units < turn.need else 0.0
            new[n, j] = old[n, j] + chance * (if_up - old[n, j])
        reliability *= 1 - new[n, 0]
    return 1 - reliability


@hot
def _list_free(turn: _Turn, free: int, work: _Work) -> int:
    """Fill in `channel` and `reach` for a set of channels, and return their number."""
    count, reach = 0, work.reach
    for k in turn.order:
        work.channel[count] = k
        count += free >> k & 1
    for n in range(reach.shape[1]):
        for j in range(turn.need):
            reach[count, n, j] = j == 0
    for i in range(count - 1, -1, -1):
        k, fastest = work.channel[i], 0
        for s in range(turn.units.shape[1]):
            fastest = max(fastest, turn.units[k, s] if turn.price[k, s] < np.inf else 0)
        for n in range(reach.shape[1]):
            p = turn.availability[k] if n == turn.cell[k] else 0.0
            for j in range(turn.need):
                if_up = reach[i + 1, n, j - fastest] if j >= fastest else 0.0
                reach[i, n, j] = reach[i + 1, n, j] * (1 - p) + p * if_up
    return count


@hot
def _least_outage(turn: _Turn, curves: Floats, reach: Floats) -> float:
    """The outage if the user also took all channels from some place on, at their fastest."""
    reliability = 1.0
    for n in range(len(curves)):
        lacking = 0.0
        for j in range(turn.need):
            lacking += curves[n, j] * reach[n, j]
        reliability *= 1 - lacking
    return 1 - reliability


@hot
def _enter(work: _Work, depth: int, place: int, left: int, spent: float) -> None:
    work.place[depth], work.station[depth] = place, 0
    work.left[depth], work.spent[depth] = left, spent


@hot
def _complete(
    turn: _Turn, later: Floats, free: int, best: float, work: _Work, found: Floats
) -> float:
    """The least price under `best` of satisfying a user from the set `free`, plus `later`'s.

    It is a depth-first search from the curves `work.curves[0]`. If `found` is not empty, `best`
    stays as it is and `found` gets the least price of each set instead.
    """
    count, depth, curves = _list_free(turn, free, work), 0, work.curves
    stations = turn.units.shape[1]
    _enter(work, 0, 0, free, 0.0)
    while depth >= 0:
        i, s = work.place[depth], work.station[depth]
        if i == count or (
            s == 0 and _least_outage(turn, curves[depth], work.reach[i]) > turn.budget
        ):
            depth -= 1
            continue
        work.place[depth], work.station[depth] = (i, s + 1) if s + 1 < stations else (i + 1, 0)
        k = work.channel[i]
        cost, left = work.spent[depth] + turn.price[k, s], work.left[depth] ^ (1 << k)
        if cost + later[left] >= best:
            continue
        if _add(turn, curves[depth], curves[depth + 1], k, s) > turn.budget:
            depth += 1
            _enter(work, depth, i + 1, left, cost)
        elif len(found):
            found[free ^ left] = min(found[free ^ left], cost)
        else:
            best = cost + later[left]
    return best


@kernel
def _tables(instances: _Instances, work: _Work) -> Floats:
    """`[i, m, U]` is the least price of serving instance i's users after m from the set U."""
    (count, users), size = instances.need.shape, 1 << len(instances.cell)
    tables, nothing = np.zeros((count, users, size)), np.zeros(size)
    _clear(work.curves[0])
    for i in range(count):
        for m in range(users - 1, 0, -1):
            if instances.need[i, m]:
                found = np.full(size, np.inf)
                _complete(_turn(instances, i, m), nothing, size - 1, np.inf, work, found)
                for mask, value in enumerate(add_user(tables[i, m], found)):
                    tables[i, m - 1, mask] = value
    return tables


@kernel
def _values(instances: _Instances, tables: Floats, positions: _Positions, work: _Work) -> Floats:
    """Episode x action: the least price of the action and of all that must follow it."""
    channels, stations = instances.units.shape[1:]
    values = np.full((len(positions.slot), channels * stations + 1), np.inf)
    for e in range(len(values)):
        i, user = positions.slot[e], positions.user[e]
        turn, later, free, outage = _turn(instances, i, user), tables[i, user], 0, 1.0
        _clear(work.held)
        for k in range(channels):
            free |= (positions.owner[e, k] == FREE) << k
            if positions.owner[e, k] == user:
                outage = _add(turn, work.held, work.held, k, positions.station[e, k])
        values[e, -1] = later[free] if outage <= turn.budget else np.inf
        _value_pairs(turn, later, free, positions.paid[e], work, values[e])
    return values


@hot
def _value_pairs(
    turn: _Turn, later: Floats, free: int, paid: float, work: _Work, values: Floats
) -> None:
    """Fill in an episode's values, given that of moving on. Those past `FAILURE` are infinite."""
    least, stations, no_record = values[-1], turn.units.shape[1], values[:0]
    for k in turn.order:
        for s in range(stations if free >> k & 1 else 0):
            left, own = free ^ (1 << k), turn.price[k, s] if turn.price[k, s] < np.inf else 0.0
            rest = later[left]
            if _add(turn, work.held, work.curves[0], k, s) > turn.budget:
                most = (1 + FAILURE) * (paid + least) - paid - own + 1e-9
                rest = _complete(turn, later, left, most, work, no_record)
                rest = rest if rest < most else np.inf
            values[k * stations + s] = own + rest
            least = min(least, own + rest)
