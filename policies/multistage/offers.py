"""The two choices of `rl` as rows of features: who is served next, and with which next pair."""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot
from ...problem.multistage.cells import StagedCell
from .lookahead import BEST, Completions, Slot, complete, count_rest, drop_taken, rank_channels
from .perceptron import put
from .scales import CHEAPEST, FASTEST, TINY, Scales, against, clear_law, sign

USER_FEATURES, PAIR_FEATURES = 16, 40
SHORTLIST = 4  # a user is offered the pairs of this many channels, from the top of its ranking,
LONGLIST = 24  # and those of a later one, up to this rank, if its completion is the cheapest so far
FEW = 8  # with no more channels left, all are offered
DEARER = -4, -2  # the features of a pair that say how far its BEST completion is above the least
FINE, COARSE = 0.25, 3.0  # in mean pairs: a difference in price is shown on both scales


class Offers(NamedTuple):
    """What the rows on offer stand for, and what is known of the M users who may wait."""

    found: Completions
    switching: float
    penalty: float
    choice: Ints  # [rows] a user, or a channel
    station: Ints  # [rows]
    price: Floats  # [rows, 2] of the FASTEST and the BEST completion
    least_supply: Floats  # [M] that a waiting user's FASTEST completion takes
    end: Ints  # [M] the rank at which its BEST completion ends


class _Rivals(NamedTuple):
    """Those who wait while a user is served."""

    number: int
    hardest: int
    easiest: int
    wanted: float  # the least supply that they take together
    supply: float  # that is left for them and the user


def new_offers(cell: StagedCell, found: Completions) -> Offers:
    """Memory for any choice in this cell."""
    rows = max(cell.users, LONGLIST * cell.part.cost.shape[1])
    return Offers(
        found,
        cell.switching,
        cell.penalty,
        choice=np.zeros(rows, dtype=np.int64),
        station=np.zeros(rows, dtype=np.int64),
        price=np.zeros((rows, 2)),
        least_supply=np.zeros(cell.users),
        end=np.zeros(cell.users, dtype=np.int64),
    )


@hot
def _excess(price: float, least: float, unit: float) -> float:
    """0 for the least price, and towards 2 for one that is many units dearer."""
    return 2 * (price - least) / (price - least + unit + TINY)


@hot
def _supply_left(slot: Slot, user: int) -> float:
    supply = 0.0
    for k in slot.ranking[user, : slot.left[user]]:
        supply += slot.supply[k]
    return supply


@hot
def claim(slot: Slot, offers: Offers, user: int, amount: float) -> None:
    """Add to the claims on the channels of a user's best completion."""
    for k in slot.ranking[user, : offers.end[user]]:
        slot.claims[k] += amount


@hot
def _list_users(scales: Scales, slot: Slot, offers: Offers) -> int:
    """Estimate each waiting user's bundle. Whoever has none under the penalty stops waiting."""
    found, count = offers.found, 0
    for user in range(len(slot.waiting)):
        if slot.waiting[user]:
            drop_taken(slot, user)
            rank_channels(scales, slot, user)
            slot.waiting[user] = slot.left[user] > 0
        if not slot.waiting[user]:
            continue
        k, best, fastest = slot.ranking[user, 0], 0, scales.styles[FASTEST, slot.ranking[user, 0]]
        clear_law(slot.below, scales.target[user])
        complete(scales, slot, user, k, offers.penalty, found)
        for s in range(slot.cost.shape[1]):
            best = s if found.price[BEST, s] < found.price[BEST, best] else best
        slot.waiting[user] = found.price[BEST, best] < np.inf
        if slot.waiting[user]:
            fastest = fastest if found.price[FASTEST, fastest] < np.inf else best
            offers.price[count, FASTEST] = found.price[FASTEST, fastest]
            offers.price[count, BEST] = found.price[BEST, best]
            offers.least_supply[user] = slot.supply[k] + found.supply[FASTEST, fastest]
            offers.end[user], offers.choice[count] = max(found.end[BEST, best], 1), user
            count += 1
    return count


@hot
def offer_users(scales: Scales, slot: Slot, offers: Offers, rows: Floats) -> int:
    """Write a row for each user who may be served next. Returns how many there are."""
    count, unit, wanted, prices = _list_users(scales, slot, offers), scales.cost_unit, 0.0, 0.0
    for k in range(len(slot.claims)):
        slot.claims[k] = 0.0
    for i in range(count):
        claim(slot, offers, offers.choice[i], 1.0)
        wanted += offers.least_supply[offers.choice[i]]
        prices += offers.price[i, BEST]
    left = _supply_left(slot, offers.choice[0]) if count else 0.0
    for i in range(count):
        user, row = offers.choice[i], rows[i]
        price, least = offers.price[i, BEST], offers.least_supply[user]
        supply = disputed = new = tolls = 0.0
        for k in slot.ranking[user, : offers.end[user]]:
            supply, disputed = supply + slot.supply[k], disputed + (slot.claims[k] > 1)
            if slot.holder[k] != user:
                new, tolls = new + 1, tolls + slot.toll[k]
        at = put(row, 0, (1.0, against(price, 2 * unit), 3 * price / (offers.penalty + TINY)))
        at = put(
            row, at, (against(offers.price[i, FASTEST], price), against(price * count, prices))
        )
        at = put(row, at, (2 * against(least * count, wanted), against(supply, least)))
        at = put(row, at, (2 * against(wanted, left), 2 * against(wanted - least, left), 4 / count))
        at = put(row, at, (2 * disputed / offers.end[user], 2 * new / offers.end[user]))
        at = put(row, at, (_excess(tolls, 0.0, unit), against(offers.switching, 1.5 * unit)))
        put(row, at, (against(scales.appetite[user], 1.5), against(scales.strictness[user], 1.0)))
    return count


@hot
def _rivals(slot: Slot, offers: Offers, user: int) -> _Rivals:
    """With nobody waiting, the user stands in as the hardest and the easiest."""
    number, hardest, easiest, wanted, least = 0, user, user, 0.0, offers.least_supply
    for other in range(len(slot.waiting)):
        if slot.waiting[other]:
            hardest = other if number == 0 or least[other] > least[hardest] else hardest
            easiest = other if number == 0 or least[other] < least[easiest] else easiest
            number, wanted = number + 1, wanted + least[other]
    return _Rivals(number, hardest, easiest, wanted, _supply_left(slot, user))


@hot
def _harm(
    scales: Scales, slot: Slot, rivals: _Rivals, used: float, end: int
) -> tuple[float, float, float, float, float]:
    """What a bundle leaves the others, if it uses this supply and the ranking up to `end`."""
    if rivals.number == 0:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    hardest, easiest, rest = rivals.hardest, rivals.easiest, slot.rest[end]
    spare = rivals.supply - used - rivals.wanted
    return (
        against(used * rivals.number, rivals.wanted),
        2 * spare / (abs(spare) + 1),
        against(slot.budget[hardest], rest[scales.counted[FASTEST, hardest]]),
        against(slot.budget[hardest], rest[scales.counted[CHEAPEST, hardest]]),
        against(slot.budget[easiest], rest[scales.counted[FASTEST, easiest]]),
    )


@hot
def _describe_pair(
    scales: Scales, slot: Slot, offers: Offers, rivals: _Rivals, user: int, i: int, row: Floats
) -> int:
    """Write offer i's row, but for how it compares with the others. Returns the next column."""
    k, s, found, unit = offers.choice[i], offers.station[i], offers.found, scales.cost_unit
    top, rate, own = scales.target[user], scales.levels[user, k, s], slot.holder[k] == user
    outage = slot.busy[k] * slot.below[top] + slot.free[k] * slot.below[max(top - rate, 0)]
    toll, budget = 0.0 if own else slot.toll[k], slot.budget[user]
    at = put(row, 0, (1.0, sign(rivals.number == 0), sign(rivals.number == 1)))
    at = put(row, at, (against(offers.switching, 1.5 * unit), against(offers.penalty, 15 * unit)))
    at = put(row, at, (against(slot.cost[k, s] + slot.charge[user, k] + TINY, unit), sign(own)))
    at = put(row, at, (3 * slot.free[k] - 2, against(0.1, slot.busy[k]), 2 * rate / top - 1))
    at = put(row, at, (against(budget, outage), sign(outage <= budget), 2 * slot.below[top] - 1))
    at = put(row, at, (_excess(toll, 0.0, unit), min(slot.claims[k], 2.0)))
    at = put(row, at, (sign(s == scales.styles[FASTEST, k]), sign(s == scales.styles[CHEAPEST, k])))
    for kind in (FASTEST, BEST):
        used, claims = (
            slot.supply[k] + found.supply[kind, s],
            slot.claims[k] + found.claims[kind, s],
        )
        at = put(row, at, _harm(scales, slot, rivals, used, found.end[kind, s]))
        at = put(row, at, (_excess(toll + found.toll[kind, s], 0.0, unit), min(claims, 4.0) / 2))
        at = put(row, at, (against(budget, found.outage[kind, s]), against(used, 2.0)))
        offers.price[i, kind] = found.price[kind, s]
    return at


@hot
def _undercuts(scales: Scales, slot: Slot, offers: Offers, user: int, k: int, least: float) -> bool:
    """Whether channel k has a completion that is cheaper than `least`."""
    if scales.least_cost[k] + slot.charge[user, k] >= least:
        return False
    complete(scales, slot, user, k, least, offers.found)
    cheaper = False
    for price in offers.found.price[BEST]:
        cheaper |= price < np.inf
    return cheaper


@hot
def _write_excesses(
    offers: Offers, count: int, least: float, unit: float, at: int, rows: Floats
) -> None:
    """Say in each row, from a column on, how far its completions are above the cheapest."""
    fine, coarse = FINE * unit, COARSE * unit
    for i in range(count):
        fast, best = offers.price[i, FASTEST], offers.price[i, BEST]
        column = put(rows[i], at, (_excess(best, least, fine), _excess(fast, least, fine)))
        put(rows[i], column, (3 * _excess(best, least, coarse), 3 * _excess(fast, least, coarse)))


@hot
def offer_pairs(
    scales: Scales, slot: Slot, offers: Offers, user: int, funds: float, rows: Floats
) -> int:
    """Write a row for each listed pair that has a completion. Returns how many there are."""
    drop_taken(slot, user)
    rivals, left, count, at = _rivals(slot, offers, user), slot.left[user], 0, 0
    top, least = 0, funds
    if rivals.number:
        top = max(
            scales.counted[CHEAPEST, rivals.hardest], scales.counted[CHEAPEST, rivals.easiest]
        )
    clear_law(slot.rest[left], top)
    count_rest(slot, user, left, top)
    for rank in range(min(left, LONGLIST)):
        k, first = slot.ranking[user, rank], count
        if (
            rank >= SHORTLIST
            and left > FEW
            and not _undercuts(scales, slot, offers, user, k, least)
        ):
            continue
        for r in range(top + 1):  # leave k out of the rows up to its rank
            slot.rest[rank, r] = slot.rest[rank + 1, r]
        count_rest(slot, user, rank, top)
        complete(scales, slot, user, k, funds, offers.found)
        for s in range(slot.cost.shape[1]):
            if offers.found.price[BEST, s] < np.inf:
                offers.choice[count], offers.station[count] = k, s
                at = _describe_pair(scales, slot, offers, rivals, user, count, rows[count])
                least, count = min(least, offers.found.price[BEST, s]), count + 1
        for i in range(first, count):
            rows[i, at] = against(rank, 2.0)
    _write_excesses(offers, count, least, scales.cost_unit, at + 1, rows)
    return count
