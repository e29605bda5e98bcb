"""Large-neighbourhood search: free a few users, and roll out again for them alone.

The groups are drawn at random, and a worse outcome is accepted as in simulated annealing. The
guide decides everything within a group, with some noise.
"""

from typing import NamedTuple

from ...problem.jit import Floats, Ints, hot, lean
from ...problem.parts import FREE, Part
from ..xorshift import draw_below, draw_exponential, draw_uniform
from .desk import Breadth, Desk
from .guide import Guide
from .rollout import roll_out
from .setting import Setting, State


class Tactics(NamedTuple):
    """The search's settings. They did best on the validation split."""

    breadth: Breadth = Breadth(users=1, variants=1, jitter=0.3, temperature=0.5)
    fewest: int = 2  # served users in a group
    most: int = 4
    hot: float = 0.1  # temperatures, in typical costs
    cold: float = 0.02
    invite: float = 0.5  # how often a group gets one of the users who are left out


class Trail(NamedTuple):
    """The states of a search."""

    now: State
    trial: State
    best: State


@lean
def revise(
    part: Part,
    setting: Setting,
    guide: Guide,
    tactics: Tactics,
    trail: Trail,
    desk: Desk,
    rounds: int,
    done: float,
    make_room: bool,
) -> int:
    """Try `rounds` groups, at the temperature where the share `done` of the cooling is over.

    With no rounds it only rolls out `trail.trial`, and returns what `roll_out` does. One kernel
    serves both ends so that the rollout is compiled once.
    """
    open_offers, random, (now, trial, _) = 0, desk.random, trail
    temperature = tactics.hot * (tactics.cold / tactics.hot) ** done
    for _ in range(max(rounds, 1)):
        if rounds:
            _copy(now, trial)
            _free_group(tactics, trial, random)
        open_offers = roll_out(part, setting, guide, tactics.breadth, trial, desk)
        if rounds:
            _weigh(setting.power, trail, temperature * draw_exponential(random), make_room)
    return open_offers


@hot
def _weigh(power: Floats, trail: Trail, allowance: float, make_room: bool) -> None:
    """Move to the trial if it serves more users, or as many for less than `allowance` more.

    With `make_room`, and while somebody is left out, what counts is the power held, not the cost.
    """
    now, trial, best = trail
    gained, extra = _left_out(now) - _left_out(trial), _value(trial) - _value(now)
    if make_room and _left_out(now):
        extra = _power(power, trial) - _power(power, now)
    if gained > 0 or (gained == 0 and extra < allowance):
        _copy(trial, now)
    gained = _left_out(best) - _left_out(trial)
    if gained > 0 or (gained == 0 and _value(trial) < _value(best) - 1e-9):
        _copy(trial, best)


@hot
def _free_group(tactics: Tactics, state: State, random: Ints) -> None:
    """Make a few served users wait again, and sometimes one who was left out."""
    users, out = len(state.served), _left_out(state)
    if out and draw_uniform(random) <= tactics.invite:
        state.waiting[_nth(state, False, draw_below(random, out))] = True
    size = tactics.fewest + draw_below(random, tactics.most - tactics.fewest + 1)
    for freed in range(min(size, users - out)):
        user = _nth(state, True, draw_below(random, users - out - freed))
        state.waiting[user], state.served[user], state.value[user] = True, False, 0.0
    for k in range(len(state.owner)):
        if state.owner[k] != FREE and state.waiting[state.owner[k]]:
            state.owner[k] = FREE


@hot
def _copy(source: State, target: State) -> None:
    for k in range(len(source.owner)):
        target.owner[k], target.station[k] = source.owner[k], source.station[k]
    for user in range(len(source.waiting)):
        target.waiting[user], target.served[user] = source.waiting[user], source.served[user]
        target.value[user] = source.value[user]


@hot
def _nth(state: State, served: bool, n: int) -> int:
    """The user at position n among those who are served, or among those who are not."""
    user = -1
    while n >= 0:
        user += 1
        n -= state.served[user] == served
    return user


@hot
def _left_out(state: State) -> int:
    count = 0
    for served in state.served:
        count += not served
    return count


@hot
def _value(state: State) -> float:
    total = 0.0
    for value in state.value:
        total += value
    return total


@hot
def _power(power: Floats, state: State) -> float:
    total = 0.0
    for k in range(len(state.owner)):
        total += power[k] * (state.owner[k] != FREE)
    return total
