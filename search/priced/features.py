"""What a guide is shown of a user and of an offer. All is hand-designed.

Each feature is a ratio or is bounded, so that it means the same at any size and in any unit. A load
is a demand over a supply of power, in the weakest cell; see `Setting`.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints, hot, spliced
from ...problem.parts import Part
from .curves import add_pair, clear
from .setting import FASTEST, TIERS, Setting
from .survey import Survey, Totals

USER_FEATURES, OFFER_FEATURES = 40, 40
OWN_DEMAND, TOTAL_LOAD, OTHERS_LOAD = range(3)  # the user features that the hand-set guide reads
PRICE_EXCESS, COST_EXCESS = range(2)  # the offer features that compare it with the user's others
MANY = 12  # waiting users, beyond which their number is not shown
FEW = 3  # other waiting users, up to which an offer's features include walks
WALK = 10  # the most channels that a walk takes in a cell
TINY = 1e-3
# An offer's features end with a block for each of three walks; see `_describe_walks`.
WALKS, WALK_FEATURES = 10 + 3 * TIERS, 2 * TIERS + 1
HARDEST, EASIEST, BOTH = range(3)
FASTEST_EXCESS, LEAST_COST = 1, 2 * TIERS  # the features of a walk that the hand-set guide reads
HOPELESS = 6.0  # the least cost of a walk that falls short on every tier


class Rivals(NamedTuple):
    """The waiting users beside one: their number, and those of the most and the least demand."""

    count: int  # pyright: ignore[reportIncompatibleMethodOverride]
    hardest: int
    easiest: int


@hot
def _ratio(above: float, below: float) -> float:
    """Like the logarithm of the ratio near 1, and within ±2."""
    return 2 * (above - below) / (abs(above) + abs(below) + TINY)


@hot
def _squash(value: float) -> float:
    """Like the value near 0, and within ±2."""
    return 2 * value / (2 + abs(value))


@hot
def rivals_of(setting: Setting, survey: Survey, totals: Totals, user: int) -> Rivals:
    """The other waiting users. Without any, the user stands in for them."""
    hardest = easiest = user
    for i in range(totals.waiting):
        other = survey.waiting[i]
        demand = setting.demand[other, FASTEST]
        if other != user and (hardest == user or demand > setting.demand[hardest, FASTEST]):
            hardest = other
        if other != user and (easiest == user or demand < setting.demand[easiest, FASTEST]):
            easiest = other
    return Rivals(totals.waiting - 1, hardest, easiest)


@hot
def describe_user(setting: Setting, survey: Survey, totals: Totals, user: int, out: Floats) -> None:
    """A waiting user, the others who wait, the free channels and the part."""
    rivals, cells = rivals_of(setting, survey, totals, user), len(survey.supply)
    others, free = max(rivals.count, 1), max(totals.free, 1)
    own, mean = setting.demand[user, FASTEST], totals.availability / free
    for t in range(TIERS):
        demand, count, row = setting.demand[user, t], setting.count[user, t], out[6 * t :]
        row[OWN_DEMAND] = _ratio(demand, 4.0)
        row[TOTAL_LOAD] = 2 * _ratio(survey.demand[t], totals.supply)
        row[OTHERS_LOAD] = _ratio(survey.demand[t] - demand, max(totals.supply - own, TINY))
        row[3] = _squash((totals.supply - survey.demand[t]) * totals.waiting / survey.demand[t])
        row[4] = _ratio(count, 2.0)
        row[5] = _ratio((survey.count[t] - count) / others, 2.0)
    rest = out[6 * TIERS :]
    rest[0] = _ratio(setting.strictness[user], 2.0)
    rest[1] = _ratio((totals.strictness - setting.strictness[user]) / others, 2.0)
    rest[2] = 2 / totals.waiting
    rest[3] = totals.waiting == 2
    rest[4] = min(totals.waiting, MANY) / 6
    rest[5] = _ratio(own, (survey.demand[FASTEST] - own) / others)
    rest[6] = _ratio(own, setting.demand[rivals.hardest, FASTEST])
    rest[7] = _ratio(own, setting.demand[rivals.easiest, FASTEST])
    rest[8] = _ratio(own, totals.supply)
    rest[9] = 5 * (mean - 0.6)
    rest[10] = 5 * math.sqrt(max(totals.squares / free - mean * mean, 0.0))
    rest[11] = _ratio(totals.weight / free, 1.0)
    rest[12] = _ratio(totals.free / cells / totals.waiting, 5.0)
    rest[13] = 2 * _ratio(survey.count[FASTEST] * cells, totals.availability)
    rest[14] = 4 * _ratio(totals.supply * cells, (totals.availability + totals.weight) / 2)
    for i in range(len(setting.traits)):
        rest[15 + i] = setting.traits[i]


@hot
def describe_offer(
    part: Part,
    setting: Setting,
    survey: Survey,
    totals: Totals,
    user: int,
    channels: Ints,
    risk: float,
    taken: Flags,
    curve: Floats,
    out: Floats,
) -> None:
    """A bundle of outage `risk`, and what it leaves to the others. `taken` is working memory."""
    rivals, cells = rivals_of(setting, survey, totals, user), len(survey.supply)
    for i in range(totals.free):
        taken[survey.free[i]] = False
    power = availability = 0.0
    for k in channels:
        taken[k] = True
        power, availability = power + setting.power[k], availability + part.availability[k]
    supply = np.inf
    for n in range(cells):
        left = survey.supply[n]
        for k in channels:
            left -= setting.power[k] * (part.cell[k] == n)
        supply = min(supply, left)
    free, own = (totals.free - len(channels)) / cells, setting.demand[user, FASTEST]
    for i in range(COST_EXCESS + 1, OFFER_FEATURES):
        out[i] = 0.0
    out[2] = 3 * _ratio(risk + 1e-12, part.budget[user] + 1e-12) if part.budget[user] > 0 else 0.0
    out[3] = 3 * _ratio(power / cells, own)
    out[4] = 2 * _ratio(len(channels) / cells, own)
    out[5] = 5 * (availability / len(channels) - totals.availability / totals.free)
    out[6] = _squash(power / cells - own)
    out[7] = _squash(len(channels) / cells - 1.3 * own)
    if rivals.count == 0:
        return
    out[8] = 5 * ((totals.availability - availability) / max(free * cells, 1) - 0.6)
    out[9] = _ratio(free / rivals.count, 5.0)
    for t in range(TIERS):
        demand, row = survey.demand[t] - setting.demand[user, t], out[10 + 3 * t :]
        row[0] = 2 * _ratio(demand, supply)
        row[1] = _squash((supply - demand) * rivals.count / demand)
        row[2] = _squash((free - survey.count[t] + setting.count[user, t]) / rivals.count / 2)
    if rivals.count <= FEW:
        _describe_walks(part, setting, survey, rivals, taken, curve, out[WALKS:])


@spliced
def _describe_walks(
    part: Part,
    setting: Setting,
    survey: Survey,
    rivals: Rivals,
    taken: Flags,
    curve: Floats,
    out: Floats,
) -> None:
    """For the hardest rival, the easiest, and both as one: on each tier the cost of taking the best
    channels left and how far they could exceed the budget, and then the least cost that will do."""
    cells = len(survey.supply)
    for who in range(3 if rivals.count > 1 else 1):
        rival = rivals.easiest if who == EASIEST else rivals.hardest
        bins, budget = setting.bins[rival], part.budget[rival] / cells + 1e-12
        if who == BOTH:
            bins += setting.bins[rivals.easiest]
            budget = math.sqrt(budget * (part.budget[rivals.easiest] / cells + 1e-12)) / 2
        least, row = np.inf, out[WALK_FEATURES * who :]
        for t in range(TIERS):
            cost = risk = 0.0
            for n in range(cells):
                free = survey.free[survey.start[n] : survey.start[n + 1]]
                cost += _walk(part, setting, free, taken, setting.tier[t], bins, budget, curve)
                risk += curve[bins] / cells
            row[2 * t] = 2 * _squash(cost / cells / 4)
            row[2 * t + 1] = _squash(_ratio(risk, budget) * 8) if risk > 0 else -2.0
            least = min(least, cost / cells) if risk <= budget else least
        row[LEAST_COST] = 4 * _squash(least / 4) if least < np.inf else HOPELESS


@hot
def _walk(
    part: Part,
    setting: Setting,
    free: Ints,
    taken: Flags,
    station: int,
    bins: int,
    budget: float,
    curve: Floats,
) -> float:
    """Add the best channels left to a new curve. Returns the cost of those that the budget needs,
    with the last one in part."""
    cost, count = 0.0, 0
    clear(curve, bins)
    for i in range(len(free) - 1, -1, -1):
        k, before = free[i], curve[bins]
        if count < WALK and not taken[k]:
            add_pair(curve, bins, setting.steps[k, station], part.availability[k])
            if before > budget:
                share = (before - budget) / max(before - curve[bins], before - budget)
                cost += share * setting.cost[k, station]
            count += 1
    return cost
