"""A cheap bundle for one user, at given prices for the channels.

Most bundles have a few pairs, and `improve_bundle` tries all small changes to them. Bundles of
many pairs, and bundles across large cells, have quicker searches that need independent channels.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..problem.jit import Flags, Floats, Ints, hot, kernel
from ..problem.outage import WORST_CELL, Scratch, cell_outage, outage
from ..problem.parts import Part, has_scenarios, scenario_count
from .across_cells import bundle_across
from .cell_search import (
    AIMS,
    NONE,
    CellPairs,
    Choices,
    as_start,
    cell_pairs,
    descend,
    fresh_starts,
    walk_the_edge,
)

WIDE = 14  # larger bundles are trimmed one pair at a time, not two
WIDE_NEED = 4  # in rates of the fastest pair: a larger need tends to take a wide bundle
FEW_CHANNELS = 16  # up to here, in all cells together, no bundle needs a quicker search
SPARE_PAIRS = 4  # that a bundle has beyond its need, roughly
WARM_WALKS = 2  # from a bundle that was good at the last prices
SCREEN_SLACK = 1.000001  # a screen's rounding must not reject a tie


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


class _Screen(NamedTuple):
    """What is known of a bundle that falls short, to judge one more pair without a convolution."""

    here: Floats  # [cells] the outage in each cell
    elsewhere: Floats  # [cells] that of the other cells together
    rate: Ints  # [cells, S] of the last pair judged
    lowered: Floats  # [cells, S] the cell's outage with the need lowered by that rate
    scenario: Ints  # [W] the listed scenarios that fall short
    deficit: Ints  # [W] and by how much


def channel_quality(part: Part) -> Floats:
    """How much a channel helps: between its availability and its fall in log outage."""
    return (part.availability - np.log(np.maximum(part.busy, 1e-3))) / 2


def price_pairs(part: Part, surcharge: Floats) -> PricedPairs:
    """Put each channel on sale at its cost plus a surcharge; an infinite one withdraws it."""
    price = part.cost + np.where(part.availability > 0, surcharge, np.inf)[:, None]
    order = np.argsort(price, axis=None, kind="stable")[: np.isfinite(price).sum()]
    channel, station = np.divmod(order, price.shape[1])
    return PricedPairs(price, channel, station, channel_quality(part))


def by_cell(part: Part) -> bool:
    """Whether a part has several cells that are best searched one by one."""
    return len(part.station_cost) > 1 and len(part.cell) > FEW_CHANNELS and not has_scenarios(part)


def is_wide(part: Part, user: int) -> bool:
    """Whether a user takes many pairs of one cell, whose outage changes little with each."""
    if len(part.cell) <= FEW_CHANNELS or len(part.station_cost) > 1 or has_scenarios(part):
        return False
    smooth = part.budget[user] > 0 and 2 * np.count_nonzero(part.busy) > len(part.busy)
    return bool(smooth and part.need[user] > WIDE_NEED * part.units.max())


def cheap_bundles(
    part: Part, user: int, priced: PricedPairs, scratch: Scratch, start: Bundle | None = None
) -> list[Bundle]:
    """Locally cheapest bundles: improved from `start`, or built on each station."""
    if is_wide(part, user) and (bundles := wide_bundles(part, user, priced, start)):
        return bundles
    if by_cell(part) and start is None and part.budget[user] > 0:
        cells = range(len(part.station_cost))
        on_sale = [on_sale_in(part, user, n, priced.price, priced.quality) for n in cells]
        if found := bundle_across(on_sale):
            return [Bundle(*found)]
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


def on_sale_in(part: Part, user: int, cell: int, price: Floats, quality: Floats) -> CellPairs:
    """One cell's pairs for `cell_search`."""
    size = min(part.need[user] / part.units.mean() + SPARE_PAIRS, len(part.cell))
    return cell_pairs(part, user, cell, price, quality, size)


def bundles_of(pairs: CellPairs, choices: Choices) -> Iterator[Bundle]:
    """The bundles that `cell_search` found, one for each price."""
    for price, station in dict(zip(choices.prices.tolist(), choices.stations, strict=True)).items():
        if price < np.inf:
            yield Bundle(pairs.channel[station != NONE], station[station != NONE], price)


def wide_bundles(part: Part, user: int, priced: PricedPairs, start: Bundle | None) -> list[Bundle]:
    """As `cheap_bundles`, by `walk_the_edge`, for independent channels in one cell."""
    pairs = on_sale_in(part, user, 0, priced.price, priced.quality)
    if start is not None:
        first = as_start(pairs, start.channels, start.stations)
        return list(bundles_of(pairs, walk_the_edge(pairs, first, WARM_WALKS)))
    filled = descend(pairs, fresh_starts(pairs, pairs.budget), 0.0)
    return [
        bundle
        for first in filled.stations[filled.prices < np.inf]
        for bundle in bundles_of(pairs, walk_the_edge(pairs, first, len(AIMS)))
    ]


@hot
def _best_value(part: Part, need: int, priced: PricedPairs, cell: int, s: int, held: Flags) -> int:
    """The channel of a cell, not yet held, with the most worth for its price on station s."""
    best, ratio = -1, np.inf
    for k in range(len(held)):
        if part.cell[k] == cell and not held[k] and priced.price[k, s] < np.inf:
            quality = priced.quality[k] * min(part.units[k, s], need)
            if (priced.price[k, s] + 1e-300) / quality < ratio:
                best, ratio = k, (priced.price[k, s] + 1e-300) / quality
    return best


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
    need, size, channels, stations = part.need[user], 0, pairs[0], pairs[1]
    ran_out = False
    while outage(part, need, channels, stations, size, scratch) > part.budget[user]:
        if ran_out:
            return 0
        chosen, worst = -1, -1.0
        for cell in range(len(part.station_cost)):
            best, weakness = _best_value(part, need, priced, cell, base, held), 0.0
            if len(part.station_cost) > 1:
                weakness = cell_outage(part, cell, need, channels, stations, size, scratch)
            if best >= 0 and weakness > worst:
                chosen, worst = best, weakness
        ran_out = chosen < 0
        if not ran_out:
            channels[size], stations[size], held[chosen] = chosen, base, True
            size += 1
        for i in range(size if ran_out else 0):
            for s in range(part.units.shape[1]):
                if part.units[channels[i], s] > part.units[channels[i], stations[i]]:
                    stations[i] = s
    return size


@hot
def _note_cells(
    part: Part, need: int, trial: Ints, size: int, now: float, screen: _Screen, scratch: Scratch
) -> None:
    """Fill in the screen for independent channels. `now` is the outage of all cells together."""
    cells = len(part.station_cost)
    for n in range(cells):
        screen.here[n] = (
            cell_outage(part, n, need, trial[0], trial[1], size, scratch) if cells > 1 else now
        )
    for n in range(cells):
        screen.elsewhere[n] = 0.0
        for other in range(cells):
            screen.elsewhere[n] += (1 - screen.elsewhere[n]) * screen.here[other] * (other != n)
        for s in range(part.units.shape[1]):
            screen.rate[n, s] = -1


@hot
def _note_scenarios(part: Part, need: int, screen: _Screen, scratch: Scratch) -> int:
    """Fill in the screen from the rates that `outage` just left. Returns how many fall short."""
    short = 0
    for w in range(scenario_count(part)):
        screen.scenario[short], screen.deficit[short] = w, need - scratch.sums[WORST_CELL, w]
        short += scratch.sums[WORST_CELL, w] < need
    return short


@hot
def _left_short(part: Part, k: int, rate: int, screen: _Screen, short: int) -> tuple[float, float]:
    """The listed scenarios' outage with one more pair, and if that were always available."""
    left = beyond = 0.0
    for i in range(short):
        w, reaches = screen.scenario[i], rate >= screen.deficit[i]
        beyond += part.weight[w] * (not reaches)
        left += part.weight[w] * (not (reaches & part.up[k, w]))
    return left, beyond


@hot
def _complete(
    part: Part,
    user: int,
    priced: PricedPairs,
    trial: Ints,
    size: int,
    held: Flags,
    funds: float,
    screen: _Screen,
    scratch: Scratch,
) -> int:
    """Make `trial` satisfy the user with at most one more pair, priced under `funds`.

    Returns the new size, or 0. With independent channels, a pair of rate r makes its cell's outage
    busy x outage(need) + availability x outage(need - r).
    """
    need, budget, listed = part.need[user], part.budget[user], has_scenarios(part)
    now = outage(part, need, trial[0], trial[1], size, scratch)
    if now <= budget:
        return size
    short = _note_scenarios(part, need, screen, scratch)
    if not listed:
        _note_cells(part, need, trial, size, now, screen, scratch)
    loose, too_slow = budget * SCREEN_SLACK, 0  # a rate that would not do if always available
    for i in range(len(priced.channel)):
        k, s = priced.channel[i], priced.station[i]
        n, rate = part.cell[k], part.units[k, s]
        if priced.price[k, s] >= funds:
            break
        if held[k] or rate <= too_slow:
            continue
        if listed:
            left, beyond = _left_short(part, k, rate, screen, short)
            too_slow = rate if beyond > loose else too_slow
            passes = left <= loose
        else:
            room = (loose - screen.elsewhere[n]) / (1 - screen.elsewhere[n])
            room -= screen.here[n] * part.busy[k]
            if room >= 0 and screen.rate[n, s] != rate:
                lowered = cell_outage(part, n, need - rate, trial[0], trial[1], size, scratch)
                screen.rate[n, s], screen.lowered[n, s] = rate, lowered
            passes = room >= 0 and screen.lowered[n, s] * part.availability[k] <= room
        trial[0, size], trial[1, size] = k, s
        if passes and outage(part, need, trial[0], trial[1], size + 1, scratch) <= budget:
            return size + 1
    return 0


@hot
def _make_trial(
    priced: PricedPairs,
    pairs: Ints,
    size: int,
    edit: tuple[int, int, int],
    trial: Ints,
    held: Flags,
) -> tuple[int, float]:
    """Copy a bundle without pair `drop`, and with pair `change` on station s (or dropped, at -1).

    Returns the copy's size and price.
    """
    (drop, change, s), count, price = edit, 0, 0.0
    for i in range(size):
        k = pairs[0, i]
        held[k] = i != drop and (i != change or s >= 0)
        if held[k]:
            trial[0, count], trial[1, count] = k, s if i == change else pairs[1, i]
            price += priced.price[k, trial[1, count]]
            count += 1
    return count, price


@kernel
def improve_bundle(
    part: Part, user: int, priced: PricedPairs, base: int, pairs: Ints, size: int, scratch: Scratch
) -> tuple[int, float]:
    """Fill `pairs` if `size` is 0, then make the best exchange until none saves anything.

    `pairs` has a row of channels and a row of stations. An exchange drops at most one pair, drops
    or moves to another station at most one other, and buys at most one.
    """
    channels, stations = part.units.shape
    cells, scenarios = len(part.station_cost), scenario_count(part)
    screen = _Screen(
        np.empty(cells),
        np.empty(cells),
        np.empty((cells, stations), np.int64),
        np.empty((cells, stations)),
        np.empty(scenarios, np.int64),
        np.empty(scenarios, np.int64),
    )
    held = np.empty(channels, np.bool_)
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
                    count, spent = _make_trial(priced, pairs, size, (drop, change, s), trial, held)
                    funds = price * (1 - 1e-12) - spent
                    if funds <= 0:
                        continue
                    new = _complete(part, user, priced, trial, count, held, funds, screen, scratch)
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
