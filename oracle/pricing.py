"""Exact pricing: every bundle of one cell whose price is under a threshold.

A depth-first search over the channels carries the distribution of the user's deficit. It is cut by
`table[j, b, d]`, the least outage of a buyer who lacks d, has b to spend on channels j onwards, and
sees each channel's state before it buys the next. A fixed bundle is one of that buyer's
strategies, so it cannot do better. Prices are rounded down and rates up, which only helps the
buyer. With listed scenarios the table takes every channel to be available, so it holds under any
correlation. Bundles that seem to satisfy the user are confirmed by `outage`.
"""

from typing import NamedTuple

import numpy as np

from ..problem.jit import Flags, Floats, Ints, hot, kernel
from ..problem.outage import Scratch, outage, scratch_for
from ..problem.parts import Part
from .limit import stopped

LEVELS = 64  # a larger need is measured in this many steps
TABLE_SIZE = 400_000
SLACK = 1 + 1e-11  # rounding in the table must not cut off a tie


class Shop(NamedTuple):
    """The channels in search order, with those of a class adjacent."""

    channel: Ints  # [J]
    repeat: Flags  # [J] of the same class as the one before
    price: Floats  # [J, S]; infinite for a station that is never worth taking
    steps: Ints  # [J, S] rates in levels of deficit, rounded up
    table: Floats  # [J + 1, B + 1, levels + 1]
    coin: float  # the price of one step of b


class Found(NamedTuple):
    """Bundles (rows padded with -1) and their prices. `complete` if none was missed."""

    channels: Ints
    stations: Ints
    prices: Floats
    complete: bool
    nodes: int


class Pricer:
    """The search for one user at fixed prices, for thresholds up to `most`."""

    def __init__(
        self, part: Part, user: int, members: list[list[int]], surcharge: Floats, most: float
    ) -> None:
        self.part, self.user = part, user
        need = int(part.need[user])
        useful = [channels for channels in members if part.availability[channels[0]] > 0]
        channel = np.array([k for channels in useful for k in channels], dtype=np.int64)
        repeat = np.array([i > 0 for row in useful for i in range(len(row))], dtype=np.bool_)
        units = np.minimum(part.units[channel], need)
        price = part.cost[channel] + surcharge[channel, None]
        price[_dominated(units, price)] = np.inf
        levels = min(need, LEVELS)
        steps = (-(-units.astype(object) * levels // need)).astype(np.int64)
        coins = int(np.clip(TABLE_SIZE // ((len(channel) + 1) * (levels + 1)), 128, 1024))
        table = np.empty((len(channel) + 1, coins + 1, levels + 1))
        self.shop = Shop(channel, repeat, price, steps, table, max(most, 1e-300) / (coins - 0.5))
        _fill_table(part, self.shop)
        enough = np.flatnonzero(table[0, :, levels] <= part.budget[user] * SLACK)
        self.least = float(enough[0] * self.shop.coin) if enough.size else most
        """No bundle's price is below this."""

    def widest(self, threshold: float) -> int:
        """The most channels that a bundle priced under `threshold` can hold."""
        cheapest_first = np.sort(self.shop.price.min(axis=1, initial=np.inf))
        return int((np.cumsum(cheapest_first) <= threshold * SLACK).sum())

    def search(self, threshold: float, nodes: int, room: int, improve: bool, stop: Ints) -> Found:
        """Find up to `room` bundles priced under `threshold`, in at most `nodes` steps.

        With `improve`, each bundle found becomes the threshold, and the last is the cheapest.
        Bundles that stay sufficient without their last channel are left out.
        """
        found = np.empty((room, 2, self.widest(threshold)), dtype=np.int32)
        prices, scratch = np.empty(room), scratch_for(self.part)
        count, complete, spent = _search(
            self.part, self.user, self.shop, threshold, nodes, improve, found, prices, scratch, stop
        )
        return Found(found[:count, 0], found[:count, 1], prices[:count], complete, spent)


def _dominated(units: Ints, price: Floats) -> Flags:
    """Whether another station of the same channel is as fast and as cheap; ties keep the first."""
    gain, extra = units[:, None, :] - units[:, :, None], price[:, None, :] - price[:, :, None]
    earlier = np.tri(units.shape[1], k=-1, dtype=np.bool_)
    return ((gain >= 0) & (extra <= 0) & ((gain > 0) | (extra < 0) | earlier)).any(axis=2)


@kernel
def _fill_table(part: Part, shop: Shop) -> None:
    table = shop.table
    last, coins, levels = len(shop.channel), table.shape[1], table.shape[2]
    for b in range(coins):
        for d in range(levels):
            table[last, b, d] = 1.0 if d else 0.0
    for j in range(last - 1, -1, -1):
        k = shop.channel[j]
        up, down = (1.0, 0.0) if len(part.weight) else (part.availability[k], part.busy[k])
        for b in range(coins):
            for d in range(levels):
                table[j, b, d] = table[j + 1, b, d]
        for s in range(shop.price.shape[1]):
            if shop.price[j, s] < shop.coin * coins:
                cost, rate = int(shop.price[j, s] / shop.coin / SLACK), shop.steps[j, s]
                for b in range(cost, coins):
                    rest = table[j + 1, b - cost]
                    for d in range(1, levels):
                        value = down * rest[d] + up * rest[max(d - rate, 0)]
                        table[j, b, d] = min(table[j, b, d], value)


@hot
def _extend(part: Part, k: int, rate: int, depth: int, mass: Floats, deficit: Ints) -> None:
    """Add a pair. `mass[depth, d]` is the chance of lacking d; `deficit[depth]` is per scenario."""
    levels = mass.shape[1]
    if len(part.weight) == 0:
        for d in range(1, levels):
            gained = mass[depth, d + rate] * part.availability[k] if d + rate < levels else 0.0
            mass[depth + 1, d] = mass[depth, d] * part.busy[k] + gained
        return
    for d in range(levels):
        mass[depth + 1, d] = 0.0
    for w in range(len(part.weight)):
        left = max(deficit[depth, w] - rate, 0) if part.up[k, w] else deficit[depth, w]
        deficit[depth + 1, w] = left
        mass[depth + 1, left] += part.weight[w]


@hot
def _weigh(mass: Floats, depth: int, table: Floats, j: int, b: int) -> float:
    total = 0.0
    for d in range(1, mass.shape[1]):
        total += mass[depth, d] * table[j, b, d]
    return total


@kernel
def _search(
    part: Part,
    user: int,
    shop: Shop,
    threshold: float,
    nodes: int,
    improve: bool,
    found: Ints,
    prices: Floats,
    scratch: Scratch,
    stop: Ints,
) -> tuple[int, bool, int]:
    """Returns the number of bundles, whether the search ended, and the steps it took.

    The channels of a class are taken from its first on, with stations in rising order.
    """
    last, stations = shop.price.shape
    table, levels, width = shop.table, shop.table.shape[2], found.shape[2]
    budget, per_coin = part.budget[user] * SLACK, SLACK / shop.coin
    mass, paid = np.empty((width + 2, levels)), np.empty(width + 2)
    deficit = np.empty((width + 2, len(part.weight)), np.int64)
    path = np.empty((3, width + 2), np.int64)  # position in the shop, station, channel
    for d in range(levels):
        mass[0, d] = 1.0 if d == levels - 1 else 0.0
    for w in range(len(part.weight)):
        deficit[0, w] = levels - 1
    count = spent = depth = j = s = 0
    paid[0], cost_of_step = 0.0, 1 + len(part.weight) // 8
    while True:
        if s == stations:
            j, s = j + 1, 0
            while j < last and shop.repeat[j]:
                j += 1
        funds = threshold - paid[depth]
        if (
            j == last
            or funds <= 0
            or (s == 0 and _weigh(mass, depth, table, j, int(funds * per_coin)) > budget)
        ):
            if depth == 0:
                return count, True, spent
            depth -= 1
            j, s = path[0, depth], path[1, depth] + 1
            continue
        funds -= shop.price[j, s]
        if funds > 0:
            spent += cost_of_step
            _extend(part, shop.channel[j], shop.steps[j, s], depth, mass, deficit)
            if _weigh(mass, depth + 1, table, j + 1, int(funds * per_coin)) <= budget:
                if spent > nodes or stopped(stop):
                    return count, False, spent
                path[0, depth], path[1, depth], path[2, depth] = j, s, shop.channel[j]
                paid[depth + 1] = paid[depth] + shop.price[j, s]
                if (
                    _weigh(mass, depth + 1, table, last, 0) > budget
                    or outage(part, part.need[user], path[2], path[1], depth + 1, scratch)
                    > part.budget[user]
                ):
                    depth, j = depth + 1, j + 1
                    s = s if j < last and shop.repeat[j] else 0
                    continue
                if count == len(prices):
                    if not improve:
                        return count, False, spent
                    count -= 1
                for i in range(width):
                    found[count, 0, i] = path[2, i] if i <= depth else -1
                    found[count, 1, i] = path[1, i] if i <= depth else -1
                prices[count] = paid[depth + 1]
                count += 1
                if improve:
                    threshold = paid[depth + 1]
        s += 1
