"""Writing an observation's two tables, and the mask, as they stand in the first stage.

These loops are most of a step's time. So they write each row in one pass, mark indices as
`unsigned`, and multiply by flags where a branch would often be mispredicted.
"""

from ..problem.jit import Floats, hot
from ..problem.outage import Scratch
from ..problem.parts import FREE
from . import observation as column
from .observation import ACTION_WIDTH, USER_WIDTH
from .prospects import Turn, judge_each_pair, outage_after, outage_elsewhere, weigh_cells
from .state import Game, State, Work, unsigned


@hot
def put(seen: Floats, action: int, field: int, value: float) -> None:
    """Write a column of an action's row."""
    seen[unsigned(action * ACTION_WIDTH + field)] = value


@hot
def put_user(state: State, seen: Floats, user: int, field: int, value: float) -> None:
    """Write a column of a user's row."""
    seen[unsigned(state.mask.shape[1] * ACTION_WIDTH + user * USER_WIDTH + field)] = value


@hot
def show(
    game: Game, state: State, e: int, turn: Turn, scratch: Scratch, work: Work, seen: Floats
) -> float:
    """Write the observation and the mask of a turn, and return the first stage's cost so far."""
    slot, move_on = unsigned(state.slot[e]), state.mask.shape[1] - 1
    for i in range(len(seen)):
        seen[unsigned(i)] = 0
    for action in range(move_on):
        state.mask[e, unsigned(action)] = False
    state.mask[e, move_on] = True
    put(seen, move_on, column.VALID, 1)
    if turn.stop:
        put(seen, move_on, column.OUTAGE, weigh_cells(game, slot, turn, scratch, work))
        put(seen, move_on, column.CELL, turn.start / game.cells[slot])
    paid, widest = 0.0, 0
    for cell in range(game.cells[slot]):
        paid = _add_cost(game, state, e, cell, paid, work)
        _show_pairs(game, state, e, turn, cell, work, seen)
        widest = max(widest, game.stations[slot, cell])
    if turn.stop and not turn.tabled:
        judge_each_pair(game, state, e, turn, scratch, work, seen)
    if game.first[slot, game.cells[slot]] * widest < move_on:
        _show_padding(game, slot, widest, seen)
    _show_users(game, state, e, turn, work, seen)
    return paid


@hot
def _add_cost(game: Game, state: State, e: int, cell: int, paid: float, work: Work) -> float:
    """Add a cell's cost to `paid`, and note the stations that are paid for already."""
    slot = unsigned(state.slot[e])
    if game.pays_stations:
        for s in range(len(work.unpaid)):
            work.unpaid[s] = 1.0
    for k in range(game.first[slot, cell], game.first[slot, cell + 1]):
        held, s = state.owner[e, unsigned(k)] != FREE, unsigned(state.station[e, unsigned(k)])
        paid += game.cost[slot, unsigned(k), s] * (held * work.unpaid[s])
        if game.pays_stations:
            work.unpaid[s] *= not held
    return paid


@hot
def _show_pairs(
    game: Game, state: State, e: int, turn: Turn, cell: int, work: Work, seen: Floats
) -> None:
    """Write the rows of a cell's pairs. Their outages are right only if the turn is `tabled`."""
    slot, stations, rows = unsigned(state.slot[e]), game.units.shape[2], game.need.shape[1]
    per_rate, per_cost, mask = game.per_rate[slot], game.per_cost[slot], state.mask[e]
    units, cost, credit = game.units[slot], game.cost[slot], game.credit[slot]
    in_turn, where = turn.start <= cell < turn.stop, cell / game.cells[slot]
    need, short = turn.need * turn.tabled, work.short[cell]
    elsewhere, if_busy = outage_elsewhere(turn, cell, work), work.outage_in[cell]
    for k in range(game.first[slot, cell], game.first[slot, cell + 1]):
        owner = state.owner[e, unsigned(k)]
        up, busy = game.availability[slot, unsigned(k)], game.busy[slot, unsigned(k)]
        work.holds[unsigned(owner + 1)] = True
        free = in_turn & (owner == FREE)
        for s in range(game.stations[slot, cell]):
            action, pair = k * stations + s, (unsigned(k), unsigned(s))
            if_up = short[unsigned(max(need - units[pair], 0))]
            mask[unsigned(action)] = free
            put(seen, action, column.VALID, free)
            put(seen, action, column.AVAILABILITY, up)
            put(seen, action, column.RATE, units[pair] * per_rate)
            put(seen, action, column.COST, cost[pair] * per_cost * work.unpaid[unsigned(s)])
            put(seen, action, column.CREDIT, credit[pair] * per_cost)
            put(
                seen,
                action,
                column.OUTAGE,
                outage_after(elsewhere, busy, if_busy, up, if_up) * free,
            )
            put(seen, action, column.CELL, where)
            put(seen, action, column.STATION, work.station_share[unsigned(s)])
        put(seen, k * stations + state.station[e, unsigned(k)], column.HOLDER, (owner + 1) / rows)


@hot
def _show_padding(game: Game, slot: int, widest: int, seen: Floats) -> None:
    """Give the rows that pad an instance their place. Spare channels stand in its last cell."""
    _, channels, stations = game.units.shape
    cells, cell = game.cells[slot], 0
    for k in range(channels):
        cell += cell < cells - 1 and k == game.first[slot, cell + 1]
        for s in range(widest if k < game.first[slot, cells] else 0, stations):
            put(seen, k * stations + s, column.CELL, cell / cells)
            put(seen, k * stations + s, column.STATION, s / stations)


@hot
def _show_users(game: Game, state: State, e: int, turn: Turn, work: Work, seen: Floats) -> None:
    """Write the users' rows, and clear `work.holds` for the next episode."""
    slot = unsigned(state.slot[e])
    for m in range(game.users[slot]):
        row = unsigned(m)
        put_user(state, seen, m, column.WAITING, m > turn.user)
        put_user(state, seen, m, column.CURRENT, m == turn.user)
        put_user(state, seen, m, column.DEMAND, game.need[slot, row] * game.per_rate[slot])
        budget = game.budget[slot, row, unsigned(turn.start)]
        put_user(state, seen, m, column.BUDGET, budget * (m >= turn.user))
        put_user(state, seen, m, column.SERVED, work.holds[unsigned(m + 1)] & (m < turn.user))
        work.holds[unsigned(m + 1)] = False
