"""A cheap bundle in one cell at given prices, in microseconds, for independent channels.

It buys the best bargains on one station until the user is satisfied. Then it exchanges one or two
pairs for at most two others, until no such exchange saves anything.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints, hot, spliced
from ...problem.parts import Part
from .curves import add_pair, clear, with_pair
from .setting import MOST_BINS, Setting

LEVELS = 64  # of availability, in the table that finds the first channel that is good enough
PARTNERS = 3  # a pair is exchanged together with each of the next few; all, up to seven pairs
PROBES = 6  # channels, spread over the market, that are tried as one of two in place of one
SMALL = 8  # in a market of so few channels, every exchange of two pairs is tried
NONE = -1
SAVING = 1e-9  # less than this is rounding error


class Market(NamedTuple):
    """One cell's free channels, by rising availability, and a basket of positions among them."""

    channel: Ints  # [K]
    availability: Floats  # [K]
    quality: Floats  # [K] between availability and weight
    steps: Ints  # [S, K]
    price: Floats  # [S, K]
    floor: Floats  # [S, K + 1] the least price from this position on
    most_steps: Ints  # [S]
    first: Ints  # [LEVELS + 1] the first position whose availability reaches level / LEVELS
    held: Flags  # [K]
    basket: Ints  # [K + 1] positions
    basket_station: Ints  # [K + 1]
    trial: Ints  # [2, ...] the positions and stations to try as the first of two new pairs
    curve: Floats


class Wish(NamedTuple):
    """What is asked of a market."""

    on_sale: int  # the number of its channels
    bins: int
    budget: float


def market_for(part: Part) -> Market:
    """Room for any cell of a part."""
    channels, stations = part.units.shape
    return Market(
        channel=np.zeros(channels, np.int64),
        availability=np.zeros(channels),
        quality=np.zeros(channels),
        steps=np.zeros((stations, channels), np.int64),
        price=np.zeros((stations, channels)),
        floor=np.zeros((stations, channels + 1)),
        most_steps=np.zeros(stations, np.int64),
        first=np.zeros(LEVELS + 1, np.int64),
        held=np.zeros(channels, np.bool_),
        basket=np.zeros(channels + 1, np.int64),
        basket_station=np.zeros(channels + 1, np.int64),
        trial=np.zeros((2, SMALL * stations + PROBES + 5), np.int64),
        curve=np.zeros(MOST_BINS + 1),
    )


@spliced
def open_market(
    market: Market, part: Part, setting: Setting, free: Ints, surcharge: Floats, tilt: float
) -> None:
    """Put channels on sale. Quality is availability at a `tilt` of 0, and weight at 1."""
    level = 0
    for s in range(len(market.most_steps)):
        market.most_steps[s], market.floor[s, len(free)] = 0, np.inf
        for i in range(len(free) - 1, -1, -1):
            k = free[i]
            market.steps[s, i] = setting.steps[k, s]
            market.price[s, i] = setting.net_cost[k, s] + surcharge[k]
            market.floor[s, i] = min(market.floor[s, i + 1], market.price[s, i])
            market.most_steps[s] = max(market.most_steps[s], setting.steps[k, s])
    for i in range(len(free)):
        k, p = free[i], part.availability[free[i]]
        market.channel[i], market.availability[i] = k, p
        market.quality[i] = p + tilt * (setting.weight[k] - p)
        while level <= p * LEVELS:
            market.first[level] = i
            level += 1
    for rest in range(level, LEVELS + 1):
        market.first[rest] = len(free)


@hot
def shop(market: Market, wish: Wish, base: int) -> tuple[int, float, float]:
    """Fill the basket, starting on station `base`. Returns its size (0: none), price and outage."""
    size = _fill(market, wish, base)
    i = distance = quiet = 0
    while quiet < size:  # the number of pairs in a row that took part in no exchange
        changed = _exchange(market, wish, size, i, (i + distance) % size)
        if changed:
            size, i, distance, quiet = changed, i % changed, 0, 0
        elif distance < min(size // 2, PARTNERS):
            distance += 1
        else:
            i, distance, quiet = (i + 1) % size, 0, quiet + 1
    price = 0.0
    for i in range(size):
        price += market.price[market.basket_station[i], market.basket[i]]
    _curve_without(market, wish, size, NONE, NONE)
    return size, price, market.curve[wish.bins]


@spliced
def _fill(market: Market, wish: Wish, base: int) -> int:
    """Buy the most quality for the price. If channels run out, all go to their fastest station."""
    size = 0
    clear(market.curve, wish.bins)
    for i in range(wish.on_sale):
        market.held[i] = False
    while market.curve[wish.bins] > wish.budget and size < wish.on_sale:
        best, worth, price = 0, -1.0, 1.0
        for i in range(wish.on_sale):
            own = market.quality[i] * min(market.steps[base, i], wish.bins)
            if own * price > worth * market.price[base, i] and not market.held[i]:
                best, worth, price = i, own, market.price[base, i]
        size = _put(market, size, best, base)
        add_pair(market.curve, wish.bins, market.steps[base, best], market.availability[best])
    if market.curve[wish.bins] > wish.budget:
        for i in range(size):
            for s in range(len(market.steps)):
                place = market.basket[i]
                if market.steps[s, place] > market.steps[market.basket_station[i], place]:
                    market.basket_station[i] = s
        _curve_without(market, wish, size, NONE, NONE)
    return size if market.curve[wish.bins] <= wish.budget else 0


@hot
def _put(market: Market, size: int, place: int, station: int) -> int:
    """Add a pair to the basket unless `place` is `NONE`, and return the basket's size."""
    if place == NONE:
        return size
    market.basket[size], market.basket_station[size], market.held[place] = place, station, True
    return size + 1


@hot
def _curve_without(market: Market, wish: Wish, size: int, one: int, other: int) -> None:
    clear(market.curve, wish.bins)
    for i in range(size):
        if i != one and i != other:
            place = market.basket[i]
            steps = market.steps[market.basket_station[i], place]
            add_pair(market.curve, wish.bins, steps, market.availability[place])


@spliced
def _exchange(market: Market, wish: Wish, size: int, one: int, other: int) -> int:
    """Replace two pairs of the basket, or one, by cheaper ones. Returns the new size, or 0."""
    a, b = market.basket[one], market.basket[other]
    funds = market.price[market.basket_station[one], a] * (1 - SAVING)
    funds += market.price[market.basket_station[other], b] * (1 - SAVING) if one != other else 0.0
    _curve_without(market, wish, size, one, other)
    trials = _list_near(market, wish, one, other) if wish.on_sale > SMALL else 0
    market.held[a] = market.held[b] = False
    trials = trials or _list_all(market, wish)
    chosen, second, second_station = NONE, NONE, 0
    for t in range(trials):
        place, station = market.trial[0, t], market.trial[1, t]
        spent = market.price[station, place] if place != NONE else 0.0
        if spent < funds:
            found, s, price = _complete(market, wish, place, station, funds - spent)
            if spent + price < funds:
                chosen, second, second_station, funds = t, found, s, spent + price
    if chosen == NONE:
        market.held[a] = market.held[b] = True
        return 0
    kept = 0
    for i in range(size):
        if i != one and i != other:
            kept = _put(market, kept, market.basket[i], market.basket_station[i])
    kept = _put(market, kept, market.trial[0, chosen], market.trial[1, chosen])
    return _put(market, kept, second, second_station)


@spliced
def _list_near(market: Market, wish: Wish, one: int, other: int) -> int:
    """List the first new pair: none, an old channel on any station, or a channel next to it."""
    count = _list(market, 0, NONE, 0)
    for turn in range(1 if one == other else 2):
        i = other if turn else one
        place, station = market.basket[i], market.basket_station[i]
        for s in range(len(market.steps)):
            count = _list(market, count, place, s) if s != station else count
        for direction in range(-1, 2, 2):
            near = place + direction
            while 0 <= near < wish.on_sale and market.held[near]:
                near += direction
            count = _list(market, count, near, station) if 0 <= near < wish.on_sale else count
    if one == other:
        stride = wish.on_sale // PROBES + 1
        for place in range(one % stride, wish.on_sale, stride):
            if not market.held[place]:
                count = _list(market, count, place, market.basket_station[one])
    return count


@spliced
def _list_all(market: Market, wish: Wish) -> int:
    """List the first new pair: none, or any."""
    count = _list(market, 0, NONE, 0)
    for place in range(wish.on_sale):
        for s in range(0 if market.held[place] else len(market.steps)):
            count = _list(market, count, place, s)
    return count


@hot
def _list(market: Market, count: int, place: int, station: int) -> int:
    market.trial[0, count], market.trial[1, count] = place, station
    return count + 1


@spliced
def _complete(
    market: Market, wish: Wish, first: int, station: int, funds: float
) -> tuple[int, int, float]:
    """The cheapest pair that satisfies the user, beside those in the curve and `first`.

    Returns its position, station and price: `NONE` at 0 if none is needed, and `NONE` at infinity
    if none under `funds` will do. Outage is linear in the new channel's availability, which gives
    the least that could do.
    """
    curve, bins = market.curve, wish.bins
    steps, p = (
        (market.steps[station, first], market.availability[first]) if first >= 0 else (0, 0.0)
    )
    now = with_pair(curve, bins, steps, p)
    if now <= wish.budget:
        return NONE, 0, 0.0
    best, best_station = NONE, 0
    for s in range(len(market.steps)):
        at_best = with_pair(curve, bins - market.most_steps[s], steps, p)
        if at_best > wish.budget:
            continue
        i = market.first[int(LEVELS * (now - wish.budget) / (now - at_best))]
        while market.floor[s, i] < funds:
            if market.price[s, i] < funds and not market.held[i] and i != first:
                chance = market.availability[i]
                if_up = with_pair(curve, bins - market.steps[s, i], steps, p)
                if (1 - chance) * now + chance * if_up <= wish.budget:
                    best, best_station, funds = i, s, market.price[s, i]
            i += 1
    return best, best_station, funds if best != NONE else np.inf
