"""Building a bundle for one user at given channel prices, in all cells of a part."""

import math
from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, allocating, hot
from ...problem.outage import Scratch
from ...problem.parts import Part
from ..heuristic_pricing import PricedPairs, improve_bundle
from .bundles import SAVING, Market, Wish, open_market, shop
from .curves import add_pair, clear
from .releases import Bundle
from .setting import FASTEST, Setting
from .survey import Survey

MOST_BUDGET = 1 - 1e-9  # so that an empty bundle never does, and logarithms stay finite
SHARES = np.array([0.1, 0.4, 1.7, 3.0])  # of the spare hazard, as multiples of an equal share


class Recipe(NamedTuple):
    """One way to build a bundle."""

    user: int
    base: int  # with one cell the station to start on; with several, each tries them all
    tilt: float  # see `open_market`


class Baskets(NamedTuple):
    """Several ways to serve a user in each cell. A hazard is -log(1 - outage); it adds up."""

    channel: Ints  # [ways, K] a cell's pairs begin where its free channels do in the survey
    station: Ints  # [ways, K]
    size: Ints  # [cells, ways]
    price: Floats  # [cells, ways] infinite where no basket was found
    hazard: Floats  # [cells, ways]
    least: Floats  # [cells] the least hazard that the cell can reach
    chosen: Ints  # [cells] a way


def baskets_for(part: Part) -> Baskets:
    """Room for a part."""
    cells, stations = part.station_cost.shape
    ways = stations + len(SHARES) if cells > 1 else 1
    channel, station = np.zeros((2, ways, len(part.cell)), np.int64)
    size, (price, hazard) = np.zeros((cells, ways), np.int64), np.zeros((2, cells, ways))
    return Baskets(
        channel, station, size, price, hazard, np.zeros(cells), np.zeros(cells, np.int64)
    )


@hot
def build_on_grid(
    part: Part,
    setting: Setting,
    survey: Survey,
    recipe: Recipe,
    surcharge: Floats,
    market: Market,
    baskets: Baskets,
    bundle: Bundle,
) -> int:
    """Shop in each cell, combine the baskets, and return the bundle's size; 0 if none is found.

    With several cells, each first gets an equal share of the hazard that is to spare, and tries
    every station. On the best of them it then tries the other `SHARES`.
    """
    (cells, ways), stations, start = baskets.size.shape, len(market.steps), survey.start
    bins, budget = setting.bins[recipe.user], min(part.budget[recipe.user], MOST_BUDGET)
    spare = allowed = -math.log1p(-budget)
    for n in range(cells if cells > 1 else 0):
        baskets.least[n] = _least_hazard(part, setting, survey, n, bins, market.curve)
        spare -= baskets.least[n]
    if spare < 0:
        return 0
    for n in range(cells):
        free, prices, best = survey.free[start[n] : start[n + 1]], baskets.price[n], 0
        if cells > 1 or recipe.base == 0:  # one cell's market serves all stations in turn
            open_market(market, part, setting, free, surcharge, recipe.tilt)
        for way in range(ways):
            base = recipe.base if cells == 1 else way if way < stations else best
            if cells > 1:
                share = SHARES[way - stations] if way >= stations else 1.0
                budget = -math.expm1(-baskets.least[n] - spare * min(share / cells, 1.0))
            size, price, outage = shop(market, Wish(len(free), bins, budget), base)
            _store(market, size, start[n], baskets.channel[way], baskets.station[way])
            baskets.size[n, way], prices[way] = size, price if size else np.inf
            baskets.hazard[n, way] = -math.log1p(-min(outage, MOST_BUDGET))
            best = way if way < stations and prices[way] < prices[best] else best
        if prices[best] == np.inf:
            return 0
        baskets.chosen[n] = best
    _trade_hazard(baskets.price, baskets.hazard, allowed, baskets.chosen)
    return _combine(baskets, start, bundle)


@hot
def _store(market: Market, size: int, start: int, channel: Ints, station: Ints) -> None:
    for i in range(size):
        channel[start + i] = market.channel[market.basket[i]]
        station[start + i] = market.basket_station[i]


@hot
def _trade_hazard(price: Floats, hazard: Floats, allowed: float, chosen: Ints) -> None:
    """Change the ways of two cells at a time, while that saves anything within the budget."""
    (cells, ways), changed = price.shape, True
    for n in range(cells):
        allowed -= hazard[n, chosen[n]]
    while changed:
        changed = False
        for pair in range(cells * cells):
            n, m = divmod(pair, cells)
            for trial in range(ways * ways if n < m else 0):
                (a, b), old_a, old_b = divmod(trial, ways), chosen[n], chosen[m]
                extra = hazard[n, a] + hazard[m, b] - hazard[n, old_a] - hazard[m, old_b]
                funds = (price[n, old_a] + price[m, old_b]) * (1 - SAVING)
                if extra <= allowed and price[n, a] + price[m, b] < funds:
                    chosen[n], chosen[m], allowed, changed = a, b, allowed - extra, True


@hot
def _combine(baskets: Baskets, start: Ints, bundle: Bundle) -> int:
    size = 0
    for n in range(len(baskets.chosen)):
        way = baskets.chosen[n]
        for i in range(start[n], start[n] + baskets.size[n, way]):
            bundle.channel[size] = baskets.channel[way, i]
            bundle.station[size] = baskets.station[way, i]
            size += 1
    return size


@hot
def _least_hazard(
    part: Part, setting: Setting, survey: Survey, cell: int, bins: int, curve: Floats
) -> float:
    """With all of a cell's free channels on their fastest stations."""
    clear(curve, bins)
    for i in range(survey.start[cell], survey.start[cell + 1]):
        k = survey.free[i]
        steps = setting.steps[k, setting.tier[FASTEST]]
        for s in range(setting.steps.shape[1]):
            steps = max(steps, setting.steps[k, s])
        add_pair(curve, bins, steps, part.availability[k])
    return -math.log1p(-min(curve[bins], MOST_BUDGET)) * (1 + 1e-12)


@allocating
def build_anyhow(
    part: Part,
    setting: Setting,
    free: Ints,
    recipe: Recipe,
    surcharge: Floats,
    scratch: Scratch,
    bundle: Bundle,
) -> int:
    """The same with `greedy`'s slower builder, which takes listed scenarios and any rates."""
    channels, stations = setting.cost.shape
    price, quality = np.empty((channels, stations)), np.empty(channels)
    channel, station = np.empty(channels * stations, np.int64), np.empty(price.size, np.int64)
    for k in range(channels):
        p = part.availability[k]
        quality[k] = p + recipe.tilt * (setting.weight[k] - p)
        for s in range(stations):
            price[k, s] = np.inf
    count = 0
    for k in free:
        for s in range(stations if part.availability[k] > 0 else 0):
            price[k, s], i = setting.net_cost[k, s] + surcharge[k], count
            while i and price[channel[i - 1], station[i - 1]] > price[k, s]:
                channel[i], station[i], i = channel[i - 1], station[i - 1], i - 1
            channel[i], station[i], count = k, s, count + 1
    priced = PricedPairs(price, channel[:count], station[:count], quality)
    pairs = np.empty((2, channels + 1), np.int64)
    size = improve_bundle(part, recipe.user, priced, recipe.base, pairs, 0, scratch)[0]
    for i in range(size):
        bundle.channel[i], bundle.station[i] = pairs[0, i], pairs[1, i]
    return size
