"""A cheap bundle for one user, at given prices for the channels."""

from typing import NamedTuple

import numpy as np

from ..problem.jit import Flags, Floats, Ints, hot, kernel
from ..problem.outage import Scratch, cell_outage, outage
from ..problem.parts import Part, has_scenarios, scenario_count

WIDE = 14  # larger bundles are trimmed one pair at a time, not two


class PricedPairs(NamedTuple):
    """The pairs on sale, from the cheapest up."""

    price: Floats  # [K, S]; infinite for a channel that is not on sale
    channel: Ints  # [pairs]
    station: Ints  # [pairs]
    quality: Floats  # [K] see `channel_quality`


class Bundle(NamedTuple):
    """Pairs that satisfy a user, and their price."""

    channels: Ints
    stations: Ints
    price: float


def channel_quality(part: Part) -> Floats:
    """How much a channel helps: between its availability and its fall in log outage."""
    return (part.availability - np.log(np.maximum(part.busy, 1e-3))) / 2


def price_pairs(part: Part, surcharge: Floats) -> PricedPairs:
    """Put each channel on sale at its cost plus a surcharge; an infinite one withdraws it."""
    price = part.cost + np.where(part.availability > 0, surcharge, np.inf)[:, None]
    order = np.argsort(price, axis=None, kind="stable")[: np.isfinite(price).sum()]
    channel, station = np.divmod(order, price.shape[1])
    return PricedPairs(price, channel, station, channel_quality(part))


def cheap_bundles(
    part: Part, user: int, priced: PricedPairs, scratch: Scratch, start: Bundle | None = None
) -> list[Bundle]:
    """Locally cheapest bundles: one improved from `start`, or one built on each station."""
    bundles = []
    for base in range(part.cost.shape[1]) if start is None else (-1,):
        pairs, size = np.empty((2, len(part.cell) + 1), dtype=np.int64), 0
        if start is not None:
            size = len(start.channels)
            pairs[:, :size] = start.channels, start.stations
        size, price = improve_bundle(part, user, priced, base, pairs, size, scratch)
        if size:
            bundles.append(Bundle(pairs[0, :size], pairs[1, :size], price))
    return bundles


@hot
def _fill(
    part: Part,
    user: int,
    priced: PricedPairs,
    base: int,
    pairs: Ints,
    held: Flags,
    scratch: Scratch,
) -> int:
    """Buy the most worth per price on one station, for the weakest cell, until satisfied.

    If the channels run out, all move to their fastest station. Returns the size, or 0 on failure.
    """
    need, size = part.need[user], 0
    while outage(part, need, pairs[0], pairs[1], size, scratch) > part.budget[user]:
        chosen, worst = -1, -1.0
        for cell in range(len(part.station_cost)):
            best, ratio = -1, np.inf
            for k in range(len(held)):
                if part.cell[k] == cell and not held[k] and priced.price[k, base] < np.inf:
                    quality = priced.quality[k] * min(part.units[k, base], need)
                    if (priced.price[k, base] + 1e-300) / quality < ratio:
                        best, ratio = k, (priced.price[k, base] + 1e-300) / quality
            weakness = 0.0
            if len(part.station_cost) > 1:
                weakness = cell_outage(part, cell, need, pairs[0], pairs[1], size, scratch)
            if best >= 0 and weakness > worst:
                chosen, worst = best, weakness
        if chosen < 0:
            for i in range(size):
                for s in range(part.units.shape[1]):
                    if part.units[pairs[0, i], s] > part.units[pairs[0, i], pairs[1, i]]:
                        pairs[1, i] = s
            enough = outage(part, need, pairs[0], pairs[1], size, scratch) <= part.budget[user]
            return size if enough else 0
        pairs[0, size], pairs[1, size], held[chosen] = chosen, base, True
        size += 1
    return size


@hot
def _complete(
    part: Part,
    user: int,
    priced: PricedPairs,
    trial: Ints,
    size: int,
    held: Flags,
    funds: float,
    memo: Floats,
    scratch: Scratch,
) -> int:
    """Make `trial` satisfy the user with at most one more pair, priced under `funds`.

    Returns the new size, or 0. Pairs are screened without a convolution each. With independent
    channels and a pair of rate r, its cell's outage is busy x outage(need) + availability x
    outage(need - r): `memo` keeps the first and that of the other cells by cell, and r and the
    second by cell and station. With listed scenarios it keeps the short ones and their deficits,
    and `slow` is a rate that would not do even if it were always available.
    """
    need, budget = part.need[user], part.budget[user]
    now = outage(part, need, trial[0], trial[1], size, scratch)
    if now <= budget:
        return size
    loose, stations = budget * 1.000001, part.units.shape[1]
    cells = 0 if has_scenarios(part) else len(part.station_cost)
    for n in range(cells):
        memo[2, n] = (
            cell_outage(part, n, need, trial[0], trial[1], size, scratch) if cells > 1 else now
        )
    for n in range(cells):
        memo[3, n] = 0.0
        for other in range(cells):
            memo[3, n] += (1 - memo[3, n]) * memo[2, other] * (other != n)
        for s in range(stations):
            memo[0, n * stations + s] = -1
    short = slow = 0
    for w in range(scenario_count(part)):
        memo[0, short], memo[1, short] = w, need - scratch.sums[1, w]
        short += scratch.sums[1, w] < need
    for i in range(len(priced.channel)):
        k, s = priced.channel[i], priced.station[i]
        if priced.price[k, s] >= funds:
            break
        if held[k]:
            continue
        if cells:
            n = part.cell[k]
            slot, room = n * stations + s, (loose - memo[3, n]) / (1 - memo[3, n])
            room -= memo[2, n] * part.busy[k]
            if room >= 0 and memo[0, slot] != part.units[k, s]:
                memo[0, slot], rest = part.units[k, s], need - part.units[k, s]
                memo[1, slot] = cell_outage(part, n, rest, trial[0], trial[1], size, scratch)
            if room < 0 or memo[1, slot] * part.availability[k] > room:
                continue
        if part.units[k, s] <= slow:
            continue
        left = beyond = 0.0
        for j in range(short):
            w, reaches = int(memo[0, j]), part.units[k, s] >= memo[1, j]
            beyond += part.weight[w] * (not reaches)
            left += part.weight[w] * (not (reaches & part.up[k, w]))
        if left > loose:
            slow = part.units[k, s] if beyond > loose else slow
            continue
        trial[0, size], trial[1, size] = k, s
        if outage(part, need, trial[0], trial[1], size + 1, scratch) <= budget:
            return size + 1
    return 0


@kernel
def improve_bundle(
    part: Part, user: int, priced: PricedPairs, base: int, pairs: Ints, size: int, scratch: Scratch
) -> tuple[int, float]:
    """Fill `pairs` if `size` is 0, then make the best exchange until none saves anything.

    An exchange drops at most one pair, drops or moves to another station at most one other, and
    buys at most one.
    """
    channels, stations = part.units.shape
    held = np.empty(channels, np.bool_)
    memo = np.empty((4, part.station_cost.size + scenario_count(part)))
    trial, best = np.empty(pairs.shape, np.int64), np.empty(pairs.shape, np.int64)
    for k in range(channels):
        held[k] = False
    if size == 0:
        size = _fill(part, user, priced, base, pairs, held, scratch)
    price = 0.0
    for i in range(size):
        price += priced.price[pairs[0, i], pairs[1, i]]
    while size:
        best_size = 0
        for drop in range(-1, size):
            for change in range(-1, size if size <= WIDE or drop < 0 else 0):
                for s in range(-1, stations if change >= 0 else 0):
                    if change >= 0 and (
                        change == drop or s == pairs[1, change] or (s < 0 and change > drop)
                    ):
                        continue
                    count, spent = 0, 0.0
                    for i in range(size):
                        k = pairs[0, i]
                        held[k] = i != drop and (i != change or s >= 0)
                        if held[k]:
                            trial[0, count], trial[1, count] = k, s if i == change else pairs[1, i]
                            spent += priced.price[k, trial[1, count]]
                            count += 1
                    funds = price * (1 - 1e-12) - spent
                    if funds <= 0:
                        continue
                    new = _complete(part, user, priced, trial, count, held, funds, memo, scratch)
                    if new:
                        extra = priced.price[trial[0, count], trial[1, count]] if new > count else 0
                        price, best_size = spent + extra, new
                        for i in range(new):
                            best[0, i], best[1, i] = trial[0, i], trial[1, i]
        if best_size == 0:
            break
        for i in range(size):
            held[pairs[0, i]] = False
        size = best_size
        for i in range(size):
            pairs[0, i], pairs[1, i] = best[0, i], best[1, i]
    return size, price
