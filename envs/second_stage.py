"""Writing the observation and the mask of a second-stage turn."""

from ..problem.jit import Floats, Ints, hot
from ..problem.parts import FREE
from ..problem.recourse_search import KEEP, NONE, RELEASE
from . import observation as column
from .observation import ACTION_WIDTH, USER_WIDTH
from .state import Game, State
from .tables import put

RELEASING = -1  # in place of the receiver, in a cell's turn for releasing


@hot
def offer_moves(game: Game, state: State, e: int, has: Ints, seen: Floats) -> bool:
    """Skip to the next second-stage turn that allows a move, and return whether there is one."""
    users, cells = game.users[state.slot[e]], game.cells[state.slot[e]]
    while state.turn[e] < users * cells + cells * (users + 1):
        cell, position = divmod(state.turn[e] - users * cells, users + 1)
        if _allow_moves(game, state, e, cell, position - 1, has, seen):
            _show_turn(game, state, e, cell, position - 1, has, seen)
            return True
        state.turn[e] += 1
    return False


@hot
def _allow_moves(
    game: Game, state: State, e: int, cell: int, receiver: int, has: Ints, seen: Floats
) -> bool:
    """Fill in the mask of a turn and each user's rate in the cell. Returns if a move is allowed.

    Releases come first, so a giver's rate only falls and a receiver's only rises. Checking (40)
    and (41) at each move therefore allows exactly the second stages that meet them at the end.
    """
    slot, stations = state.slot[e], game.units.shape[2]
    channels = range(game.first[slot, cell], game.first[slot, cell + 1])
    for m in range(len(has)):
        has[m] = 0
    smallest, takes_part, found = NONE, False, False
    for k in channels:
        owner, move = state.owner[e, k], state.move[e, k]
        units = game.units[slot, k, state.station[e, k]]
        if owner != FREE and move != RELEASE:
            has[owner if move == KEEP else move] += units * state.up[e, k]
            smallest = min(smallest, units) if move == receiver else smallest
        takes_part |= owner == receiver
    for k in channels:
        owner, move, s = state.owner[e, k], state.move[e, k], state.station[e, k]
        units, up = game.units[slot, k, s], state.up[e, k]
        if receiver == RELEASING:  # (39) and (40)
            valid = owner != FREE and move == KEEP
            valid = valid and has[owner] - units * up >= game.need[slot, owner]
        else:  # (41) to (43)
            valid = move == RELEASE and takes_part and (up or game.passes_unavailable)
            surplus = has[receiver] + units * up - game.need[slot, receiver]
            valid = valid and surplus < min(smallest, units)
        state.mask[e, k * stations + s] = valid
        put(seen, k * stations + s, column.VALID, valid)
        found |= valid
    return found


@hot
def _show_turn(
    game: Game, state: State, e: int, cell: int, receiver: int, has: Ints, seen: Floats
) -> None:
    """Show the availability, who holds the pairs after the moves so far, and whose turn it is."""
    slot, (_, channels, stations) = state.slot[e], game.units.shape
    for k in range(channels):
        for action in range(k * stations, (k + 1) * stations):
            put(seen, action, column.AVAILABILITY, state.up[e, k])
            if state.move[e, k] != KEEP and seen[action * ACTION_WIDTH + column.HOLDER]:
                put(seen, action, column.HOLDER, max(state.move[e, k] + 1, 0) / len(has))
    put(seen, channels * stations, column.CELL, cell / game.cells[slot])
    for m in range(game.users[slot]):
        row = seen[state.mask.shape[1] * ACTION_WIDTH + m * USER_WIDTH :]
        row[column.WAITING] = m > receiver and row[column.SERVED] > 0
        row[column.CURRENT] = m == receiver
        row[column.HAS] = has[m] * game.per_rate[slot]
        row[column.RELEASING], row[column.PASSING] = receiver == RELEASING, receiver != RELEASING
