"""Local search for one user's bundle among the independent channels of one cell.

A move drops a pair, buys a pair, or does both, which includes a change of station. With the
distribution of the rate without each held pair at hand, a move is judged by two products: a pair
of rate r makes the outage busy x P(rate < need) + availability x P(rate < need - r). That is quick
enough for bundles of many pairs, and for objectives that weigh the outage against the price.

A large need is measured in fewer levels with the rates rounded down, so a bundle found always does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..problem.jit import Floats, Ints, hot, kernel, shared
from ..problem.parts import Part

NONE = -1  # the station of a channel that is not held, and the channel of a move that has none
LEVELS_PER_PAIR = 50  # a pair loses half a level on average, which is then 1% of its rate
SURE = 1 - 1e-12  # of the budget, so that the judge agrees whatever the rounding
TINY = 1e-300

# The walk along the edge of feasibility charges for the log odds of outage. If n pairs cost P, then
# one standard deviation of the rate costs about 0.6 P / sqrt(n), and is worth about 2 in log odds.
ODDS_PRICE = 0.35
STIFFNESS = 0.4  # the relative rise of that charge, for each unit by which the odds are too high
AIMS = (0.0, 0.25, -0.2, 0.45, 0.1)  # log odds above the budget's, for walks that end differently


class CellPairs(NamedTuple):
    """The J channels that one cell has on sale, as one user sees them."""

    channel: Ints  # [J] in the part
    up: Floats  # [J]
    down: Floats  # [J]
    quality: Floats  # [J]
    steps: Ints  # [J, S] rates in levels
    price: Floats  # [J, S]
    levels: int  # the need
    budget: float


class Choices(NamedTuple):
    """Bundles, each as a station (or `NONE`) for every channel on sale."""

    stations: Ints  # [bundles, J]
    prices: Floats  # of the pairs; infinite where no bundle was found
    outages: Floats  # never too low


class _Charge(NamedTuple):
    """What outage adds to the price: for the loss within budget, or else for the odds."""

    per_loss: float
    per_odds: float  # if positive, the budget may be exceeded
    aim: float  # the log odds at which that is the marginal charge


class _Work(NamedTuple):
    held: Ints  # [J] the channels held
    short: Floats  # [J + 1, levels + 1] P(rate < r) without each held pair; the next row, with all


def cell_pairs(
    part: Part, user: int, cell: int, price: Floats, quality: Floats, size: float
) -> CellPairs:
    """The channels of a cell that have a finite price, for bundles of about `size` pairs."""
    channel = np.flatnonzero((part.cell == cell) & (price[:, 0] < np.inf))
    need = int(part.need[user])
    levels, steps = min(need, int(LEVELS_PER_PAIR * size)), np.minimum(part.units[channel], need)
    if levels < need:
        steps = (steps.astype(object) * levels // need).astype(np.int64)
    up, down, budget = part.availability[channel], part.busy[channel], part.budget[user] * SURE
    return CellPairs(channel, up, down, quality[channel], steps, price[channel], levels, budget)


def as_start(pairs: CellPairs, channels: Ints, stations: Ints) -> Ints:
    """A bundle on channels that are on sale, as a row of `Choices.stations`."""
    start = np.full(len(pairs.channel), NONE)
    start[np.searchsorted(pairs.channel, channels)] = stations
    return start


def fresh_starts(pairs: CellPairs, outage: float) -> list[Ints]:
    """For each station, its pairs of the most worth for their price, down to this outage."""
    starts = np.full((pairs.price.shape[1], len(pairs.channel)), NONE)
    worth = pairs.quality[:, None] * pairs.steps + TINY
    order = np.argsort((pairs.price + TINY).T / worth.T, axis=1, kind="stable")
    _fill(pairs, np.ascontiguousarray(order), outage, starts, _work(pairs))
    return list(starts)


def descend(pairs: CellPairs, starts: Sequence[Ints], loss_price: float) -> Choices:
    """From each start, a local minimum of the price plus `loss_price` x -log(reliability)."""
    choices = Choices(np.array(starts), np.empty(len(starts)), np.empty(len(starts)))
    _descend_each(pairs, choices, _Charge(float(loss_price), 0.0, 0.0), _work(pairs))
    return choices


def walk_the_edge(pairs: CellPairs, start: Ints, walks: int) -> Choices:
    """Cheap bundles of many pairs, near a start that satisfies the user.

    Moves that must stay within budget get stuck, as a good pair cannot replace a poor one of
    another size. So each walk first minimises the price plus a smooth charge on the outage (an
    augmented Lagrangian), and only then returns within budget.
    """
    work, held = _work(pairs), np.flatnonzero(start != NONE)
    per_odds = ODDS_PRICE * pairs.price[held, start[held]].sum() / np.sqrt(max(len(held), 1)) + TINY
    walker, ends = Choices(np.array([start]), np.empty(1), np.empty(1)), []
    for offset in AIMS[:walks]:
        aim = _log_odds(pairs.budget) + offset
        _descend_each(pairs, walker, _Charge(0.0, per_odds, aim), work)
        per_odds *= np.exp(np.clip(STIFFNESS * (_log_odds(walker.outages[0]) - aim), -1, 1))
        ends.append(walker.stations[0].copy())
    return descend(pairs, [start, *ends], 0.0)


def _work(pairs: CellPairs) -> _Work:
    channels = len(pairs.channel)
    return _Work(np.empty(channels, np.int64), np.empty((channels + 1, pairs.levels + 1)))


@shared
def _log_odds(outage: float) -> float:
    return np.log((outage + TINY) / max(1 - outage, 1e-15))


@hot
def _add_pair(pairs: CellPairs, short: Floats, j: int, s: int) -> None:
    """Update P(rate < r) in place for one more pair."""
    rate, up, down = pairs.steps[j, s], pairs.up[j], pairs.down[j]
    for r in range(pairs.levels, 0, -1):
        short[r] = down * short[r] + up * short[max(r - rate, 0)]


@hot
def _leave_each_out(pairs: CellPairs, station: Ints, work: _Work) -> int:
    """Fill in `work` for a bundle, and return its size."""
    size, short = 0, work.short
    for r in range(pairs.levels + 1):
        short[0, r] = r > 0
    for j in range(len(station)):
        if station[j] != NONE:
            for r in range(pairs.levels + 1):
                short[size + 1, r] = short[size, r]
            for i in range(size + 2):
                if i != size:
                    _add_pair(pairs, short[i], j, station[j])
            work.held[size] = j
            size += 1
    return size


@hot
def _value(pairs: CellPairs, charge: _Charge, price: float, outage: float, best: float) -> float:
    """The price and the charge. May be infinite where it is no lower than `best`."""
    if charge.per_odds > 0:
        excess = max(_log_odds(outage) - charge.aim, -1 / STIFFNESS)
        return price + charge.per_odds * excess * (1 + STIFFNESS * excess / 2)
    if outage > pairs.budget or price + charge.per_loss * outage >= best:
        return np.inf
    return price - charge.per_loss * np.log1p(-outage)


@hot
def _make_best_move(
    pairs: CellPairs, station: Ints, charge: _Charge, size: int, price: float, work: _Work
) -> bool:
    """False if no move lowers the value."""
    need = pairs.levels
    best = _value(pairs, charge, price, work.short[size, need], np.inf)
    best -= 1e-10 * (abs(best) + price) if best < np.inf else 0.0
    dropped = bought = bought_station = NONE
    for i in range(size + 1):
        out, short = work.held[i] if i < size else NONE, work.short[i]
        rest = price - pairs.price[out, station[out]] if i < size else price
        value = _value(pairs, charge, rest, short[need], best)
        if value < best and i < size:
            best, dropped, bought = value, out, NONE
        for j in range(len(station)):
            for s in range(pairs.price.shape[1] if station[j] == NONE or j == out else 0):
                if_up = short[max(need - pairs.steps[j, s], 0)]
                outage = pairs.down[j] * short[need] + pairs.up[j] * if_up
                value = _value(pairs, charge, rest + pairs.price[j, s], outage, best)
                if value < best and s != station[j]:
                    best, dropped, bought, bought_station = value, out, j, s
    if dropped != NONE:
        station[dropped] = NONE
    if bought != NONE:
        station[bought] = bought_station
    return dropped != NONE or bought != NONE


@kernel
def _descend_each(pairs: CellPairs, choices: Choices, charge: _Charge, work: _Work) -> None:
    """Make the best move on each bundle until none is left, or rounding makes them go round."""
    for row in range(len(choices.prices)):
        station, moves_left = choices.stations[row], 4 * len(pairs.channel)
        while True:
            size, price = _leave_each_out(pairs, station, work), 0.0
            for i in range(size):
                price += pairs.price[work.held[i], station[work.held[i]]]
            moves_left -= 1
            if moves_left < 0 or not _make_best_move(pairs, station, charge, size, price, work):
                break
        choices.outages[row] = outage = work.short[size, pairs.levels]
        choices.prices[row] = price if outage <= pairs.budget else np.inf


@kernel
def _fill(pairs: CellPairs, order: Ints, outage: float, starts: Ints, work: _Work) -> None:
    for s in range(len(starts)):
        short = work.short[0]
        for r in range(pairs.levels + 1):
            short[r] = r > 0
        for j in order[s]:
            if short[pairs.levels] > outage:
                starts[s, j] = s
                _add_pair(pairs, short, j, s)
