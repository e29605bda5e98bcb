"""The steps of simulated annealing on single channels, with soft chance constraints.

Each user's violation has a weight that rises while it is violated and falls while it is not, which
keeps the walk at the edge of feasibility.
"""

from typing import NamedTuple

import numpy as np

from ..problem.jit import Floats, Ints, hot, kernel, stopped
from ..problem.outage import Scratch, outage
from ..problem.parts import FREE, Part, Plan
from .xorshift import draw_below, draw_exponential

HOT, COLD = 0.12, 0.004  # temperatures, in mean costs of a held pair
SWEEP = 8  # steps for each channel between two updates of the temperature and the weights
FIRST_WEIGHT, LEAST_WEIGHT, MOST_WEIGHT = 2, 0.3, 1000  # of a violation, in the same unit
RAISE, RELIEF = 1.06, 0.98  # a weight's factor in each sweep, while violated and while not
SETTLE = 0.9  # from this share of a cooling on weights only rise, so that it ends feasible
ANY_VIOLATION = 0.02  # so that the smallest violation is still worth mending
HOPELESS = 20  # over the bundle's size, while outage is certain: every added channel then counts

# A step draws one of 16 kinds. Each kind below a mark, and not below the one before, does this:
SWAP_ALIKE, SWAP_ANY, CHANGE_STATION, SET_FREE, KINDS = 7, 10, 12, 13, 16  # the rest: another user
MOST_CHANGES = 3


class Walk(NamedTuple):
    """Where an annealing stands. Arrays by user have a last entry for `FREE`."""

    owner: Ints  # [K]
    station: Ints  # [K]
    place: Ints  # [K] the channel's position in its owner's bundle
    channels: Ints  # [M, K] each user's bundle
    stations: Ints  # [M, K]
    size: Ints  # [M]
    violation: Floats  # [M + 1]
    weight: Floats  # [M + 1]
    alike: Ints  # [K] the channels in an order that puts similar ones together
    random: Ints  # [1]
    scale: float  # the mean cost of a held pair


class Move(NamedTuple):
    """Channels with their new users and stations. Once applied it holds the old ones."""

    channel: Ints  # [MOST_CHANGES]
    user: Ints
    station: Ints


def start_walk(part: Part, plan: Plan, scale: float, seed: int) -> Walk:
    """A walk that stands at a plan."""
    channels, users = len(part.cell), len(part.need)
    walk = Walk(
        owner=np.full(channels, FREE),
        station=np.zeros(channels, np.int64),
        place=np.zeros(channels, np.int64),
        channels=np.zeros((users, channels), np.int64),
        stations=np.zeros((users, channels), np.int64),
        size=np.zeros(users, np.int64),
        violation=np.zeros(users + 1),
        weight=np.full(users + 1, FIRST_WEIGHT * scale),
        alike=np.lexsort((part.availability, part.units.max(axis=1), part.cell)),
        random=np.array([seed]),
        scale=scale,
    )
    _place_all(walk, plan.owner, plan.station)
    return walk


@kernel
def anneal(
    part: Part,
    walk: Walk,
    best: Plan,
    record: tuple[int, float],
    steps: int,
    stretch: tuple[float, float],
    scratch: Scratch,
    stop: Ints,
) -> tuple[int, float]:
    """Take `steps` steps, while the share of the cooling that is done runs through `stretch`.

    `record` is the number of unserved users and the cost of `best`, which is overwritten whenever
    the walk does better. Returns the new record.
    """
    move = Move(
        np.empty(MOST_CHANGES, np.int64),
        np.empty(MOST_CHANGES, np.int64),
        np.empty(MOST_CHANGES, np.int64),
    )
    failing, cost = _measure(part, walk, scratch)
    if failing < record[0]:  # only at the start, where `best` is the walk's own plan
        record = failing, cost
    temperature = 0.0
    for step in range(steps):
        if step % (SWEEP * len(walk.owner)) == 0:
            if stopped(stop):
                break
            done = stretch[0] + (stretch[1] - stretch[0]) * (step / steps)
            temperature = walk.scale * HOT * (COLD / HOT) ** done
            _reweigh(walk, RELIEF if done < SETTLE else 1.0)
        changes = _propose(part, walk, move)
        if changes == 0:
            continue
        extra = _extra_cost(part, walk, move, changes)
        room = temperature * draw_exponential(walk.random) - extra
        accepted, newly_failing = _attempt(part, walk, move, changes, room, scratch)
        if not accepted:
            continue
        failing, cost = failing + newly_failing, cost + extra
        if failing < record[0] or (failing == record[0] and cost < record[1] - 1e-9 * walk.scale):
            record = failing, cost
            for k in range(len(walk.owner)):
                best.owner[k], best.station[k] = walk.owner[k], walk.station[k]
    return record


@kernel
def _place_all(walk: Walk, owner: Ints, station: Ints) -> None:
    for k in range(len(owner)):
        _assign(walk, k, owner[k], station[k])


@hot
def _measure(part: Part, walk: Walk, scratch: Scratch) -> tuple[int, float]:
    """Set the violations, and return the number of unserved users and the cost."""
    failing, cost = 0, 0.0
    for k in range(len(walk.owner)):
        cost += part.cost[k, walk.station[k]] if walk.owner[k] != FREE else 0.0
    for user in range(len(walk.size)):
        walk.violation[user] = _violation(part, walk, user, scratch)
        failing += walk.violation[user] > 0
    return failing, cost


@hot
def _reweigh(walk: Walk, relief: float) -> None:
    for user in range(len(walk.size)):
        weight = walk.weight[user] * (RAISE if walk.violation[user] > 0 else relief)
        walk.weight[user] = min(max(weight, LEAST_WEIGHT * walk.scale), MOST_WEIGHT * walk.scale)


@hot
def _propose(part: Part, walk: Walk, move: Move) -> int:
    """Draw a move, and return the number of channels that it changes; 0 if it is pointless.

    It gives a channel another user or station, or swaps it with one that is often alike. A third
    of the moves also change one more channel of the same user.
    """
    channels, stations = part.units.shape
    place, kind = draw_below(walk.random, channels), draw_below(walk.random, KINDS)
    k = walk.alike[place]
    user, station = walk.owner[k], walk.station[k]
    if kind < SWAP_ANY:
        reach = 4 + channels // 12  # far enough to pass the user's own channels
        near = place + draw_below(walk.random, 2 * reach + 1) - reach
        alike = kind < SWAP_ALIKE and 0 <= near < channels
        other = walk.alike[near] if alike else draw_below(walk.random, channels)
        same = user == walk.owner[other] and (user == FREE or station == walk.station[other])
        if same or part.cell[other] != part.cell[k]:
            return 0
        _set(move, 0, k, walk.owner[other], walk.station[other])
        _set(move, 1, other, user, station if kind % 4 else draw_below(walk.random, stations))
        changes = 2
    else:
        taker = user if kind < CHANGE_STATION else FREE
        if kind >= SET_FREE:
            taker = draw_below(walk.random, len(walk.size))
        _set(move, 0, k, taker, draw_below(walk.random, stations))
        changes = 1
    if user != FREE and draw_below(walk.random, 3) == 0:
        extra = walk.channels[user, draw_below(walk.random, walk.size[user])]
        if extra != k and extra != move.channel[changes - 1]:
            station = draw_below(walk.random, stations + 1)  # the last stands for setting it free
            _set(move, changes, extra, user if station < stations else FREE, station % stations)
            changes += 1
    return changes


@hot
def _set(move: Move, i: int, channel: int, user: int, station: int) -> None:
    move.channel[i], move.user[i], move.station[i] = channel, user, station


@hot
def _extra_cost(part: Part, walk: Walk, move: Move, changes: int) -> float:
    extra = 0.0
    for i in range(changes):
        k = move.channel[i]
        extra += part.cost[k, move.station[i]] if move.user[i] != FREE else 0.0
        extra -= part.cost[k, walk.station[k]] if walk.owner[k] != FREE else 0.0
    return extra


@hot
def _attempt(
    part: Part, walk: Walk, move: Move, changes: int, room: float, scratch: Scratch
) -> tuple[bool, int]:
    """Make the move, unless the weighted violations would grow by more than `room`.

    Returns whether it was made, and by how much the number of unserved users changed.
    """
    giver, taker = walk.owner[move.channel[0]], move.user[0]
    violation, weight = walk.violation, walk.weight
    of_taker = violation[taker] * weight[taker] if taker != giver else 0.0
    room += violation[giver] * weight[giver] + of_taker
    if room < 0:
        return False, 0
    _apply(walk, move, changes)
    of_giver = _violation(part, walk, giver, scratch) if giver != FREE else 0.0
    room -= of_giver * weight[giver]
    of_taker = 0.0
    if room >= 0 and taker != FREE and taker != giver:
        of_taker = _violation(part, walk, taker, scratch)
        room -= of_taker * weight[taker]
    if room < 0:
        _apply(walk, move, changes)
        return False, 0
    newly_failing = (of_giver > 0) - (violation[giver] > 0)
    violation[giver] = of_giver
    if taker != giver:
        newly_failing += (of_taker > 0) - (violation[taker] > 0)
        violation[taker] = of_taker
    return True, newly_failing


@hot
def _apply(walk: Walk, move: Move, changes: int) -> None:
    """Make a move, and turn it into the move that takes it back."""
    for i in range(changes):
        k, user, station = move.channel[i], move.user[i], move.station[i]
        move.user[i], move.station[i] = walk.owner[k], walk.station[k]
        _assign(walk, k, user, station)


@hot
def _assign(walk: Walk, k: int, user: int, station: int) -> None:
    """Take a channel out of its bundle, whose last pair fills the gap, and add it to another."""
    old = walk.owner[k]
    if old != FREE:
        walk.size[old] -= 1
        last, gap = walk.channels[old, walk.size[old]], walk.place[k]
        walk.channels[old, gap], walk.stations[old, gap] = last, walk.station[last]
        walk.place[last] = gap
    walk.owner[k], walk.station[k] = user, station
    if user != FREE:
        end = walk.size[user]
        walk.channels[user, end], walk.stations[user, end], walk.place[k] = k, station, end
        walk.size[user] += 1


@hot
def _violation(part: Part, walk: Walk, user: int, scratch: Scratch) -> float:
    """0 if the user is served, else its excess in log odds; more while outage is certain."""
    size = walk.size[user]
    value = outage(part, part.need[user], walk.channels[user], walk.stations[user], size, scratch)
    if value <= part.budget[user]:
        return 0.0
    budget = max(part.budget[user], 1e-9)
    odds = value * (1 - budget) / (max(1 - value, 1e-5) * budget)
    return ANY_VIOLATION + np.log(max(odds, 1.0)) + (HOPELESS / (1 + size) if value == 1 else 0.0)
