"""The one kernel through which the five models' environments step.

An episode is a sequence of turns, and the last action ends the current one. In the first stage
there is a turn for each user and part. In the second, each cell has a turn for releasing pairs and
then a turn for each user to receive released ones.
"""

from ..problem.jit import Floats, Ints, hot, kernel
from ..problem.outage import Scratch
from ..problem.parts import FREE
from ..problem.recourse_search import KEEP, RELEASE
from .episodes import LOOK
from .prospects import current_turn, outage_now
from .second_stage import offer_moves
from .state import DUE, KNOWN, Game, State, Work, part_count, unsigned
from .tables import show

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
    game: Game,
    state: State,
    scratch: Scratch,
    work: Work,
    episodes: Ints,
    actions: Ints,
    observations: Floats,
) -> int:
    """Take an action in each of these episodes, and write their observations.

    Returns the number of episodes that are now `DUE`, and need a second call with `RESUME`.
    """
    return _step_each(game, state, scratch, work, episodes, actions, observations)


@hot
def _step_each(
    game: Game,
    state: State,
    scratch: Scratch,
    work: Work,
    episodes: Ints,
    actions: Ints,
    observations: Floats,
) -> int:
    """In a kernel of its own, this loop would count references to every array at every turn."""
    due = 0
    for i in range(len(episodes)):
        e, action, seen = unsigned(episodes[i]), actions[i], observations[i]
        if action != RESUME:
            state.reward[e], state.penalty_paid[e], state.masked[e] = 0.0, 0.0, False
        if action >= 0 and not state.done[e]:
            _act(game, state, e, action, scratch, work)
        turn = current_turn(game, state, e, work)
        paid = show(game, state, e, turn, scratch, work, seen)
        _charge(state, e, paid, action != LOOK)
        state.done[e] = state.success[e] = False
        if not turn.stop:
            _after_first_stage(game, state, e, work, seen)
            due += state.scenario[e] == DUE
    return due


@hot
def _act(game: Game, state: State, e: int, action: int, scratch: Scratch, work: Work) -> None:
    """Apply an action. The reward is complete but for the change in first-stage cost."""
    slot, move_on = state.slot[e], state.mask.shape[1] - 1
    users, parts = game.users[slot], part_count(game, slot)
    first_stage = state.turn[e] < users * parts
    if not state.mask[e, action]:
        _pay_penalty(state, e, FINE * game.penalty[slot])
        state.masked[e], action = True, move_on
    k, s = divmod(action, game.units.shape[2])
    if action == move_on and first_stage:
        _end_turn(game, state, e, scratch, work)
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
def _end_turn(game: Game, state: State, e: int, scratch: Scratch, work: Work) -> None:
    """End a first-stage turn. An unsatisfied user goes unserved, and gives back all it holds."""
    slot, turn = unsigned(state.slot[e]), current_turn(game, state, e, work)
    if outage_now(game, slot, turn, scratch, work) <= game.budget[slot, turn.user, turn.start]:
        state.turn[e] += 1
        state.served[e] += turn.stop == game.cells[slot]
        return
    for k in range(state.owner.shape[1]):
        state.owner[e, k] = FREE if state.owner[e, k] == turn.user else state.owner[e, k]
    _pay_penalty(state, e, game.penalty[slot])
    state.turn[e] = (turn.user + 1) * part_count(game, slot)


@hot
def _pay_penalty(state: State, e: int, amount: float) -> None:
    state.reward[e] -= amount
    state.penalty_paid[e] += amount


@hot
def _charge(state: State, e: int, paid: float, rewarded: bool) -> None:
    """Bring the first-stage cost up to date. It changes only before any credit is earned."""
    state.reward[e] += (state.paid[e] - paid) * rewarded
    state.objective[e] = state.objective[e] if paid == state.paid[e] else paid
    state.paid[e] = paid


@hot
def _after_first_stage(game: Game, state: State, e: int, work: Work, seen: Floats) -> None:
    """Wait for the availability, offer the next second-stage turn, or end the episode."""
    if game.plays_second and state.scenario[e] != KNOWN:
        state.scenario[e] = DUE
    elif not (game.plays_second and offer_moves(game, state, e, work.has, seen)):
        state.done[e], state.success[e] = True, state.served[e] == game.users[state.slot[e]]
