"""The arrays that the kernels of the five models' environments read and write."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..problem.jit import Flags, Floats, Ints, shared
from ..problem.models import Model
from ..problem.outage import DENSE
from ..problem.parts import FREE, Part
from ..problem.recourse_search import KEEP
from .instance_arrays import InstanceArrays

# `State.up` is set; or it is yet to be drawn; or the episode now waits for that draw.
KNOWN, HIDDEN, DUE = range(3)

unsigned: Callable[[Any], Any] = np.uint64
"""In a kernel, marks an index as not negative, which saves Numba's test for that."""


class Game(NamedTuple):
    """The model's flags, and the fields of `InstanceArrays` that episodes are played on."""

    joint: bool
    pays_stations: bool
    plays_second: bool
    passes_unavailable: bool
    availability: Floats
    busy: Floats
    units: Ints
    cost: Floats
    credit: Floats
    need: Ints
    budget: Floats
    penalty: Floats
    per_rate: Floats
    per_cost: Floats
    users: Ints
    cells: Ints
    scenarios: Ints
    cell: Ints
    first: Ints
    stations: Ints
    up: Flags
    weight: Floats


def game_of(model: Model, plays_second: bool, arrays: InstanceArrays) -> Game:
    """A model and some instances in the form that kernels take."""
    flags = (model.joint, model.pays_stations, plays_second, model.passes_unavailable)
    return Game(*flags, *(getattr(arrays, name) for name in Game._fields[len(flags) :]))


class State(NamedTuple):
    """E episodes, with the fields of `Status` among others. Users are in serving order."""

    slot: Ints  # [E] the instance's row in the `Game`
    turn: Ints  # [E]
    owner: Ints  # [E, K] in the first stage
    station: Ints  # [E, K]
    move: Ints  # [E, K] in the second stage
    up: Flags  # [E, K] the availability that the second stage shows
    scenario: Ints  # [E] whether `up` is KNOWN, HIDDEN or DUE
    paid: Floats  # [E] the first-stage cost so far
    mask: Flags  # [E, K * S + 1]
    reward: Floats  # [E] of the last step
    penalty_paid: Floats  # [E] in the last step
    masked: Flags  # [E] the last action was not allowed
    done: Flags  # [E]
    objective: Floats  # [E] `paid`, less the second stage's credit so far
    served: Ints  # [E] users whose last turn has ended with them satisfied
    success: Flags  # [E]


def new_state(size: int, channels: int, actions: int) -> State:
    """Episodes that count as ended until they are begun."""
    return State(
        slot=np.zeros(size, np.int64),
        turn=np.zeros(size, np.int64),
        owner=np.full((size, channels), FREE),
        station=np.zeros((size, channels), np.int64),
        move=np.full((size, channels), KEEP),
        up=np.zeros((size, channels), np.bool_),
        scenario=np.full(size, KNOWN),
        paid=np.zeros(size),
        mask=np.zeros((size, actions), np.bool_),
        reward=np.zeros(size),
        penalty_paid=np.zeros(size),
        masked=np.zeros(size, np.bool_),
        done=np.ones(size, np.bool_),
        objective=np.zeros(size),
        served=np.zeros(size, np.int64),
        success=np.zeros(size, np.bool_),
    )


class Work(NamedTuple):
    """A kernel's working arrays."""

    held: Ints  # [K + 1] the current user's channels
    on: Ints  # [K + 1] their stations
    mass: Floats  # [2 * DENSE] the law of its rate in a cell, after DENSE zeros for negative rates
    short: Floats  # [C, DENSE + 1] the chance that its rate in a cell is less than the index
    outage_in: Floats  # [C] its outage in each cell
    unpaid: Floats  # [S] 0 for a station of the cell that is paid for already, and else 1
    station_share: Floats  # [S] the observation's column `station`
    holds: Flags  # [M + 1] whether the user before the index holds a channel
    has: Ints  # [M] each user's rate in a cell, in the second stage


def new_work(game: Game) -> Work:
    """Working arrays for one thread. Entries that go unused stay finite, to be multiplied by 0."""
    (_, channels, stations), cells, users = (
        game.units.shape,
        game.stations.shape[1],
        game.need.shape[1],
    )
    return Work(
        held=np.zeros(channels + 1, np.int64),
        on=np.zeros(channels + 1, np.int64),
        mass=np.zeros(2 * DENSE),
        short=np.zeros((cells, DENSE + 1)),
        outage_in=np.zeros(cells),
        unpaid=np.ones(stations),
        station_share=np.arange(stations) / stations,
        holds=np.zeros(users + 1, np.bool_),
        has=np.zeros(users, np.int64),
    )


@shared
def part_count(game: Game, slot: int) -> int:
    """The number of first-stage turns that each user of an instance has."""
    return 1 if game.joint else game.cells[slot]


@shared
def part_of(game: Game, slot: int) -> Part:
    """An instance as the part by which `outage` judges a bundle.

    Where cells are judged one by one they all pass for cell 0, as a bundle lies in just one.
    `outage` reads no budget, and of `station_cost` only its number of rows.
    """
    return Part(
        cell=game.cell[slot],
        availability=game.availability[slot],
        busy=game.busy[slot],
        units=game.units[slot],
        cost=game.cost[slot],
        credit=game.credit[slot],
        station_cost=game.cost[slot, : game.cells[slot] if game.joint else 1],
        need=game.need[slot],
        budget=game.weight[slot, :0],
        up=game.up[slot],
        weight=game.weight[slot, : game.scenarios[slot]],
    )
