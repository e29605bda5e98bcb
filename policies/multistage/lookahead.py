"""A slot that `rl` is deciding, and estimates of what it takes to finish a user's bundle.

Each user ranks the channels by price for supply. A completion adds channels in that order, all in
one style of station, until the user is satisfied. Completions are features and masks for the
network; none is ever given out as it stands.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints, hot
from ...problem.multistage.cells import StagedCell
from .scales import FASTEST, MOST_COUNTED, STYLES, TINY, Scales, add_channel

BEST = 1  # beside FASTEST: the completion that costs least
BASE_PRICE = 0.2  # in mean pairs, added in ranking so that supply counts among cheap channels


class Slot(NamedTuple):
    """One slot of one path, with K channels, S stations and M users."""

    free: Floats  # [K] the probability, given the last slot
    busy: Floats  # [K]
    supply: Floats  # [K]
    cost: Floats  # [K, S]
    budget: Floats  # [M]
    charge: Floats  # [M, K] added to a pair's cost; the sum is never negative
    holder: Ints  # [K] in the last slot
    toll: Floats  # [K] the value to that holder, for as long as it waits
    claims: Floats  # [K] how many waiting users have it in their best completion
    taken: Flags  # [K] given out in this slot
    waiting: Flags  # [M]
    merit: Floats  # [K] what a ranking is sorted by
    ranking: Ints  # [M, K] the channels, those not taken first
    left: Ints  # [M] how many those are
    below: Floats  # [levels] the law of the rate on the bundle so far
    trial: Floats  # [levels] the same with part of a completion
    rest: Floats  # [K + 1, MOST_COUNTED + 1] the law of how many are free, from a rank on


class Completions(NamedTuple):
    """For one channel on each of S stations, the FASTEST and the BEST completion: all [2, S]."""

    price: Floats  # with the pair itself; infinite if there is none within the funds
    supply: Floats  # without the pair, as are the next two
    toll: Floats
    claims: Floats
    outage: Floats
    end: Ints  # the rank after its last channel


def new_slot(cell: StagedCell, scales: Scales) -> Slot:
    """Memory for any slot of this cell."""
    channels, users, levels = cell.channels, cell.users, scales.target.max() + 1
    return Slot(
        free=np.zeros(channels),
        busy=np.zeros(channels),
        supply=np.zeros(channels),
        cost=cell.part.cost,
        budget=cell.part.budget,
        charge=np.zeros((users, channels)),
        holder=np.zeros(channels, dtype=np.int64),
        toll=np.zeros(channels),
        claims=np.zeros(channels),
        taken=np.zeros(channels, dtype=np.bool_),
        waiting=np.zeros(users, dtype=np.bool_),
        merit=np.zeros(channels),
        ranking=np.zeros((users, channels), dtype=np.int64),
        left=np.zeros(users, dtype=np.int64),
        below=np.zeros(levels),
        trial=np.zeros(levels),
        rest=np.zeros((channels + 1, MOST_COUNTED + 1)),
    )


def new_completions(cell: StagedCell) -> Completions:
    """Memory for the completions of any channel of this cell."""
    shape = (2, cell.part.cost.shape[1])
    return Completions(*np.zeros((5, *shape)), end=np.zeros(shape, dtype=np.int64))


@hot
def rank_channels(scales: Scales, slot: Slot, user: int) -> None:
    """Sort what is left of a user's ranking. Reliable channels count extra."""
    ranking, base = slot.ranking[user], BASE_PRICE * scales.cost_unit + TINY
    for i in range(slot.left[user]):
        k, place = ranking[i], i
        price = base + scales.least_cost[k] + slot.charge[user, k]
        price += 0.0 if slot.holder[k] == user else slot.toll[k]
        merit = price / (slot.supply[k] * slot.free[k] + TINY)
        while place > 0 and slot.merit[place - 1] > merit:
            ranking[place], slot.merit[place] = ranking[place - 1], slot.merit[place - 1]
            place -= 1
        ranking[place], slot.merit[place] = k, merit


@hot
def drop_taken(slot: Slot, user: int) -> None:
    """Take the channels that were given out off a user's ranking."""
    ranking, count = slot.ranking[user], 0
    for i in range(slot.left[user]):
        ranking[count] = ranking[i]
        count += not slot.taken[ranking[i]]
    slot.left[user] = count


@hot
def _follow_style(
    scales: Scales, slot: Slot, user: int, k: int, style: int, funds: float, found: Completions
) -> None:
    """Walk down the ranking, and note for each station of k where the user is first satisfied."""
    top, law, kind = scales.target[user], slot.below, FASTEST if style == FASTEST else BEST
    price, supply, toll, claims = slot.charge[user, k], 0.0, 0.0, 0.0
    for end in range(slot.left[user] + 1):
        hopeful = False
        for s in range(slot.cost.shape[1]):
            if price + slot.cost[k, s] < min(funds, found.price[kind, s]):
                lacking = max(top - scales.levels[user, k, s], 0)
                outage = slot.busy[k] * law[top] + slot.free[k] * law[lacking]
                if outage > slot.budget[user]:
                    hopeful = True
                    continue
                found.price[kind, s], found.supply[kind, s] = price + slot.cost[k, s], supply
                found.toll[kind, s], found.claims[kind, s] = toll, claims
                found.outage[kind, s], found.end[kind, s] = outage, end
        if not hopeful or end == slot.left[user]:
            return
        j = slot.ranking[user, end]
        if j != k:
            station = scales.styles[style, j]
            rate = scales.levels[user, j, station]
            add_channel(law, slot.trial, top, rate, slot.free[j], slot.busy[j])
            law, price = slot.trial, price + slot.cost[j, station] + slot.charge[user, j]
            supply, claims = supply + slot.supply[j], claims + slot.claims[j]
            toll += 0.0 if slot.holder[j] == user else slot.toll[j]


@hot
def _copy(found: Completions, source: int, target: int, s: int) -> None:
    for figure in (found.price, found.supply, found.toll, found.claims, found.outage):
        figure[target, s] = figure[source, s]
    found.end[target, s] = found.end[source, s]


@hot
def complete(
    scales: Scales, slot: Slot, user: int, k: int, funds: float, found: Completions
) -> None:
    """Fill `found` for channel k. Where only a slower style is within the funds, it is both."""
    stations = slot.cost.shape[1]
    for s in range(stations):
        found.price[FASTEST, s] = np.inf
    for style in range(STYLES):
        _follow_style(scales, slot, user, k, style, funds, found)
        if style == FASTEST:
            for s in range(stations):
                _copy(found, FASTEST, BEST, s)
    for s in range(stations):
        if found.price[FASTEST, s] == np.inf:
            _copy(found, BEST, FASTEST, s)


@hot
def count_rest(slot: Slot, user: int, start: int, top: int) -> None:
    """Work out the rows of `rest` before rank `start` from that row."""
    for rank in range(start - 1, -1, -1):
        k = slot.ranking[user, rank]
        add_channel(slot.rest[rank + 1], slot.rest[rank], top, 1, slot.free[k], slot.busy[k])
