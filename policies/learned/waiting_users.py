"""The part of `lookahead` that estimates what the waiting users would pay and risk."""

import math
from typing import NamedTuple

import numpy as np

from ...envs import observation as column
from ...problem.jit import Floats, Ints, hot
from .shortfall import BINS, REACH, TINY, add_pair, clear

NEXT, BOTH = range(2)  # the next user, and the next two as one
LEFT = 12  # channels that they may count on
NO_PRICE = 1e6


class Rivals(NamedTuple):
    """The waiting users in one cell. A load is the number of typical channels that is needed."""

    load: Floats  # [S] of all waiting users
    current_load: Floats  # [S] of the current user
    needed: Ints  # [2, S] available channels, for `NEXT` and `BOTH`
    budget: Floats  # [2]
    paid: Floats  # [2, S] after a walk
    offered: Floats  # [S] the cost of the channel that they are being offered
    curve: Floats  # in steps of one channel


class Crowd(NamedTuple):
    """The single numbers that go with `Rivals`."""

    ratio: float  # the load of all waiting users over that of the next two
    most_needed: int
    least_load: float  # over the stations
    most_load: float
    free_weight: float


class Span(NamedTuple):
    """The places that a walk used: from `first` up to `end`, and two more."""

    first: int
    end: int
    taken: int
    last: int


class Outlook(NamedTuple):
    """The cost on the best station and the least excess, and both on the pair's own station."""

    cost: float
    excess: float
    own_cost: float
    own_excess: float


def rivals_for(stations: int) -> Rivals:
    """Working memory."""
    return Rivals(
        load=np.zeros(stations),
        current_load=np.zeros(stations),
        needed=np.zeros((2, stations), np.int64),
        budget=np.zeros(2),
        paid=np.zeros((2, stations)),
        offered=np.zeros(stations),
        curve=np.zeros(BINS + 1),
    )


@hot
def size_up(
    pairs: Floats, users: Floats, user: int, cells: int, weights: Floats, free: Ints, rivals: Rivals
) -> Crowd:
    """Work out the loads and needs on a cell's free channels."""
    weight = TINY
    for k in free:
        weight += weights[k]
    typical = 1 - math.exp(-weight / len(free))
    least, most, most_needed, near, far = np.inf, 0.0, 0, TINY, 0.0
    for s in range(pairs.shape[1]):
        rivals.load[s] = rivals.current_load[s] = rate = 0.0
        rivals.needed[NEXT, s] = rivals.needed[BOTH, s] = 0
        for k in free:
            rate += pairs[k, s, column.RATE] / len(free)
        for m in range(user, len(users)):
            if not users[m, column.DEMAND]:
                break
            budget = users[m, column.BUDGET] / cells + TINY
            needed = min(users[m, column.DEMAND] / (rate + TINY), BINS / 2)
            bins = max(math.ceil(needed - 1e-4), 1)
            load = _load(rivals.curve, bins, typical, budget)
            (rivals.current_load if m == user else rivals.load)[s] += load
            near, far = near + load * (user < m <= user + 2), far + load * (m > user + 2)
            if m == user + 1:
                rivals.needed[NEXT, s] = rivals.needed[BOTH, s] = bins
                rivals.budget[NEXT] = rivals.budget[BOTH] = budget
            elif m == user + 2:
                rivals.needed[BOTH, s] += bins
                rivals.budget[BOTH] = math.sqrt(budget * rivals.budget[NEXT]) / 2
        most_needed = max(most_needed, rivals.needed[BOTH, s])
        if rate:
            least, most = min(least, rivals.load[s]), max(most, rivals.load[s])
    return Crowd(1 + far / near, most_needed, least, most, weight)


@hot
def _load(curve: Floats, bins: int, typical: float, budget: float) -> float:
    """The typical channels of which `bins` are available within the budget; the last in part."""
    count = 0.0
    clear(curve, bins)
    while curve[0] > budget and count < REACH:
        before = curve[0]
        add_pair(curve, bins, 1, typical)
        count += 1.0
        if curve[0] < budget:
            count -= 1 - math.log(before / budget) / math.log(before / curve[0])
    return count


@hot
def charge_rivals(pairs: Floats, free: Ints, used: Span, crowd: Crowd, rivals: Rivals) -> None:
    """Offer the rivals what a walk left, best first, and add up what they would pay.

    They get their share of it, so each run of `crowd.ratio` channels counts as one.
    """
    bins, counted, filled, p = crowd.most_needed, 0, 0.0, 0.0
    clear(rivals.curve, bins)
    for s in range(pairs.shape[1]):
        rivals.paid[NEXT, s] = rivals.paid[BOTH, s] = rivals.offered[s] = 0.0
    q, unused = 0, 1 / crowd.ratio
    while bins and q < len(free) and counted < LEFT:
        if q != used.taken and q != used.last and not used.first <= q < used.end:
            portion = min(unused, 1 - filled)
            filled, unused = filled + portion, unused - portion
            p += portion * pairs[free[q], 0, column.AVAILABILITY]
            for s in range(pairs.shape[1]):
                rivals.offered[s] += portion * pairs[free[q], s, column.COST]
        if unused < 1e-9 or filled < 1 - 1e-9:
            q, unused = q + 1, 1 / crowd.ratio
        if filled >= 1 - 1e-9 or q >= len(free):
            _sell(rivals, bins, p)
            counted, filled, p = counted + 1, 0.0, 0.0


@hot
def _sell(rivals: Rivals, bins: int, p: float) -> None:
    """Each rival buys as much of the offered channel as it still needs."""
    curve = rivals.curve
    for s in range(len(rivals.offered)):
        for who in range(2):
            j = bins - rivals.needed[who, s]
            lack = curve[j] - rivals.budget[who]
            if lack > 0:
                gain = p * (curve[j] - (curve[j + 1] if j + 1 < bins else 0.0))
                rivals.paid[who, s] += rivals.offered[s] * (lack / gain if gain > lack else 1.0)
        rivals.offered[s] = 0.0
    add_pair(curve, bins, 1, p)


@hot
def outlook(channel: Floats, own: int, who: int, crowd: Crowd, rivals: Rivals) -> Outlook:
    """How `NEXT` or `BOTH` stand after `charge_rivals`, on the stations that `channel` allows."""
    bins, cheapest, least = crowd.most_needed, np.inf, np.inf
    cost = own_ratio = 0.0
    for s in range(len(channel)):
        if channel[s, column.VALID]:
            ratio = rivals.curve[bins - rivals.needed[who, s]] / rivals.budget[who] if bins else 0.0
            least, rank = min(least, ratio), rivals.paid[who, s] + NO_PRICE * max(ratio - 1, 0.0)
            if rank < cheapest:
                cheapest, cost = rank, rivals.paid[who, s]
            own_ratio = ratio if s == own else own_ratio
    return Outlook(cost, math.log(least + TINY), rivals.paid[who, own], math.log(own_ratio + TINY))
