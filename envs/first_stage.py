"""Writing the observation and the mask of a first-stage turn.

These loops are most of a step's time. So they mark indices as `unsigned`, and multiply by flags
where a branch would often be mispredicted.
"""

from typing import NamedTuple

from ..problem.jit import Floats, hot
from ..problem.outage import Scratch, cell_outage, outage
from ..problem.parts import FREE, Part, has_scenarios
from . import observation as column
from .observation import ACTION_WIDTH, USER_WIDTH
from .state import Game, State, Work, part_count, part_of, unsigned


class Bundle(NamedTuple):
    """The current user's pairs, which `Work` lists, and a cell in which it may take more."""

    need: int
    size: int
    cell: int  # within the part
    start: int  # the cell's channels
    stop: int


@hot
def put(seen: Floats, action: int, field: int, value: float) -> None:
    """Write a column of an action's row."""
    seen[unsigned(action * ACTION_WIDTH + field)] = value


@hot
def user_row(state: State, user: int) -> int:
    """Where a user's row of an observation begins."""
    return state.mask.shape[1] * ACTION_WIDTH + user * USER_WIDTH


@hot
def show_instance(game: Game, state: State, e: int, work: Work, seen: Floats) -> float:
    """Write what does not depend on the turn, allow only moving on, and return the cost."""
    slot, move_on = unsigned(state.slot[e]), state.mask.shape[1] - 1
    for i in range(len(seen)):
        seen[unsigned(i)] = 0
    for action in range(move_on):
        state.mask[e, unsigned(action)] = False
    state.mask[e, move_on] = True
    put(seen, move_on, column.VALID, 1)
    paid, widest = 0.0, 0
    for cell in range(game.cells[slot]):
        paid = _show_holders(game, state, e, cell, paid, work, seen)
        _show_pairs(game, slot, cell, work, seen)
        widest = max(widest, game.stations[slot, cell])
    if game.first[slot, game.cells[slot]] * widest < move_on:
        _show_padding(game, slot, widest, seen)
    for m in range(game.need.shape[1]):
        seen[user_row(state, m) + column.DEMAND] = game.need[slot, m] * game.per_rate[slot]
    return paid


@hot
def _show_holders(
    game: Game, state: State, e: int, cell: int, paid: float, work: Work, seen: Floats
) -> float:
    """Mark who holds a cell's pairs, note the stations in use, and add their cost to `paid`."""
    slot, stations, rows = unsigned(state.slot[e]), game.units.shape[2], game.need.shape[1]
    for s in range(stations):
        work.in_use[s] = False
    for k in range(game.first[slot, cell], game.first[slot, cell + 1]):
        m, s = state.owner[e, unsigned(k)], state.station[e, unsigned(k)]
        charged = m != FREE
        if game.pays_stations:
            charged &= not work.in_use[s]
            work.in_use[s] |= charged
        paid += game.cost[slot, unsigned(k), unsigned(s)] * charged
        put(seen, k * stations + s, column.HOLDER, (m + 1) / rows)
        served = unsigned(user_row(state, max(m, 0)) + column.SERVED)
        seen[served] = (seen[served] > 0) | (m != FREE)
    return paid


@hot
def _show_pairs(game: Game, slot: int, cell: int, work: Work, seen: Floats) -> None:
    """Describe the pairs of a cell. One on a station that is paid for already costs nothing."""
    stations, per_rate, per_cost = game.units.shape[2], game.per_rate[slot], game.per_cost[slot]
    availability, units = game.availability[slot], game.units[slot]
    cost, credit = game.cost[slot], game.credit[slot]
    where = cell / game.cells[slot]
    for s in range(game.stations[slot, cell]):
        per_price, which = 0.0 if work.in_use[s] else per_cost, s / stations
        for k in range(game.first[slot, cell], game.first[slot, cell + 1]):
            action, pair = k * stations + s, (unsigned(k), unsigned(s))
            put(seen, action, column.AVAILABILITY, availability[unsigned(k)])
            put(seen, action, column.RATE, units[pair] * per_rate)
            put(seen, action, column.COST, cost[pair] * per_price)
            put(seen, action, column.CREDIT, credit[pair] * per_cost)
            put(seen, action, column.CELL, where)
            put(seen, action, column.STATION, which)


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
def offer_pairs(
    game: Game, state: State, e: int, scratch: Scratch, work: Work, seen: Floats
) -> None:
    """A first-stage turn: allow the part's free pairs, each with the outage if it is taken."""
    slot = unsigned(state.slot[e])
    part, move_on = part_of(game, slot), state.mask.shape[1] - 1
    user, index = divmod(state.turn[e], part_count(game, slot))
    cells, need, count = len(part.station_cost), game.need[slot, user], 0
    for k in range(game.first[slot, index], game.first[slot, index + cells]):
        work.held[unsigned(count)], work.on[unsigned(count)] = k, state.station[e, unsigned(k)]
        count += state.owner[e, unsigned(k)] == user
    now = outage(part, need, work.held, work.on, count, scratch) if count else 1.0
    state.satisfied[e] = now <= game.budget[slot, user, index]
    put(seen, move_on, column.OUTAGE, now)
    put(seen, move_on, column.CELL, index / game.cells[slot])
    for n in range(cells):
        alone = cells == 1 or count == 0
        work.outage_in[n] = (
            now if alone else cell_outage(part, n, need, work.held, work.on, count, scratch)
        )
    for n in range(cells):
        bundle = Bundle(
            need, count, n, game.first[slot, index + n], game.first[slot, index + n + 1]
        )
        for s in range(game.stations[slot, index + n]):
            if has_scenarios(part):
                _offer_listed(part, state, e, bundle, s, scratch, work, seen)
            else:
                _offer_independent(part, state, e, bundle, s, scratch, work, seen)
    for m in range(user, game.need.shape[1]):
        row = seen[user_row(state, m) :]
        row[column.WAITING] = user < m < game.users[slot]
        row[column.CURRENT], row[column.SERVED] = m == user, 0
        row[column.BUDGET] = game.budget[slot, m, index]


@hot
def _offer_independent(
    part: Part,
    state: State,
    e: int,
    bundle: Bundle,
    s: int,
    scratch: Scratch,
    work: Work,
    seen: Floats,
) -> None:
    """Offer a cell's free channels on station `s`. Each is either busy, or lowers the need."""
    elsewhere, if_busy = 0.0, work.outage_in[bundle.cell]
    for other in range(len(part.station_cost)):
        elsewhere += 0.0 if other == bundle.cell else (1 - elsewhere) * work.outage_in[other]
    units, if_up = -1, 1.0  # most channels share a rate, and so the outage if they are up
    for k in range(bundle.start, bundle.stop):
        channel, action = unsigned(k), k * part.units.shape[1] + s
        free = state.owner[e, channel] == FREE
        if part.units[channel, unsigned(s)] != units:
            units = part.units[channel, unsigned(s)]
            rest = bundle.need - units
            if_up = cell_outage(part, bundle.cell, rest, work.held, work.on, bundle.size, scratch)
        here = part.busy[channel] * if_busy + part.availability[channel] * if_up
        state.mask[e, unsigned(action)] = free
        put(seen, action, column.VALID, free)
        put(seen, action, column.OUTAGE, (elsewhere + (1 - elsewhere) * here) * free)


@hot
def _offer_listed(
    part: Part,
    state: State,
    e: int,
    bundle: Bundle,
    s: int,
    scratch: Scratch,
    work: Work,
    seen: Floats,
) -> None:
    """Offer a cell's free channels on station `s`, each judged over the listed scenarios."""
    for k in range(bundle.start, bundle.stop):
        if state.owner[e, k] == FREE:
            action = k * part.units.shape[1] + s
            work.held[bundle.size], work.on[bundle.size] = k, s
            after = outage(part, bundle.need, work.held, work.on, bundle.size + 1, scratch)
            state.mask[e, action] = True
            put(seen, action, column.VALID, 1)
            put(seen, action, column.OUTAGE, after)
