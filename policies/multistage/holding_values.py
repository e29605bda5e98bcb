"""What it is worth that a user holds a channel when the slot is over, by the value network.

Holding a channel saves at most one switch, and nothing after the last slot.
"""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.jit import Flags, Floats, Ints, hot, kernel
from ...problem.multistage.cells import StagedCell
from ...problem.parts import FREE
from .perceptron import Perceptron, put, scores_of
from .scales import CHEAPEST, FASTEST, Scales, add_channel, against, clear_law, scales_of, sign

USER_FEATURES, CHANNEL_FEATURES, JOINT_FEATURES = 15, 11, 10
VALUE_FEATURES = USER_FEATURES + CHANNEL_FEATURES + JOINT_FEATURES
HOLDINGS_AT_ONCE = 2**14  # so that their features stay in the cache
# Few channels change hands in a slot, and those are mostly the best unheld ones. In a larger cell
# only they are valued for each user, which keeps the time linear in the channels and the users.
SMALL_CELL, BEST_UNHELD = 16, 8
EVERYONE = -1


class _Survey(NamedTuple):
    """One slot of one path, with K channels and M users."""

    free: Floats  # [K] the probability, in this slot
    busy: Floats  # [K]
    outlook: Floats  # [K] the mean supply in this slot and the next
    ranking: Ints  # [K] the channels, the best outlook first
    held: Floats  # [M] the supply in this slot of what a user held in the last
    stand_in: Ints  # [K] the user whose value serves for all newcomers, or EVERYONE has its own
    own: Ints  # [K] the channels that one user held
    channel_rows: Floats  # [K, CHANNEL_FEATURES]
    user_row: Floats  # [USER_FEATURES]
    below: Floats  # [2, levels] the law of that user's channels, on FASTEST and CHEAPEST stations
    without: Floats  # [2, levels] the same without one of them


class HoldingValues:
    """The value network in one cell."""

    def __init__(self, cell: StagedCell, network: Perceptron) -> None:
        self.cell, self.network, self.scales = cell, network, scales_of(cell)
        channels, laws = cell.channels, np.zeros((2, 2, self.scales.target.max() + 1))
        self._survey = _Survey(
            free=np.zeros(channels),
            busy=np.zeros(channels),
            outlook=np.zeros(channels),
            ranking=np.zeros(channels, dtype=np.int64),
            held=np.zeros(cell.users),
            stand_in=np.zeros(channels, dtype=np.int64),
            own=np.zeros(channels, dtype=np.int64),
            channel_rows=np.zeros((channels, CHANNEL_FEATURES), dtype=np.float32),
            user_row=np.zeros(USER_FEATURES, dtype=np.float32),
            below=laws[0],
            without=laws[1],
        )

    def __call__(self, slot: int, seen: BoolArray, holder: IntArray) -> FloatArray:
        """The values as path x channel x user, after the slot `seen` with these holders."""
        size = max(HOLDINGS_AT_ONCE // (self.cell.channels * self.cell.users), 1)
        spans = (slice(start, start + size) for start in range(0, len(seen), size))
        described = (self.describe(slot, seen[span], holder[span]) for span in spans)
        return np.concatenate([self.worth(slot, rows)[source] for rows, source in described])

    def describe(self, slot: int, seen: BoolArray, holder: IntArray) -> tuple[Floats, IntArray]:
        """Rows of features, and the row that stands for each path x channel x user."""
        source = np.empty((*seen.shape, self.cell.users), dtype=np.int64)
        rows = np.empty((source.size, VALUE_FEATURES), dtype=np.float32)
        slots = np.ascontiguousarray(seen), np.ascontiguousarray(holder)
        count = _describe_paths(self.cell, self.scales, self._survey, slot, *slots, rows, source)
        return rows[:count], source

    def worth(self, slot: int, rows: Floats) -> FloatArray:
        """The value of each row of features."""
        most = self.cell.switching if slot + 1 < self.cell.slots else 0.0
        return most * (1 + np.tanh(scores_of(self.network, rows))).astype(np.float64) / 2


@hot
def _describe_channels(
    cell: StagedCell, scales: Scales, survey: _Survey, seen: Flags, holder: Ints
) -> None:
    """Fill in all that concerns no particular user."""
    for user in range(len(survey.held)):
        survey.held[user] = 0.0
    for k in range(len(seen)):
        state = 1 if seen[k] else 0
        now, busy = cell.free_after[state, k], cell.busy_after[state, k]
        turns_free, stays_free = cell.free_after[0, k], cell.free_after[1, k]
        following = now * stays_free + busy * turns_free
        survey.free[k], survey.busy[k] = now, busy
        if holder[k] != FREE:
            survey.held[holder[k]] += scales.rate[k] * now
        survey.outlook[k], place = scales.rate[k] * (now + following) / 2, k
        while place > 0 and survey.outlook[survey.ranking[place - 1]] < survey.outlook[k]:
            survey.ranking[place] = survey.ranking[place - 1]
            place -= 1
        survey.ranking[place] = k
        row, later = survey.channel_rows[k], cell.part.availability[k]
        at = put(row, 0, (sign(seen[k]), 2 * now - 1, 3 * following - 1.5, 4 * later - 2))
        at = put(row, at, (4 * stays_free - 3, 4 * turns_free - 1, against(0.1, busy)))
        put(row, at, (against(4 * scales.least_cost[k], cell.switching), scales.rate[k] - 1))
    wanted, better = scales.wanted, 0.0
    for k in survey.ranking:
        ranks = against(better, wanted), against(better, wanted / len(survey.held))
        put(survey.channel_rows[k], CHANNEL_FEATURES - len(ranks), ranks)
        better += survey.outlook[k]


@hot
def _describe_user(
    cell: StagedCell, scales: Scales, survey: _Survey, slots_left: int, holder: Ints, user: int
) -> int:
    """Fill `user_row` and `own`. Returns how many channels the user held."""
    count, supply_now, supply_later, held_later = 0, 0.0, 0.0, 0.0
    for k in range(len(holder)):
        supply_now += scales.rate[k] * survey.free[k]
        supply_later += scales.rate[k] * cell.part.availability[k]
        if holder[k] == user:
            survey.own[count], count = k, count + 1
            held_later += scales.rate[k] * cell.part.availability[k]
    own, wanted, users = scales.appetite[user], scales.wanted, len(scales.appetite)
    fast, cheap, row = scales.demand[FASTEST, user], scales.demand[CHEAPEST, user], survey.user_row
    at = put(row, 0, (1.0, against(own, 1.5), 1.5 * against(scales.strictness[user], 1.0)))
    at = put(row, at, (2 * (np.ceil(fast) - fast), against(np.ceil(cheap), np.ceil(fast))))
    at = put(row, at, (against(survey.held[user], own), against(held_later, own)))
    at = put(row, at, (against(wanted, supply_now), against(wanted, supply_later)))
    at = put(row, at, (against(2 * own, supply_now), 2 * against(own * users, wanted), 2 / users))
    switching = against(cell.switching, 1.5 * scales.cost_unit)
    put(row, at, (switching, against(cell.penalty, 15 * scales.cost_unit), 4 / slots_left))
    return count


@hot
def _own_laws(
    scales: Scales, survey: _Survey, user: int, count: int, skip: int, out: Floats
) -> None:
    """The laws of the rate on the user's own channels, but for the channel `skip`."""
    top = scales.target[user]
    for style in (FASTEST, CHEAPEST):
        clear_law(out[style], top)
        for k in survey.own[:count]:
            if k != skip:
                rate = scales.levels[user, k, scales.styles[style, k]]
                add_channel(out[style], out[style], top, rate, survey.free[k], survey.busy[k])


@hot
def _margins(
    scales: Scales, survey: _Survey, user: int, budget: float, k: int, style: int, laws: Floats
) -> tuple[float, float]:
    """How well the channels behind `laws` satisfy the user without channel k, and with it."""
    top, rate = scales.target[user], scales.levels[user, k, scales.styles[style, k]]
    outage = laws[style, top]
    helped = survey.busy[k] * outage + survey.free[k] * laws[style, max(top - rate, 0)]
    return against(budget, outage), against(budget, helped)


@hot
def _pick_stand_ins(survey: _Survey, holder: Ints) -> None:
    """In a large cell, all but the best unheld channels have one newcomer stand in for all."""
    users, unheld = len(survey.held), 0
    for k in survey.ranking:
        unheld += holder[k] == FREE
        own_rows = len(holder) <= SMALL_CELL or (holder[k] == FREE and unheld <= BEST_UNHELD)
        newcomer = k % users if k % users != holder[k] else (k + 1) % users
        survey.stand_in[k] = EVERYONE if own_rows else newcomer


@hot
def _follow_stand_ins(survey: _Survey, holder: Ints, source: Ints) -> None:
    for k in range(len(holder)):
        for user in range(source.shape[1]):
            if survey.stand_in[k] != EVERYONE and user != holder[k]:
                source[k, user] = source[k, survey.stand_in[k]]


@hot
def _write_row(
    scales: Scales, survey: _Survey, holder: int, user: int, budget: float, k: int, row: Floats
) -> int:
    """Write a holding's row, but for its rank. Returns the next column."""
    for i in range(USER_FEATURES):
        row[i] = survey.user_row[i]
    for i in range(CHANNEL_FEATURES):
        row[USER_FEATURES + i] = survey.channel_rows[k, i]
    own, contested, holder_lacks = holder == user, 0.0, 0.0
    if not own and holder != FREE:
        rest = max(survey.held[holder] - scales.rate[k] * survey.free[k], 0.0)
        contested, holder_lacks = 1.0, against(scales.appetite[holder], rest)
    laws, own_now = (survey.without, 2 * survey.free[k] - 1) if own else (survey.below, 0.0)
    at = put(row, USER_FEATURES + CHANNEL_FEATURES, (sign(own), own_now, contested, holder_lacks))
    at = put(row, at, _margins(scales, survey, user, budget, k, FASTEST, laws))
    return put(row, at, _margins(scales, survey, user, budget, k, CHEAPEST, laws))


@kernel
def _describe_paths(
    cell: StagedCell,
    scales: Scales,
    survey: _Survey,
    slot: int,
    seen: Flags,
    holders: Ints,
    rows: Floats,
    source: Ints,
) -> int:
    """Fill the first rows and all of `source`. Returns how many rows there are."""
    count = 0
    for path in range(len(seen)):
        _describe_channels(cell, scales, survey, seen[path], holders[path])
        _pick_stand_ins(survey, holders[path])
        for user in range(len(scales.target)):
            held = _describe_user(cell, scales, survey, cell.slots - slot, holders[path], user)
            _own_laws(scales, survey, user, held, FREE, survey.below)
            appetite, budget = scales.appetite[user], cell.part.budget[user]
            better_own = better_unheld = 0.0  # the outlook of the channels that rank higher
            for k in survey.ranking:
                holder = holders[path, k]
                if holder == user:
                    _own_laws(scales, survey, user, held, k, survey.without)
                if holder == user or survey.stand_in[k] in (user, EVERYONE):
                    at = _write_row(scales, survey, holder, user, budget, k, rows[count])
                    ranks = against(better_own, appetite), against(better_unheld, appetite)
                    put(rows[count], at, ranks)
                    source[path, k, user], count = count, count + 1
                better_own += survey.outlook[k] if holder == user else 0.0
                better_unheld += survey.outlook[k] if holder == FREE else 0.0
        _follow_stand_ins(survey, holders[path], source[path])
    return count
