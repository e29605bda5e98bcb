"""One user's offers: its bundles at the guide's prices, and at a few variants of them."""

import math

import numpy as np

from ...problem.jit import Floats, Ints, hot, spliced
from ...problem.outage import Scratch, outage
from ...problem.parts import Part
from ..xorshift import draw_below, draw_uniform
from .building import Recipe, build_anyhow, build_on_grid
from .desk import MOST_OFFERS, Breadth, Desk, Offers, Prices
from .guide import price_weight
from .releases import Bundle, reshape
from .setting import PRICE_TERMS, Setting
from .survey import Totals

FEW_CHANNELS = 24  # with more, a channel has near equals, and banning it changes little
SLOW_VARIANTS = 3  # those in which the slower builder joins in
BAN = 100.0  # a surcharge, in typical costs

# The variants in which a user's bundle is built. The first is at the guide's own prices.
MULTIPLE = np.array([1.0, 0.35, 2.5, 0.0, 4.0, 0.65, 1.5])  # of those prices
MARKUP = np.array([0.0, 0.0, 0.1, 0.0, 2.0, 0.0, 0.3])  # added, for each unit of power
TILT = np.array([0.5, 0.1, 1.0, 0.7, 0.3, 1.0, 0.0])  # see `open_market`


@spliced
def add_offers(
    part: Part, setting: Setting, breadth: Breadth, totals: Totals, user: int, at: int, desk: Desk
) -> int:
    """Add a user's distinct bundles to the `at` offers so far, and return the new count."""
    survey, minds, offers, market, baskets, workshop, bundle, prices, random = desk
    cells, first, free = len(survey.supply), at, survey.free[: totals.free]
    stations, thorough = len(market.steps), breadth.bans > 0 and totals.free <= FEW_CHANNELS
    rivalry, surcharge, scratch = totals.waiting > 1, prices.varied, workshop.scratch
    _set_prices(setting.terms, free, minds.verdict[user], rivalry, prices.guided)
    for variant in range(breadth.variants + breadth.bans * thorough):
        banned = variant - breadth.variants
        if banned >= 0 and (at == first or banned >= offers.size[first]):
            break
        _vary(setting.power, free, variant * (banned < 0), rivalry, breadth.jitter, random, prices)
        if banned >= 0:
            surcharge[offers.channel[first, banned]] += BAN
        style = draw_below(random, len(TILT)) if breadth.jitter else variant % len(TILT)
        quick, slow = _builds(setting, cells, stations, thorough and variant < SLOW_VARIANTS)
        earlier = 0
        for build in range(quick + slow):
            recipe = Recipe(user, build if build < quick else build - quick, TILT[style])
            if build < quick:
                size = build_on_grid(
                    part, setting, survey, recipe, surcharge, market, baskets, bundle
                )
            else:
                size = build_anyhow(part, setting, free, recipe, surcharge, scratch, bundle)
            key = _hash(bundle, size)
            if size == 0 or key == earlier or at == MOST_OFFERS:
                continue
            earlier, value = key, _cost(setting.cost, bundle, size)
            if setting.idle_moves > 0:
                size, value = reshape(part, setting, user, bundle, size, free, surcharge, workshop)
            _draft(offers, at, user, bundle, size, value, prices.guided)
            at += _is_new(offers, first, at) and _satisfies(part, offers, at, scratch)
    return at


@hot
def _builds(setting: Setting, cells: int, stations: int, thorough: bool) -> tuple[int, int]:
    """How many bundles the grid's builder makes of a variant, and how many the slower one.

    Across cells the first tries all stations at once, and divides the outage budget coarsely.
    """
    if not setting.on_grid:
        return 0, stations
    if cells == 1:
        return stations, 0
    return 1, stations if thorough else 0


@hot
def _set_prices(terms: Floats, free: Ints, verdict: Floats, rivalry: bool, price: Floats) -> None:
    """The guide's prices. Nothing is worth saving when nobody else waits."""
    for k in free:
        price[k] = 0.0
    for term in range(PRICE_TERMS if rivalry else 0):
        weight = price_weight(verdict, term)
        if weight > 0:
            for k in free:
                price[k] += weight * terms[k, term]


@hot
def _vary(
    power: Floats,
    free: Ints,
    variant: int,
    rivalry: bool,
    jitter: float,
    random: Ints,
    prices: Prices,
) -> None:
    """A variant's prices, with noise on their level and a quarter as much on each channel's."""
    multiple, markup = MULTIPLE[variant], MARKUP[variant] * rivalry
    if jitter:
        multiple *= math.exp(jitter * (4 * draw_uniform(random) - 2))
    for k in free:
        prices.varied[k] = multiple * prices.guided[k] + markup * power[k]
        if jitter:
            prices.varied[k] *= 1 + jitter / 2 * (draw_uniform(random) - 0.5)


@hot
def _cost(cost: Floats, bundle: Bundle, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += cost[bundle.channel[i], bundle.station[i]]
    return total


@hot
def _hash(bundle: Bundle, size: int) -> int:
    """Equal for the same pairs in any order. A rare clash only loses an offer."""
    key = 0
    for i in range(size):
        mixed = (bundle.channel[i] * 1021 + bundle.station[i] + 1) * 0x2545F4914F6CDD1D
        key += mixed ^ (mixed >> 29)
    return key


@hot
def _draft(
    offers: Offers, at: int, user: int, bundle: Bundle, size: int, value: float, prices: Floats
) -> None:
    """Write a bundle as offer number `at`."""
    price = value
    for i in range(size):
        offers.channel[at, i], offers.station[at, i] = bundle.channel[i], bundle.station[i]
        price += prices[bundle.channel[i]]
    offers.user[at], offers.size[at], offers.key[at] = user, size, _hash(bundle, size)
    offers.value[at], offers.price[at] = value, price


@hot
def _is_new(offers: Offers, first: int, at: int) -> bool:
    new = True
    for key in offers.key[first:at]:
        new &= key != offers.key[at]
    return new


@hot
def _satisfies(part: Part, offers: Offers, at: int, scratch: Scratch) -> bool:
    """Note an offer's exact outage, and say whether it is within its user's budget."""
    user, size = offers.user[at], offers.size[at]
    risk = outage(part, part.need[user], offers.channel[at], offers.station[at], size, scratch)
    offers.risk[at] = risk
    return risk <= part.budget[user]
