"""The look-ahead estimates, against a plain version that sums over all scenarios."""

import itertools
import math
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from smkp.envs import observation as column
from smkp.envs import unpack
from smkp.policies.learned import lookahead
from smkp.problem.families import table1_network

ODDS = [0.93, 0.87, 0.81, 0.72, 0.64, 0.53, 0.35]  # falling, as walks take them
CHANNELS, STATIONS = range(len(ODDS)), range(3)
PAIRS = list(itertools.product(CHANNELS, STATIONS))


class Walk(NamedTuple):
    short: float
    cost: float
    count: float
    weight: float
    left: list


class Plain:
    def __init__(self, users):
        env = gym.make("smkp/Het1-v0", instance=table1_network([ODDS], users))
        table, rows = unpack(env.reset()[0][None], len(PAIRS) + 1)
        self.walks, self.notes = lookahead.estimate(
            table, rows.copy(), np.zeros(1, int), len(PAIRS)
        )
        self.rate, self.cost = table[0, :-1, [column.RATE, column.COST]].reshape(2, -1, 3)
        self.demand, self.budget = rows[0, :, column.DEMAND], rows[0, :, column.BUDGET]

    def outage(self, user, pairs):
        total = 0.0
        for ups in itertools.product((False, True), repeat=len(pairs)):
            state = list(zip(pairs, ups, strict=True))
            if sum(self.rate[pair] for pair, up in state if up) < self.demand[user] - 1e-6:
                total += math.prod(ODDS[k] if up else 1 - ODDS[k] for (k, _), up in state)
        return total

    def serves(self, user, pairs):
        return self.outage(user, pairs) <= self.budget[user]

    def walk(self, user, held, channels, s):
        """The last channel counts in part; the worst one that would do is what it uses up."""
        held, parts, left = list(held), {}, list(channels)
        for k in channels:
            if self.serves(user, held):
                break
            before, after = self.outage(user, held), self.outage(user, [*held, (k, s)])
            enough = [q for q in left if self.serves(user, [*held, (q, s)])]
            parts[k] = (before - self.budget[user]) / (before - after) if enough else 1
            left.remove(enough[-1] if enough else k)
            held.append((k, s))
        return Walk(
            short=max(math.log(self.outage(user, held) / self.budget[user]), 0),
            cost=sum(part * self.cost[k, s] for k, part in parts.items()),
            count=sum(parts.values()),
            weight=sum(-part * math.log(1 - ODDS[k]) for k, part in parts.items()),
            left=left,
        )


def close(value):
    return pytest.approx(value, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("users", [[(1, 0.9), (0.5, 0.8)], [(1.5, 0.7), (1, 0.6)], [(2, 0.95)] * 2])
def test_the_walk_on_a_pairs_own_station_and_what_it_leaves(users):
    plain = Plain(users)
    for i, (k, s) in enumerate(PAIRS):
        own = plain.walk(0, [(k, s)], [q for q in CHANNELS if q != k], s)
        found = lookahead.Walks(*(array[lookahead.OWN_STATION, i] for array in plain.walks))
        assert found[:4] == close(own[:4]), (k, s)
        risk = plain.outage(1, [(q, s) for q in own.left])
        assert found.next_excess == close(math.log(risk / plain.budget[1])), (k, s)
        assert found.next_cost == close(plain.walk(1, [], own.left, s).cost), (k, s)


@pytest.mark.parametrize("user", [(1, 0.9), (1.5, 0.8)])
def test_the_cheapest_walk_and_finish_may_change_station(user):
    plain, changed = Plain([user]), 0
    for i, (k, s) in enumerate(PAIRS):
        others = [q for q in CHANNELS if q != k]
        walks = {
            (t, first): plain.walk(0, [(k, s)], others[first:], t)
            for t, first in itertools.product(STATIONS, (0, k))
        }
        best = min(walks, key=lambda key: (walks[key].short, walks[key].cost))
        assert plain.walks.cost[lookahead.CHEAPEST, i] == close(walks[best].cost), (k, s)
        changed += best[0] != s
        enough = [
            plain.cost[q, t] for q, t in PAIRS if q != k and plain.serves(0, [(k, s), (q, t)])
        ]
        assert plain.notes.finish[i] == close(min(enough, default=lookahead.NO_PRICE)), (k, s)
    assert changed
