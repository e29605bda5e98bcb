"""The optimal controller of one cell, by backward induction.

A state is the set of channels that were free in the last slot, and each channel's owner. An
ownership has a number with one digit for each channel, in base M + 1: 0 for nobody, or the user
plus 1. With n slots to go, `V_n[seen, before]` is the least of

    Q_n[seen, now] + switching x (channels that `now` gives to somebody new),

where Q_n is the slot's cost plus the mean of V_{n-1}[., now] over the next slot. Channels are
independent and switches add up, so the mean and the minimum each take one sweep per channel.

The controller needs only the ownerships that are worth keeping as they are, where Q_n = V_n. Any
other is beaten by one of those from wherever one starts, since a detour never saves a switch.

If the induction ends early, it still bounds the optimum. Let d[seen] be the least rise
V_n - V_{n-1} over the ownerships. A step of the induction is monotone, and passes a function of the
seen slot through as its mean. Every seen slot follows the long-run law, so each further slot adds
at least the long-run mean of d. Likewise, keeping to the rule of step n adds at most the mean of
the greatest rise. Once the two meet, the remaining steps are known.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.jit import Floats, Ints, hot, kernel
from ...problem.multistage.cells import StagedCell
from ...problem.parts import Plan
from ...search.limit import Limit
from ...search.multistage.holdings import (
    Holdings,
    as_sets,
    holding_cost,
    members,
    tabulate_holdings,
    with_best_stations,
)
from .standing import Standing

SETTLED = 1e-11  # the relative gap between the least and the greatest rise that counts as none
TILE = 2**14  # values that the sweeps over seen slots take at a time, to stay in the cache
TASK = 2**21  # states between two looks at the limit, and for one thread at a time
KEPT_BYTES = 12  # an ownership's number and its value
RULE_BYTES = 10**9  # of the controller; only a long horizon that never settles comes near it
USEFUL_STEPS = 3  # an induction that is cut short sooner has a rule that is worse than `myopic`
LIST_BYTES = 300  # Python's share of one `Kept`


class Kept(NamedTuple):
    """The ownerships that are worth keeping after one seen slot, and their Q."""

    ownership: Ints  # int32
    value: Floats


def count_states(cell: StagedCell) -> int:
    """The number of seen slots times the number of ownerships."""
    return (2 * (cell.users + 1)) ** cell.channels


def working_bytes(cell: StagedCell) -> int:
    """The memory of the induction: two values for each state, the holdings and their index."""
    ownerships = (cell.users + 1) ** cell.channels
    tables = 2 * cell.users * 3**cell.channels + (cell.users + cell.channels) * ownerships
    return 8 * (2 * count_states(cell) + tables)


@dataclass(frozen=True)
class InductionRule:
    """`steps[n][seen]` is worth keeping with n + 1 slots to go. The last serves for more."""

    cell: StagedCell
    steps: list[list[Kept]]

    def __call__(self, slot: int, seen: BoolArray, before: Plan) -> Plan:
        """The best move on each path."""
        step = self.steps[min(self.cell.slots - slot, len(self.steps)) - 1]
        owner = before.owner.copy()
        for row, state in zip(owner, as_sets(seen).tolist(), strict=True):
            _best_move(step[state], self.cell.users + 1, self.cell.switching, row)
        return with_best_stations(self.cell, seen, owner)


class Induction:
    """Backward induction in progress. After every step, `rule` costs from `bound` to `ceiling`."""

    def __init__(self, cell: StagedCell, holdings: Holdings) -> None:
        self.cell, self.holdings = cell, holdings
        self.rule = InductionRule(cell, [])
        self.bound, self.ceiling, self.finished, self.rule_bytes = 0.0, math.inf, False, 0
        self._held = _sets_held(cell)
        self._value = np.zeros((2**cell.channels, self._held.shape[1]))
        self._mean = np.empty_like(self._value)
        self._law = cell.long_run(members(cell.channels))

    def step(self, limit: Limit) -> None:
        """Go back one more slot. If the limit cuts that short, no further step may follow."""
        rows, columns = self._value.shape
        limit.map(
            lambda span: limit.expired or _average(self.cell, self._value, self._mean, *span),
            _spans(columns, max(TASK // rows, 1)),
            heavy=self._value.size > TASK,
        )
        rise = np.empty((rows, 2))
        kept = limit.map(
            lambda span: [] if limit.expired else self._minimize(range(*span), rise),
            _spans(rows, max(TASK // columns, 1)),
            heavy=self._value.size > TASK,
        )
        if limit.expired:
            return
        self.rule.steps.append([entry for span in kept for entry in span])
        self.rule_bytes += sum(LIST_BYTES + KEPT_BYTES * len(k.value) for k in self.rule.steps[-1])
        left, (least, most) = self.cell.slots - len(self.rule.steps), self._law @ rise
        so_far = self._law @ self._value[:, 0]
        self.bound = float(so_far + left * least) / self.cell.slots
        self.ceiling = float(so_far + left * most) / self.cell.slots
        self.finished = bool(left == 0 or most - least <= SETTLED * most)

    def _minimize(self, states: range, rise: FloatArray) -> list[Kept]:
        columns, kept = self._value.shape[1], []
        room = Kept(np.empty(columns, dtype=np.int32), np.empty(columns))
        spare = np.empty((2, columns))
        for seen in states:
            moves = self._mean[seen]
            _add_slot_costs(self.holdings, self._held, seen, moves)
            _cheapest_switches(self.cell, moves, spare[0], spare[1])
            count = _record(moves, spare[0], self._value[seen], room, rise[seen])
            kept.append(Kept(room.ownership[:count].copy(), room.value[:count].copy()))
        return kept


def solve_by_induction(cell: StagedCell, standing: Standing, limit: Limit) -> None:
    """Go back slot by slot, and keep `standing` up to date."""
    standing.methods.append("induction")
    holdings = tabulate_holdings(cell, limit)
    if holdings is None:
        return
    induction = Induction(cell, holdings)
    while not (induction.finished or limit.expired or induction.rule_bytes > RULE_BYTES):
        induction.step(limit)
        standing.offer_bound(induction.bound)
        if len(induction.rule.steps) >= USEFUL_STEPS:
            standing.rule, standing.estimate = induction.rule, induction.ceiling
    if induction.finished:
        standing.close(induction.rule, induction.bound)


def _spans(total: int, size: int) -> list[tuple[int, int]]:
    return [(first, min(first + size, total)) for first in range(0, total, size)]


def _sets_held(cell: StagedCell) -> IntArray:
    """The set of channels that each user holds, as user x ownership."""
    held = np.zeros((cell.users, 1), dtype=np.int64)
    owns = np.eye(cell.users, cell.users + 1, 1, dtype=np.int64)
    for k in range(cell.channels):
        held = (held[:, None, :] + (owns << k)[:, :, None]).reshape(cell.users, -1)
    return held


@kernel
def _average(cell: StagedCell, value: Floats, mean: Floats, first: int, last: int) -> None:
    """For a span of ownerships, the mean of `value` over the slot that follows each seen one."""
    states = len(value)
    width = max(TILE // states, 8)
    tile = np.zeros((states, width))
    for start in range(first, last, width):
        end = min(start + width, last)
        for seen in range(states):
            _copy(value[seen, start:end], tile[seen])
        for k in range(len(cell.part.cell)):
            for seen in range(states):
                if not seen >> k & 1:
                    _mix(cell, k, tile[seen], tile[seen | 1 << k])
        for seen in range(states):
            _copy(tile[seen, : end - start], mean[seen, start:end])


@hot
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@hot
def _mix(cell: StagedCell, k: int, if_busy: Floats, if_free: Floats) -> None:
    """Turn values by a channel's next state into their means by its last state."""
    stays_busy, turns_busy = cell.busy_after[0, k], cell.busy_after[1, k]
    turns_free, stays_free = cell.free_after[0, k], cell.free_after[1, k]
    for i in range(len(if_busy)):
        busy, free = if_busy[i], if_free[i]
        if_busy[i] = stays_busy * busy + turns_free * free
        if_free[i] = turns_busy * busy + stays_free * free


@kernel
def _add_slot_costs(holdings: Holdings, held: Ints, seen: int, moves: Floats) -> None:
    by_set = np.empty(len(holdings.ones))
    for user in range(len(held)):
        for channels in range(len(by_set)):
            by_set[channels] = holding_cost(holdings, user, channels, seen)
        sets = held[user]
        for now in range(len(moves)):
            moves[now] += by_set[np.uint64(sets[now])]


@kernel
def _cheapest_switches(cell: StagedCell, moves: Floats, value: Floats, spare: Floats) -> None:
    """Turn Q into V. Sweeps are fast only over leading digits, so the halves change places."""
    base, channels = len(cell.part.need) + 1, len(cell.part.cell)
    low = channels // 2
    _transpose(moves, spare, base**low)
    _sweep(spare, base, low, cell.switching)
    _transpose(spare, value, base ** (channels - low))
    _sweep(value, base, channels - low, cell.switching)


@hot
def _transpose(source: Floats, target: Floats, columns: int) -> None:
    rows = len(source) // columns
    for first in range(0, rows, 8):  # a cache line at a time
        for column in range(columns):
            for row in range(first, min(first + 8, rows)):
                target[np.uint64(column * rows + row)] = source[np.uint64(row * columns + column)]


@hot
def _sweep(value: Floats, base: int, digits: int, switching: float) -> None:
    """Let the channels of the leading digits change hands: dropping is free, and giving is not."""
    stride = len(value)
    for _ in range(digits):
        stride //= base
        for start in range(0, len(value), stride * base):
            nobody = value[start : start + stride]
            for at in range(start + stride, start + base * stride, stride):
                _lower(nobody, value[at : at + stride], switching)
            for at in range(start + stride, start + base * stride, stride):
                _lower(value[at : at + stride], nobody, 0.0)


@hot
def _lower(target: Floats, other: Floats, extra: float) -> None:
    """Adding 0.0 keeps the compiler from a conditional store, which is four times as slow."""
    for i in range(len(target)):
        target[i] = min(target[i], other[i] + extra) + 0.0


@kernel
def _record(moves: Floats, new: Floats, value: Floats, kept: Kept, rise: Floats) -> int:
    """Store the new V, its least and greatest rise, and what is worth keeping. Returns how many."""
    count, least, most = 0, math.inf, -math.inf
    for now in range(len(new)):
        least, most = min(least, new[now] - value[now]), max(most, new[now] - value[now])
        value[now] = new[now]
        if moves[now] <= new[now]:
            kept.ownership[count], kept.value[count] = now, moves[now]
            count += 1
    rise[0], rise[1] = least, most
    return count


@kernel
def _best_move(kept: Kept, base: int, switching: float, owner: Ints) -> None:
    """Replace `owner` by the kept ownership whose value and switches cost the least."""
    best, least = 0, math.inf
    for i in range(len(kept.value)):
        cost, digits = kept.value[i], np.int64(kept.ownership[i])
        for k in range(len(owner)):
            if cost >= least:
                break
            digits, digit = divmod(digits, base)
            cost += switching if digit and digit != owner[k] + 1 else 0.0
        if cost < least:
            best, least = np.int64(kept.ownership[i]), cost
    for k in range(len(owner)):
        best, digit = divmod(best, base)
        owner[k] = digit - 1
