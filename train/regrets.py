"""The exact regret of every first-stage action, on instances with few independent channels.

A table holds the least cost of serving the later users from each set of channels, as in the oracle
for few channels. A search over the current user's remaining pairs then values any state.
"""

import numpy as np

from ..envs.batch import Batch
from ..oracle.enumeration.partition import add_user
from ..problem.jit import Floats, Ints, hot, kernel
from ..problem.parts import FREE

MOST_CHANNELS = 12
FAILURE = 0.6  # the largest regret, which is also that of leaving somebody unserved
STATION_SCALE = 0.2  # of regrets where stations are paid for: a wrong one can treble the cost


class Regrets:
    """For the instances that a batch has loaded, which must be feasible and have a single part."""

    def __init__(self, batch: Batch) -> None:
        self.batch, arrays, cell = batch, batch.arrays, batch.arrays.cell[0]
        # Where stations are paid for, only the fastest in use matters: each is tried, at no cost.
        only = np.where(np.eye(batch.stations), 0, np.inf)[:, None, None]
        prices = only + 0 * arrays.cost if batch.model.pays_stations else [arrays.cost]
        order = np.lexsort((-arrays.availability, np.broadcast_to(cell, arrays.availability.shape)))
        shared = (cell, order, arrays.availability, arrays.units, arrays.need, arrays.budget)
        self._variants = [(*shared, price, _tables(*shared, price)) for price in prices]

    def __call__(self, episodes: Ints) -> Floats:
        """Episode x action: how much the best end gets dearer, as a share of its cost."""
        totals = self.totals(episodes)
        best = totals.min(axis=1, keepdims=True)
        scale = STATION_SCALE if self.batch.model.pays_stations else 1
        return np.minimum(scale * (totals / best - 1), FAILURE)

    def totals(self, episodes: Ints) -> Floats:
        """The objective of the best end after each action. It may be infinite past `FAILURE`."""
        batch, state = self.batch, self.batch.state
        slot, turn, owner, station = (array[episodes] for array in state[:4])
        paid = state.paid[episodes]
        values = np.array(
            [_values(*variant, slot, turn, owner, station, paid) for variant in self._variants]
        )
        if batch.model.pays_stations:
            one = np.eye(batch.stations, dtype=np.bool_)
            used = (one[station] & (owner != FREE)[..., None]).any(axis=1)
            taken = np.vstack([np.tile(one, (owner.shape[1], 1)), np.zeros_like(one[:1])])
            opened = one[:, None, None] | used[:, None] | taken
            values += (opened * batch.arrays.cost[slot, :1]).sum(axis=3) - paid[:, None]
        return paid[:, None] + values.min(axis=0)


@hot
def _add(old: Floats, new: Floats, cell: int, need: int, units: int, p: float) -> float:
    """Add a pair to curves, where `[n, j]` is P(cell n lacks more than j). Returns the outage."""
    reliability = 1.0
    for n in range(len(old)):
        chance = p if n == cell else 0.0
        for j in range(need):
            if_up = old[n, j + units] if j + units < need else 0.0
            new[n, j] = old[n, j] + chance * (if_up - old[n, j])
        reliability *= 1 - new[n, 0]
    return 1 - reliability


@hot
def _complete(
    cell: Ints,
    order: Ints,
    availability: Floats,
    units: Ints,
    price: Floats,
    need: int,
    budget: float,
    later: Floats,
    free: int,
    best: float,
    work: Floats,
    path: Ints,
    found: Floats,
) -> float:
    """The least price under `best` of satisfying a user from the set `free`, plus `later`'s.

    `work[0, 0]` holds its curves so far. If `found` is not empty, `best` stays as it is and `found`
    gets the least price of each set instead. `work[1, i]` is the distribution of the rate that the
    free channels from the i-th on can give at most, which bounds the outage of any completion.
    """
    curves, reach, cells, stations = work[0], work[1], work.shape[2], units.shape[1]
    count = 0
    for k in order:
        path[0, count] = k
        count += free >> k & 1
    for i in range(count, -1, -1):
        k, fastest = path[0, min(i, max(count - 1, 0))], 0
        for s in range(stations):
            fastest = max(fastest, units[k, s] if price[k, s] < np.inf else 0)
        for n in range(cells):
            p = availability[k] if n == cell[k] else 0.0
            for j in range(need):
                if i == count:
                    reach[i, n, j] = j == 0
                else:
                    if_up = reach[i + 1, n, j - fastest] if j >= fastest else 0.0
                    reach[i, n, j] = reach[i + 1, n, j] * (1 - p) + p * if_up
    depth, spent = 0, work[2, :, 0, 0]
    path[1, 0], path[2, 0], spent[0] = 0, free, 0.0  # the next channel, and the set that is left
    path[3, 0] = 0  # the next station
    while depth >= 0:
        i, s = path[1, depth], path[3, depth]
        if s == 0:
            hope = 1.0
            for n in range(cells):
                lacking = 0.0
                for j in range(need):
                    lacking += curves[depth, n, j] * reach[i, n, j]
                hope *= 1 - lacking
            if i == count or 1 - hope > budget:
                depth -= 1
                continue
        path[1, depth], path[3, depth] = (i, s + 1) if s + 1 < stations else (i + 1, 0)
        k = path[0, i]
        cost, left = spent[depth] + price[k, s], path[2, depth] ^ (1 << k)
        if cost + later[left] >= best:
            continue
        if (
            _add(curves[depth], curves[depth + 1], cell[k], need, units[k, s], availability[k])
            > budget
        ):
            depth += 1
            path[1, depth], path[2, depth], path[3, depth], spent[depth] = i + 1, left, 0, cost
        elif len(found):
            found[free ^ left] = min(found[free ^ left], cost)
        else:
            best = cost + later[left]
    return best


@kernel
def _tables(
    cell: Ints,
    order: Ints,
    availability: Floats,
    units: Ints,
    need: Ints,
    budget: Floats,
    price: Floats,
) -> Floats:
    """`[i, m, U]` is the least price of serving instance i's users after m from the set U."""
    (count, users), size = need.shape, 1 << len(cell)
    tables, nothing = np.zeros((count, users, size)), np.zeros(size)
    work = np.ones((3, len(cell) + 1, cell[-1] + 1, need.max()))
    path = np.zeros((4, len(cell) + 1), np.int64)
    for i in range(count):
        for m in range(users - 1, 0, -1):
            if need[i, m]:
                found, wanted, allowed = np.full(size, np.inf), need[i, m], budget[i, m, 0]
                _complete(
                    cell, order[i], availability[i], units[i], price[i], wanted, allowed,
                    nothing, size - 1, np.inf, work, path, found,
                )  # fmt: skip
                for mask, value in enumerate(add_user(tables[i, m], found)):
                    tables[i, m - 1, mask] = value
    return tables


@kernel
def _values(
    cell: Ints,
    order: Ints,
    availability: Floats,
    units: Ints,
    need: Ints,
    budget: Floats,
    price: Floats,
    tables: Floats,
    slot: Ints,
    user: Ints,
    owner: Ints,
    station: Ints,
    paid: Floats,
) -> Floats:
    """Episode x action: the least price of the action and of all that must follow it."""
    channels, stations = units.shape[1:]
    values, no_record = np.full((len(slot), channels * stations + 1), np.inf), np.zeros(0)
    work = np.ones((3, channels + 1, cell[-1] + 1, need.max()))
    path = np.zeros((4, channels + 1), np.int64)
    for e in range(len(slot)):
        i, m = slot[e], user[e]
        p, wanted, allowed, later = availability[i], need[i, m], budget[i, m, 0], tables[i, m]
        held, free, outage = np.ones(work.shape[2:]), 0, 1.0
        for k in range(channels):
            free |= (owner[e, k] == FREE) << k
            if owner[e, k] == m:
                outage = _add(held, held, cell[k], wanted, units[i, k, station[e, k]], p[k])
        least = values[e, -1] = later[free] if outage <= allowed else np.inf
        for k in order[i]:
            for s in range(stations if free >> k & 1 else 0):
                left, own = free ^ (1 << k), price[i, k, s] if price[i, k, s] < np.inf else 0.0
                rest = later[left]
                if _add(held, work[0, 0], cell[k], wanted, units[i, k, s], p[k]) > allowed:
                    most = (1 + FAILURE) * (paid[e] + least) - paid[e] - own + 1e-9
                    rest = _complete(
                        cell, order[i], p, units[i], price[i], wanted, allowed,
                        later, left, most, work, path, no_record,
                    )  # fmt: skip
                    rest = rest if rest < most else np.inf
                values[e, k * stations + s] = own + rest
                least = min(least, own + rest)
    return values
