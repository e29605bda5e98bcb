"""What the network is shown: features worked out from an observation, and from nothing else.

Each is a ratio or is clipped, so that it means the same at any size and in any unit. Counts of
channels are divided by the crowd: the load of all waiting users over that of the next two.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...envs import observation as column
from ...envs.observation import unpack
from ...problem.jit import Floats, Ints
from .lookahead import CHEAPEST, estimate
from .shortfall import TINY

FIRST_WIDTHS = (80, 16)  # of a pair's features, and of a state's
SECOND_WIDTHS = (14, 5)


class Features(NamedTuple):
    """B states with N allowed pairs among them, sorted by state."""

    pairs: Floats  # [N, pair features]
    states: Floats  # [B, state features]
    state: Ints  # [N]
    action: Ints  # [N]

    def take(self, rows: Ints) -> "Features":
        """These states, which must be listed in rising order."""
        place = np.full(len(self.states), -1)
        place[rows] = np.arange(len(rows))
        kept = np.flatnonzero(place[self.state] >= 0)
        return Features(
            self.pairs[kept], self.states[rows], place[self.state[kept]], self.action[kept]
        )

    @staticmethod
    def join(pieces: Sequence["Features"]) -> "Features":
        """The states of all pieces, one after another."""
        starts = accumulate((len(piece.states) for piece in pieces), initial=0)
        moved = (p._replace(state=p.state + n) for p, n in zip(pieces, starts, strict=False))
        return Features(*map(np.concatenate, zip(*moved, strict=True)))


def by_stage(observations: Floats, actions: int) -> Iterator[tuple[bool, Ints, Features]]:
    """For each stage that occurs: whether it is the second, its rows, and their features."""
    users = unpack(observations, actions)[1]
    late = users[:, 0, column.RELEASING] + users[:, 0, column.PASSING] > 0
    if len(rows := np.flatnonzero(~late)):
        yield False, rows, first_stage(observations[rows], actions)
    if len(rows := np.flatnonzero(late)):
        yield True, rows, second_stage(observations[rows], actions)


def first_stage(observations: Floats, actions: int) -> Features:
    """Features for choosing the current user's next pair."""
    table, users = (view.copy() for view in unpack(observations, actions))
    users[..., column.BUDGET] = np.minimum(users[..., column.BUDGET], 0.999)  # α is a divisor
    # A satisfied user releases its unavailable pairs, so a cost is taken net of that credit.
    alpha = 1 - (users[..., column.BUDGET] * users[..., column.CURRENT]).sum(axis=1)[:, None]
    table[..., column.COST] -= (
        table[..., column.CREDIT] * (1 - table[..., column.AVAILABILITY]) * alpha
    )
    state, action = np.nonzero(table[:, :-1, column.VALID])
    _, p, rate, cost, credit, outage, *_ = table[state, action].T.copy()
    starts = np.flatnonzero(np.diff(state, prepend=-1))
    sizes = np.diff(starts, append=len(state))

    def least(values: Floats) -> Floats:
        return np.repeat(np.minimum.reduceat(values, starts), sizes) if len(values) else values

    position = users[..., column.CURRENT].argmax(axis=1)
    current = users[np.arange(len(users)), position]
    demand, budget = current[:, column.DEMAND] + TINY, current[:, column.BUDGET] + TINY
    now = table[:, -1, column.OUTAGE] + TINY
    walks, notes = estimate(table, users, position, len(state))
    finish, share, elsewhere, held, held_credit, releasable, free, weight, better, *loads = notes
    own_load, fast_load, slow_load, alone, crowd = loads

    excess = np.log((outage + TINY) / budget[state])
    gain = np.log(now[state] / (outage + TINY))
    finishes = outage <= budget[state]
    quality = -np.log(np.maximum(1 - p, 0.005))
    unit = np.maximum(least(cost + walks.cost[CHEAPEST] + 2 * (walks.short[CHEAPEST] > 0)), 0.02)
    in_two = np.where(finishes, cost, cost + finish)
    per_rate = (cost + 1e-3) / (p * rate + 1e-6)
    typical = weight / free
    features = [
        p,
        quality / 2,
        np.minimum(rate / demand[state], 2),
        rate / -least(-rate),
        cost,
        cost == 0,
        np.tanh(cost / unit),
        least(per_rate) / per_rate,
        finishes,
        _soft(excess),
        np.tanh(4 * excess),
        _soft(gain),
        np.tanh(gain / (cost / unit + 0.05) / 4),
        in_two < 1e3,
        np.tanh(2 * (in_two / unit - 1)),
        np.tanh(8 * (in_two - least(in_two)) / unit),
        np.tanh(8 * (np.where(finishes, cost, 1e3) - least(in_two)) / unit),
        np.exp(-free / crowd / 6),
        typical / 2,
        better / weight,
        np.tanh(better / (typical * (slow_load + alone)) / 1.5),
        np.tanh(better / crowd / 4),
        *(np.tanh(load / free) for load in (own_load, fast_load, slow_load)),
        np.tanh(2 * np.log((own_load + alone + 0.1) / free)),
        np.tanh((free - own_load - alone) / crowd / 2),
        _soft(share),
        np.tanh(3 * share),
        np.tanh(elsewhere),
        np.tanh(held / 4),
        np.tanh(4 * credit * (1 - p) * (1 - outage)),
        np.tanh(4 * credit * p * (1 - now[state])),
        np.tanh(8 * (now[state] - outage) * held_credit),
        np.tanh(8 * p * releasable),
    ]
    for short, price, count, used, next_cost, next_excess, both_cost, both_excess in zip(
        *walks, strict=True
    ):
        total = (cost + price) / unit + 2 * (short > 0)
        in_all = cost + price + both_cost + 2 * (short > 0) + np.clip(both_excess, 0, 2)
        for_all = in_all + (crowd - 1) * both_cost
        strain = np.maximum(both_excess, -8) + 8 * (short > 0)
        left = np.maximum(weight - quality - used, 0) / typical
        features += [
            np.tanh(short + (short > 0)),
            np.tanh(total / 2),
            np.tanh(6 * (total - least(total))),
            np.tanh(count / 3),
            np.ceil(count) - count,
            np.tanh(np.log((left + 0.1) / (fast_load + 0.1))),
            np.tanh((free - 1 - np.ceil(count) - fast_load) / crowd / 2),
            np.tanh(next_cost / unit),
            np.tanh(both_cost / unit / 2),
            np.tanh(2 * next_excess),
            _soft(next_excess),
            np.tanh(1.5 * both_excess),
            _soft(both_excess),
            np.tanh(8 * (for_all - least(for_all)) / (least(in_all) + 0.02)),
            np.tanh(2 * (strain - least(strain))),
        ]
    states = _states(table, users, position, demand, budget, now)
    return Features(_stack(features), states, state, action)


def _states(
    table: Floats, users: Floats, position: Ints, demand: Floats, budget: Floats, now: Floats
) -> Floats:
    fastest = table[..., column.RATE].max(axis=1, keepdims=True)
    size = np.tanh(users[..., column.DEMAND] / fastest / 2)
    strictness = np.tanh(-np.log(users[..., column.BUDGET] + TINY) / 3)
    waiting, served = users[..., column.WAITING], users[..., column.SERVED]
    count = waiting.sum(axis=1)
    following = waiting * (np.arange(users.shape[1]) == position[:, None] + 1)
    excess = np.log(now / budget)
    weights = (users[..., column.CURRENT], following, waiting / np.maximum(count, 1)[:, None])
    features = [
        now <= budget,
        _soft(excess),
        np.tanh(4 * excess),
        now,
        count == 0,
        count == 1,
        np.tanh(np.minimum(count, 4) / 2),
        np.tanh(served.sum(axis=1)),
        *((weight * trait).sum(axis=1) for weight in weights for trait in (size, strictness)),
        demand <= fastest[:, 0] * 1.0001,
        (following * (users[..., column.DEMAND] <= fastest * 1.0001)).sum(axis=1),
    ]
    return _stack(features)


def second_stage(observations: Floats, actions: int) -> Features:
    """Features for choosing the next pair to release, or to pass to the current user."""
    table, users = unpack(observations, actions)
    state, action = np.nonzero(table[:, :-1, column.VALID])
    _, up, rate, _, credit, _, holder, *_ = table[state, action].T.copy()
    served, waiting = users[..., column.SERVED] > 0, users[..., column.WAITING] > 0
    releasing = users[:, 0, column.RELEASING]
    surplus = users[..., column.HAS] - users[..., column.DEMAND]
    short = waiting & (surplus < -1e-6)
    deficit = np.where(short, -surplus, 0)
    giver = np.rint(holder * users.shape[1]).astype(np.int64) - 1
    # The user whose surplus limits the move: the pair's holder, or else the receiver.
    user = np.where(giver >= 0, giver, users[..., column.CURRENT].argmax(axis=1)[state])
    room = np.abs(surplus[state, user])
    group = (state * users.shape[1] + user) * 2 + up.astype(np.int64)
    rivals, rival_rate, rival_credit = (
        np.bincount(group, weights)[group] for weights in (None, rate, credit)
    )
    dearest, smallest = np.zeros(users.size), np.ones(users.size)
    np.maximum.at(dearest, group, credit)
    np.minimum.at(smallest, group, rate)
    lowest = np.where(waiting, surplus, 9).min(axis=1)
    features = [
        up,
        credit,
        credit / (dearest[group] + TINY),
        credit / (rival_credit + TINY),
        np.tanh(credit / rate * rival_rate / (rival_credit + TINY) / 2),
        smallest[group] / rate,
        np.tanh(room / rate / 2),
        room >= rate - 1e-6,
        np.tanh((room - rate + 1e-6) / smallest[group]),
        room - rate + 1e-6 >= smallest[group],
        np.tanh(rival_rate / (room + rate) / 2),
        1 / rivals,
        np.tanh(deficit.max(axis=1)[state] / rate),
        np.tanh(lowest[state] / rate),
    ]
    states = [
        releasing,
        short.any(axis=1),
        np.tanh(short.sum(axis=1) / 2),
        np.tanh(waiting.sum(axis=1)),
        np.tanh(served.sum(axis=1) / 2),
    ]
    return Features(_stack(features), _stack(states), state, action)


def _soft(logarithm: Floats) -> Floats:
    return 2 * np.tanh(logarithm / 4)


def _stack(features: list[Floats]) -> Floats:
    return np.array(features, dtype=np.float32).T
