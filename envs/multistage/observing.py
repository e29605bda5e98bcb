"""Writing observations, in the order of `MULTISTAGE_COLUMNS`. Every value lies in [0, 1]."""

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel
from ...problem.parts import FREE
from .dynamics import Standing
from .layout import MULTISTAGE_COLUMNS
from .networks import Networks

CHANNEL_WIDTH, PAIR_WIDTH, HOLDING_WIDTH, USER_WIDTH, STAGE_WIDTH = map(len, MULTISTAGE_COLUMNS)
TINY_COST = 1e-300  # keeps a cell in which everything is free from dividing by zero


@hot
def _put(table: Floats, row: int, values: tuple[float, ...]) -> None:
    for column in range(len(values)):
        table[np.uint64(row * len(values) + column)] = values[column]


@hot
def _flag(condition: bool) -> float:
    return 1.0 if condition else 0.0


@hot
def _scales(networks: Networks, e: int) -> tuple[int, float]:
    """The largest rate or demand, and the dearest pair."""
    fastest, dearest = 1, TINY_COST
    for k in range(networks.channels[e]):
        for s in range(networks.stations[e, k]):
            fastest = max(fastest, networks.units[e, k, s])
            dearest = max(dearest, networks.cost[e, k, s])
    for user in range(networks.users[e]):
        fastest = max(fastest, networks.need[e, user])
    return fastest, dearest


@hot
def _write_channels(networks: Networks, now: Standing, e: int, table: Floats) -> None:
    for k in range(networks.channels[e]):
        state = _flag(not now.edited[e, k]), _flag(now.seen[e, k]), now.availability[e, k]
        chain = networks.free_after[e, 0, k], networks.free_after[e, 1, k]
        _put(table, k, (*state, *chain, networks.cell[e, k] / networks.channels[e]))


@hot
def _write_pairs(
    networks: Networks, now: Standing, e: int, per_rate: float, per_cost: float, table: Floats
) -> None:
    for k in range(networks.channels[e]):
        for s in range(networks.stations[e, k]):
            in_use = _flag(now.owner[e, k] != FREE and now.station[e, k] == s)
            rate, cost = networks.units[e, k, s] * per_rate, networks.cost[e, k, s] * per_cost
            _put(table, k * networks.cost.shape[2] + s, (rate, cost, in_use))


@hot
def _write_holdings(networks: Networks, now: Standing, e: int, table: Floats) -> None:
    for k in range(networks.channels[e]):
        cell = networks.cell[e, k]
        for user in range(networks.users[e]):
            holds, held = _flag(now.owner[e, k] == user), _flag(now.holder[e, k] == user)
            short = _flag(now.outage[e, cell, user] > networks.budget[e, cell, user])
            _put(table, k * networks.need.shape[1] + user, (holds, held, short))


@hot
def _write_users(networks: Networks, now: Standing, e: int, per_rate: float, table: Floats) -> None:
    """Alpha and reliability are those of the cell in which the user is furthest from its alpha."""
    for user in range(networks.users[e]):
        outage, budget = now.outage[e, 0, user], networks.budget[e, 0, user]
        for k in range(1, networks.channels[e]):
            here, allowed = now.outage[e, k, user], networks.budget[e, k, user]
            if networks.cell[e, k] == k and here - allowed > outage - budget:
                outage, budget = here, allowed
        _put(
            table, user, (1.0, networks.need[e, user] * per_rate, max(1 - budget, 0.0), 1 - outage)
        )


@kernel
def observe(networks: Networks, now: Standing, slot: Ints, episodes: Ints, out: Floats) -> None:
    """Write these episodes' observations into rows of zeros."""
    channels, stations = networks.cost.shape[1:]
    users = networks.need.shape[1]
    pairs_at = channels * CHANNEL_WIDTH
    holdings_at = pairs_at + channels * stations * PAIR_WIDTH
    users_at = holdings_at + channels * users * HOLDING_WIDTH
    stage_at = users_at + users * USER_WIDTH
    for i in range(len(episodes)):
        e, row = episodes[i], out[i]
        fastest, dearest = _scales(networks, e)
        _write_channels(networks, now, e, row)
        _write_pairs(networks, now, e, 1 / fastest, 1 / dearest, row[pairs_at:])
        _write_holdings(networks, now, e, row[holdings_at:])
        _write_users(networks, now, e, 1 / fastest, row[users_at:])
        left, switching, penalty = (
            networks.slots[e] - slot[e],
            networks.switching[e],
            networks.penalty[e],
        )
        prices = switching / (switching + dearest), penalty / (penalty + dearest)
        _put(row[stage_at:], 0, (left / networks.slots[e], 1 / (1 + left), *prices))
