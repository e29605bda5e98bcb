"""Annealing a first stage against sampled scenarios, with the relaxation as a screen.

Playing the second stage on a sample is slow, and most changes are plainly bad. So a change is first
judged by the two users' values under `relaxation`, and only a promising one is played.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.jit import hot, kernel
from ...problem.outage import outages
from ...problem.parts import FREE, Part, Plan
from ...problem.recourse_search import Stage, load_stage, rule_moves, stage_for
from ..limit import Limit
from ..two_stage_search import BLOCK, stratified_scenarios
from .pricing import positions
from .relaxation import Prices, Relaxation
from .valuation import Terms, Workspace, bundle_value, serves, workspace

DOUBT = 1.5  # after a block of scenarios, a change this many standard errors too dear is given up
TURN = 1500  # changes tried for one pair of users
COOLING = 0.05  # the last temperature over the first
LENIENCE = 0.01  # how much the screen may overrate a change's harm, in mean costs of a held pair


class Effort(NamedTuple):
    """The settings of one run."""

    turns: int
    blocks: int  # of scenarios
    heat: float  # the first temperature, as a share of the mean cost of a held pair


class _User(NamedTuple):
    number: int
    terms: Terms
    position: IntArray  # [K, S] in the terms
    bundle: IntArray
    work: Workspace


class _Sample(NamedTuple):
    up: BoolArray  # [scenario, K]
    present: FloatArray  # [scenario] the plan's cost less its credit
    trial: FloatArray  # the same after the change
    stage: Stage


def anneal(
    relaxation: Relaxation,
    transfer: FloatArray,
    plan: Plan,
    effort: Effort,
    rng: np.random.Generator,
    limit: Limit,
) -> Plan:
    """Improve a plan that serves everybody. It cools over the turns, or the time if less."""
    part, plan = relaxation.part, plan.copy()
    prices = Prices(np.zeros(len(part.cell)), transfer)
    terms = [relaxation.terms(kind, prices) for kind in range(len(relaxation.firsts))]
    position = [positions(each, part.cost.shape) for each in terms]
    users = [
        _User(user, terms[kind], position[kind], np.zeros_like(plan.owner), workspace(terms[kind]))
        for user, kind in enumerate(relaxation.kinds)
    ]
    up = stratified_scenarios(part, effort.blocks, rng)
    stage = stage_for(part, relaxation.model)
    sample = _Sample(up, np.zeros(len(up)), np.zeros(len(up)), stage)
    _play(part, plan, sample, np.inf)
    scale = relaxation.model.first_stage_cost(part, plan) / (plan.owner != FREE).sum()
    seconds = limit.remaining
    for turn in range(effort.turns):
        if limit.expired:
            break
        done = max(turn / effort.turns, 1 - limit.remaining / seconds if seconds < math.inf else 0)
        temperature = scale * effort.heat * COOLING**done
        first = plan.owner[rng.integers(len(plan.owner))] if turn % 2 else FREE
        first = rng.integers(len(users)) if first == FREE else first
        second = (first + rng.integers(1, max(len(users), 2))) % len(users)
        allowance = temperature * rng.exponential(size=TURN)
        before, dice = plan.copy(), rng.integers(2**62, size=(TURN, 3))
        _turn(part, plan, users[first], users[second], sample, dice, allowance, LENIENCE * scale)
        if (outages(part, plan) > part.budget).any():  # the screen's rates may be rounded up
            plan = before
            _play(part, plan, sample, np.inf)
    return plan


@kernel
def _play(part: Part, plan: Plan, sample: _Sample, allowance: float) -> bool:
    """Take the plan as the present one, if it is worse than that by no more than the allowance."""
    load_stage(sample.stage, part, plan.owner, plan.station)
    cost = total = squares = 0.0
    for k in range(len(plan.owner)):
        cost += part.cost[k, plan.station[k]] if plan.owner[k] != FREE else 0.0
    for w in range(len(sample.up)):
        sample.trial[w] = cost - rule_moves(sample.stage, sample.up[w])
        excess = sample.trial[w] - sample.present[w] - allowance
        total, squares = total + excess, squares + excess**2
        if (w + 1) % BLOCK == 0 and total > DOUBT * max(squares - total**2 / (w + 1), 0.0) ** 0.5:
            return False
    if total > 0:
        return False
    for w in range(len(sample.up)):
        sample.present[w] = sample.trial[w]
    return True


@kernel
def _value(plan: Plan, user: _User) -> float:
    size = 0
    for k in range(len(plan.owner)):
        if plan.owner[k] == user.number:
            pair, place = user.position[k, plan.station[k]], size
            while place and user.bundle[place - 1] > pair:
                user.bundle[place] = user.bundle[place - 1]
                place -= 1
            user.bundle[place] = pair
            size += 1
    if not serves(user.terms, user.bundle, size, user.work):
        return np.inf
    return bundle_value(user.terms, user.bundle, size, user.work)


@hot
def _change(plan: Plan, shared: IntArray, die: int, first: int, second: int, stations: int) -> None:
    """Swap two channels, or give one another user, another station or both."""
    k, die = shared[die % len(shared)], die // len(shared)
    other, die = shared[die % len(shared)], die // len(shared)
    station, die = die % stations, die // stations
    move = die % 16
    if move < 6:
        plan.owner[k], plan.owner[other] = plan.owner[other], plan.owner[k]
    if move < 3:
        plan.station[k], plan.station[other] = plan.station[other], plan.station[k]
    if 6 <= move < 11:
        plan.owner[k] = second if plan.owner[k] == first else first
    if move >= 9:
        plan.station[k] = station
    if move == 15:
        plan.owner[k] = FREE


@kernel
def _turn(
    part: Part,
    plan: Plan,
    first: _User,
    second: _User,
    sample: _Sample,
    dice: IntArray,
    allowance: FloatArray,
    lenience: float,
) -> None:
    """Try changes, each of up to three steps, among two users' channels and the free ones."""
    shared, count = np.empty(len(plan.owner), np.int64), 0
    for k in range(len(plan.owner)):
        owner = plan.owner[k]
        if owner == first.number or owner == second.number or owner == FREE:
            shared[count] = k
            count += 1
    shared = shared[:count]
    trial = Plan(plan.owner.copy(), plan.station.copy())
    value = _value(plan, first) + _value(plan, second)
    for attempt in range(len(dice)):
        for step in range(1 + attempt % dice.shape[1]):
            _change(
                trial, shared, dice[attempt, step], first.number, second.number, part.cost.shape[1]
            )
        changed = _value(trial, first)
        changed += _value(trial, second) if changed < np.inf else 0.0
        promising = changed != value and changed < value + allowance[attempt] + lenience
        source, target = plan, trial
        if promising and _play(part, trial, sample, allowance[attempt]):
            source, target, value = trial, plan, changed
        for k in shared:
            target.owner[k], target.station[k] = source.owner[k], source.station[k]
