"""The one kernel through which every environment steps.

An episode is a sequence of turns, and the last action ends the current one. In the first stage
there is a turn for each user and part. In the second, each cell has a turn for releasing pairs and
then a turn for each user to receive released ones.
"""

from typing import NamedTuple

import numpy as np

from ..problem.jit import Flags, Floats, Ints, hot, kernel
from ..problem.outage import Scratch, cell_outage, outage
from ..problem.parts import FREE, Part, has_scenarios
from ..problem.recourse_search import KEEP, NONE, RELEASE
from . import observation as column
from .observation import ACTION_WIDTH, USER_WIDTH

LOOK = -1  # in place of an action: change nothing, and observe
FINE = 0.1  # what a masked action costs, as a share of the penalty for an unserved user


class Game(NamedTuple):
    """The model's flags and the instances, whose arrays `InstanceArrays` and `Shape` describe."""

    joint: bool
    pays_stations: bool
    plays_second: bool
    passes_unavailable: bool
    first: Ints
    stations: Ints
    need: Ints
    budget: Floats
    penalty: Floats
    scale: Floats  # [N, 2] one over the largest rate or demand, and over the largest cost


class State(NamedTuple):
    """E episodes. Users are numbered in the order in which they are served."""

    slot: Ints  # [E] the instance in the stock
    turn: Ints  # [E]
    owner: Ints  # [E, K] in the first stage
    station: Ints  # [E, K]
    move: Ints  # [E, K] in the second stage
    up: Flags  # [E, K] drawn at the start, and hidden until the second stage
    paid: Floats  # [E] the first-stage cost so far
    satisfied: Flags  # [E] the current user's chance constraint holds in the current part
    mask: Flags  # [E, K * S + 1]
    reward: Floats  # [E] of the last step
    masked: Flags  # [E] the last action was not allowed
    done: Flags  # [E]


@kernel
def step(
    game: Game, part: Part, state: State, scratch: Scratch, episodes: Ints, actions: Ints
) -> Floats:
    """Take an action in each of these episodes, and return their observations."""
    channels, stations = state.owner.shape[1], part.units.shape[1]
    width = state.mask.shape[1] * ACTION_WIDTH + game.need.shape[1] * USER_WIDTH
    observations = np.zeros((len(episodes), width), np.float32)
    work = np.zeros((3, max(channels + 1, game.need.shape[1], stations)), np.int64)
    chances = np.zeros((2, max(len(game.stations), stations)), np.float64)
    for i in range(len(episodes)):
        e, seen = episodes[i], observations[i]
        users = 0
        for m in range(game.need.shape[1]):
            users += game.need[state.slot[e], m] > 0
        _act(game, part, state, e, users, actions[i])
        paid = _show_instance(game, part, state, e, work[0], seen)
        state.reward[e] += 0.0 if actions[i] == LOOK else state.paid[e] - paid
        state.paid[e] = paid
        if state.turn[e] < users * game.budget.shape[2]:
            state.done[e] = False
            _offer_pairs(game, part, state, e, scratch, work, chances, seen)
        else:
            state.done[e] = not (
                game.plays_second and _offer_moves(game, part, state, e, users, work[0], seen)
            )
    return observations


@hot
def _act(game: Game, part: Part, state: State, e: int, users: int, action: int) -> None:
    """Apply an action. The reward is complete but for the change in first-stage cost."""
    state.reward[e], state.masked[e] = 0.0, False
    if action == LOOK or state.done[e]:
        return
    slot, turn, parts = state.slot[e], state.turn[e], game.budget.shape[2]
    channels = state.owner.shape[1]
    k, s = divmod(action, part.units.shape[1])
    if not state.mask[e, action]:
        state.reward[e], state.masked[e], k = -FINE * game.penalty[slot], True, channels
    if k == channels and (turn >= users * parts or state.satisfied[e]):
        state.turn[e] += 1
    elif k == channels:  # the user goes unserved, and gives back what it holds in any cell
        for k in range(channels):
            if state.owner[e, k] == turn // parts:
                state.owner[e, k] = FREE
        state.reward[e] -= game.penalty[slot]
        state.turn[e] = (turn // parts + 1) * parts
    elif turn < users * parts:
        state.owner[e, k], state.station[e, k] = turn // parts, s
    else:
        receiver = (turn - users * parts) % (users + 1) - 1
        state.move[e, k] = RELEASE if receiver < 0 else receiver
        state.reward[e] += part.credit[slot * channels + k, s]


@hot
def _show_instance(game: Game, part: Part, state: State, e: int, used: Ints, seen: Floats) -> float:
    """Write what does not depend on the turn, allow only moving on, and return the cost."""
    slot, channels, stations = state.slot[e], state.owner.shape[1], part.units.shape[1]
    cells, most = len(game.stations), game.need.shape[1]
    per_rate, per_cost = game.scale[slot, 0], game.scale[slot, 1]
    table = state.mask.shape[1] * ACTION_WIDTH
    paid = 0.0
    for cell in range(cells):
        for s in range(stations):
            used[s] = 0
        for k in range(game.first[cell], game.first[cell + 1]):
            m, s = state.owner[e, k], state.station[e, k]
            if m != FREE:
                paid += 0.0 if used[s] else part.cost[slot * channels + k, s]
                used[s] = game.pays_stations
                seen[(k * stations + s) * ACTION_WIDTH + column.HOLDER] = (m + 1) / most
                seen[table + m * USER_WIDTH + column.SERVED] = 1
        for s in range(game.stations[cell]):
            per_price, where, which = 0.0 if used[s] else per_cost, cell / cells, s / stations
            for k in range(game.first[cell], game.first[cell + 1]):
                c, row = np.uint64(slot * channels + k), seen[(k * stations + s) * ACTION_WIDTH :]
                row[column.AVAILABILITY] = part.availability[c]
                row[column.RATE] = part.units[c, s] * per_rate
                row[column.COST] = part.cost[c, s] * per_price
                row[column.CREDIT] = part.credit[c, s] * per_cost
                row[column.CELL], row[column.STATION] = where, which
    for m in range(most):
        seen[table + m * USER_WIDTH + column.DEMAND] = game.need[slot, m] * per_rate
    for action in range(channels * stations):
        state.mask[e, action] = False
    state.mask[e, channels * stations] = True
    seen[table - ACTION_WIDTH + column.VALID] = 1
    return paid


@hot
def _offer_pairs(
    game: Game,
    part: Part,
    state: State,
    e: int,
    scratch: Scratch,
    work: Ints,
    chances: Floats,
    seen: Floats,
) -> None:
    """A first-stage turn: allow the part's free pairs, each with the outage if it is taken."""
    slot, channels, stations = state.slot[e], state.owner.shape[1], part.units.shape[1]
    user, index = divmod(state.turn[e], game.budget.shape[2])
    cells, need, base = len(part.station_cost), game.need[slot, user], slot * channels
    held, on, count = work[0], work[1], 0
    for k in range(game.first[index], game.first[index + cells]):
        if state.owner[e, k] == user:
            held[count], on[count] = base + k, state.station[e, k]
            count += 1
    now = outage(part, need, held, on, count, scratch) if count else 1.0
    state.satisfied[e] = now <= game.budget[slot, user, index]
    for n in range(cells):
        chances[0, n] = cell_outage(part, n, need, held, on, count, scratch) if cells > 1 else now
    for n in range(cells):
        elsewhere = 0.0
        for other in range(cells):
            elsewhere += 0.0 if other == n else (1 - elsewhere) * chances[0, other]
        for s in range(game.stations[index + n]):
            units, if_up = -1, 1.0  # most channels share a rate, and so the outage if they are up
            for k in range(game.first[index + n], game.first[index + n + 1]):
                if state.owner[e, k] != FREE:
                    continue
                c = np.uint64(base + k)
                if has_scenarios(part):
                    held[count], on[count] = base + k, s
                    after = outage(part, need, held, on, count + 1, scratch)
                else:
                    if part.units[c, s] != units:
                        units = part.units[c, s]
                        if_up = cell_outage(part, n, need - units, held, on, count, scratch)
                    here = part.busy[c] * chances[0, n] + part.availability[c] * if_up
                    after = elsewhere + (1 - elsewhere) * here
                row = seen[(k * stations + s) * ACTION_WIDTH :]
                state.mask[e, k * stations + s] = True
                row[column.VALID], row[column.OUTAGE] = 1, after
    row = seen[channels * stations * ACTION_WIDTH :]
    row[column.OUTAGE], row[column.CELL] = now, index / len(game.stations)
    for m in range(user, game.need.shape[1]):
        row = seen[state.mask.shape[1] * ACTION_WIDTH + m * USER_WIDTH :]
        row[column.WAITING] = m > user and game.need[slot, m] > 0
        row[column.CURRENT], row[column.SERVED] = m == user, 0
        row[column.BUDGET] = game.budget[slot, m, index]


@hot
def _offer_moves(
    game: Game, part: Part, state: State, e: int, users: int, has: Ints, seen: Floats
) -> bool:
    """Skip to the next second-stage turn that allows a move, and return whether there is one.

    Releases come first, so a giver's rate only falls and a receiver's only rises. Checking (40)
    and (41) at each move therefore allows exactly the second stages that meet them at the end.
    """
    slot, channels, stations = state.slot[e], state.owner.shape[1], part.units.shape[1]
    cells, table = len(game.stations), state.mask.shape[1] * ACTION_WIDTH
    while state.turn[e] < users * cells + cells * (users + 1):
        cell, user = divmod(state.turn[e] - users * cells, users + 1)
        user -= 1  # -1 in the turn for releasing
        for m in range(users):
            has[m] = 0
        smallest, takes_part, found = NONE, False, False
        for k in range(game.first[cell], game.first[cell + 1]):
            owner, move = state.owner[e, k], state.move[e, k]
            units = part.units[slot * channels + k, state.station[e, k]]
            if owner != FREE and move != RELEASE:
                has[owner if move == KEEP else move] += units * state.up[e, k]
                smallest = min(smallest, units) if move == user else smallest
            takes_part |= owner == user
        for k in range(game.first[cell], game.first[cell + 1]):
            owner, move, s = state.owner[e, k], state.move[e, k], state.station[e, k]
            units, up = part.units[slot * channels + k, s], state.up[e, k]
            if user < 0:  # (39) and (40)
                valid = owner != FREE and move == KEEP
                valid = valid and has[owner] - units * up >= game.need[slot, owner]
            else:  # (41) to (43)
                valid = move == RELEASE and takes_part and (up or game.passes_unavailable)
                surplus = has[user] + units * up - game.need[slot, user]
                valid = valid and surplus < min(smallest, units)
            state.mask[e, k * stations + s] = valid
            seen[(k * stations + s) * ACTION_WIDTH + column.VALID] = valid
            found |= valid
        if found:
            for k in range(channels):
                for s in range(stations):
                    row = seen[(k * stations + s) * ACTION_WIDTH :]
                    row[column.AVAILABILITY] = state.up[e, k]
                    if row[column.HOLDER] and state.move[e, k] != KEEP:
                        row[column.HOLDER] = max(state.move[e, k] + 1, 0) / game.need.shape[1]
            seen[table - ACTION_WIDTH + column.CELL] = cell / cells
            for m in range(users):
                row = seen[table + m * USER_WIDTH :]
                row[column.WAITING], row[column.CURRENT] = (
                    m > user and row[column.SERVED],
                    m == user,
                )
                row[column.HAS] = has[m] * game.scale[slot, 0]
                row[column.RELEASING], row[column.PASSING] = user < 0, user >= 0
            return True
        state.turn[e] += 1
    return False
