"""The current user's outage in a first-stage turn: as it stands, and after each pair it may take.

These are for the observation. Whether a user is satisfied is for `outage` alone to say.
"""

from typing import NamedTuple

from ..problem.jit import Floats, hot
from ..problem.outage import DENSE, NEVER_ZERO, Scratch, cell_outage, outage
from ..problem.parts import FREE
from . import observation as column
from .observation import ACTION_WIDTH
from .state import Game, State, Work, part_count, part_of, unsigned


class Turn(NamedTuple):
    """A first-stage turn."""

    user: int
    start: int  # it is about the cells from `start` to before `stop`
    stop: int
    need: int
    held: int  # the number of pairs that the user holds there, which `Work` lists
    tabled: bool  # `Work.short` holds the outage at every need up to this one


@hot
def current_turn(game: Game, state: State, e: int, work: Work) -> Turn:
    """An episode's turn. Past the first stage, it is about no user and no cell."""
    slot = unsigned(state.slot[e])
    user, start, parts = state.turn[e], 0, part_count(game, slot)
    if parts > 1:
        user, start = divmod(user, parts)
    if user >= game.users[slot]:
        return Turn(game.need.shape[1], 0, 0, 0, 0, False)
    stop, held = game.cells[slot] if game.joint else start + 1, 0
    for k in range(game.first[slot, start], game.first[slot, stop]):
        work.held[unsigned(held)], work.on[unsigned(held)] = k, state.station[e, unsigned(k)]
        held += state.owner[e, unsigned(k)] == user
    need = game.need[slot, user]
    return Turn(user, start, stop, need, held, need <= DENSE and game.scenarios[slot] == 0)


@hot
def outage_now(game: Game, slot: int, turn: Turn, scratch: Scratch, work: Work) -> float:
    """The outage of the bundle that `work` lists."""
    if turn.held == 0:
        return 1.0
    return outage(part_of(game, slot), turn.need, work.held, work.on, turn.held, scratch)


@hot
def weigh_cells(game: Game, slot: int, turn: Turn, scratch: Scratch, work: Work) -> float:
    """Note the user's outage in each cell of the turn, and return that in all of them."""
    if not turn.tabled:
        part = part_of(game, slot)
        for n in range(turn.stop - turn.start if game.scenarios[slot] == 0 else 0):
            alone = cell_outage(part, n, turn.need, work.held, work.on, turn.held, scratch)
            work.outage_in[turn.start + n] = alone
        return outage_now(game, slot, turn, scratch, work)
    total, position = 0.0, 0
    for cell in range(turn.start, turn.stop):
        position = _tabulate(game, slot, turn, cell, position, work)
        work.outage_in[cell] = alone = work.short[cell, turn.need]
        total = 1.0 if alone == 1.0 else total + (1.0 - total) * alone
    return total


@hot
def _tabulate(game: Game, slot: int, turn: Turn, cell: int, position: int, work: Work) -> int:
    """Fill a cell's row of `work.short` from the held pairs at `position`, and pass over them.

    This is `cell_outage` at all needs from one convolution. It makes the same roundings.
    """
    mass, need = work.mass, turn.need
    for r in range(need):
        mass[unsigned(DENSE + r)] = r == 0
    certain = possible = 0
    while position < turn.held and work.held[unsigned(position)] < game.first[slot, cell + 1]:
        k, s = unsigned(work.held[unsigned(position)]), unsigned(work.on[unsigned(position)])
        rate, up, down = game.units[slot, k, s], game.availability[slot, k], game.busy[slot, k]
        possible += rate * (up > 0)
        certain += rate * (down == 0)
        for r in range(DENSE + need - 1, DENSE - 1, -1):
            mass[unsigned(r)] = mass[unsigned(r)] * down + mass[unsigned(r - min(rate, need))] * up
        position += 1
    below, short = 0.0, work.short[cell]
    for r in range(1, need + 1):
        below += mass[unsigned(DENSE + r - 1)]
        chance = 1.0 if possible < r else min(max(below, NEVER_ZERO), 1.0)
        short[unsigned(r)] = 0.0 if certain >= r else chance
    return position


@hot
def outage_elsewhere(turn: Turn, cell: int, work: Work) -> float:
    """The chance that the user falls short in another cell of the turn."""
    elsewhere = 0.0
    for other in range(turn.start, turn.stop):
        if other != cell:
            elsewhere += (1 - elsewhere) * work.outage_in[other]
    return elsewhere


@hot
def outage_after(elsewhere: float, busy: float, if_busy: float, up: float, if_up: float) -> float:
    """The outage with one more independent channel, which is either busy or lowers the need."""
    return elsewhere + (1 - elsewhere) * (busy * if_busy + up * if_up)


@hot
def judge_each_pair(
    game: Game, state: State, e: int, turn: Turn, scratch: Scratch, work: Work, seen: Floats
) -> None:
    """Write the outage after each free pair of a turn that is not `tabled`."""
    slot, stations = unsigned(state.slot[e]), game.units.shape[2]
    part, held, on = part_of(game, slot), work.held, work.on
    for cell in range(turn.start, turn.stop):
        elsewhere, if_busy = outage_elsewhere(turn, cell, work), work.outage_in[cell]
        for s in range(game.stations[slot, cell]):
            units, if_up = -1, 1.0  # most channels share a rate, and so the outage if they are up
            for k in range(game.first[slot, cell], game.first[slot, cell + 1]):
                if state.owner[e, k] != FREE:
                    continue
                if game.scenarios[slot]:
                    held[turn.held], on[turn.held] = k, s
                    after = outage(part, turn.need, held, on, turn.held + 1, scratch)
                else:
                    if part.units[k, s] != units:
                        units, n = part.units[k, s], cell - turn.start
                        if_up = cell_outage(
                            part, n, turn.need - units, held, on, turn.held, scratch
                        )
                    busy, up = part.busy[k], part.availability[k]
                    after = outage_after(elsewhere, busy, if_busy, up, if_up)
                seen[(k * stations + s) * ACTION_WIDTH + column.OUTAGE] = after
