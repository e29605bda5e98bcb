"""The one kernel through which the five models' environments step.

An episode is a sequence of turns, and the last action ends the current one. In the first stage
there is a turn for each user and part. In the second, each cell has a turn for releasing pairs and
then a turn for each user to receive released ones.
"""

import numpy as np

from ..problem.jit import Floats, Ints, hot, kernel
from ..problem.outage import Scratch
from ..problem.parts import FREE
from ..problem.recourse_search import KEEP, RELEASE
from .episodes import LOOK
from .first_stage import offer_pairs, show_instance
from .second_stage import offer_moves
from .state import DUE, KNOWN, Game, State, Work, part_count, unsigned

RESUME = -2  # in place of an action: complete a step that waited for the availability to be drawn
FINE = 0.1  # what a masked action costs, as a share of the penalty for an unserved user


@kernel
def begin(state: State, episodes: Ints, slots: Ints, scenario: int) -> None:
    """Put episodes at the start of these instances, with their availability KNOWN or HIDDEN."""
    for i in range(len(episodes)):
        e = episodes[i]
        state.slot[e], state.scenario[e] = slots[i], scenario
        state.turn[e] = state.served[e] = 0
        state.paid[e] = state.objective[e] = 0.0
        for k in range(state.owner.shape[1]):
            state.owner[e, k], state.station[e, k], state.move[e, k] = FREE, 0, KEEP


@kernel
def step(
    game: Game, state: State, scratch: Scratch, episodes: Ints, actions: Ints, observations: Floats
) -> int:
    """Take an action in each of these episodes, and write their observations.

    Returns the number of episodes that are now `DUE`, and need a second call with `RESUME`.
    """
    _, channels, stations = game.units.shape
    work = Work(
        held=np.empty(channels + 1, np.int64),
        on=np.empty(channels + 1, np.int64),
        in_use=np.empty(stations, np.bool_),
        outage_in=np.empty(game.stations.shape[1], np.float64),
        has=np.empty(game.need.shape[1], np.int64),
    )
    due = 0
    for i in range(len(episodes)):
        e, action, seen = unsigned(episodes[i]), actions[i], observations[i]
        if action != RESUME:
            state.reward[e], state.penalty_paid[e], state.masked[e] = 0.0, 0.0, False
        if action >= 0 and not state.done[e]:
            _act(game, state, e, action)
        paid = show_instance(game, state, e, work, seen)
        if action != LOOK:
            state.reward[e] += state.paid[e] - paid
        due += _next_turn(game, state, e, paid, scratch, work, seen)
    return due


@hot
def _act(game: Game, state: State, e: int, action: int) -> None:
    """Apply an action. The reward is complete but for the change in first-stage cost."""
    slot, move_on = state.slot[e], state.mask.shape[1] - 1
    users, parts = game.users[slot], part_count(game, slot)
    first_stage = state.turn[e] < users * parts
    if not state.mask[e, action]:
        _pay_penalty(state, e, FINE * game.penalty[slot])
        state.masked[e], action = True, move_on
    k, s = divmod(action, game.units.shape[2])
    if action == move_on and first_stage:
        _end_turn(game, state, e)
    elif action == move_on:
        state.turn[e] += 1
    elif first_stage:
        state.owner[e, k], state.station[e, k] = state.turn[e] // parts, s
    else:
        receiver = (state.turn[e] - users * parts) % (users + 1) - 1
        state.move[e, k] = RELEASE if receiver < 0 else receiver
        state.reward[e] += game.credit[slot, k, s]
        state.objective[e] -= game.credit[slot, k, s]


@hot
def _end_turn(game: Game, state: State, e: int) -> None:
    """End a first-stage turn. An unsatisfied user goes unserved, and gives back all it holds."""
    parts = part_count(game, state.slot[e])
    user, index = divmod(state.turn[e], parts)
    if state.satisfied[e]:
        state.turn[e] += 1
        state.served[e] += index == parts - 1
        return
    for k in range(state.owner.shape[1]):
        state.owner[e, k] = FREE if state.owner[e, k] == user else state.owner[e, k]
    _pay_penalty(state, e, game.penalty[state.slot[e]])
    state.turn[e] = (user + 1) * parts


@hot
def _pay_penalty(state: State, e: int, amount: float) -> None:
    state.reward[e] -= amount
    state.penalty_paid[e] += amount


@hot
def _next_turn(
    game: Game, state: State, e: int, paid: float, scratch: Scratch, work: Work, seen: Floats
) -> bool:
    """Offer the actions of the turn that has come, or end the episode. Returns if it is `DUE`."""
    slot = state.slot[e]
    if paid != state.paid[e]:  # only in the first stage, before any credit
        state.paid[e] = state.objective[e] = paid
    done = False
    if state.turn[e] < game.users[slot] * part_count(game, slot):
        offer_pairs(game, state, e, scratch, work, seen)
    elif game.plays_second and state.scenario[e] != KNOWN:
        state.scenario[e] = DUE
    else:
        done = not (game.plays_second and offer_moves(game, state, e, work.has, seen))
    state.done[e], state.success[e] = done, done and state.served[e] == game.users[slot]
    return state.scenario[e] == DUE
