"""The exact objective of many plans, each given up as soon as it cannot be under a cutoff.

In one scenario a plan earns at most this: what each satisfied user can release at best, twice if
anybody is short, and the credit of the satisfied users' unavailable pairs, twice if those may be
passed on. That takes one look-up for each user, and its mean gives a lower bound on the objective.
The scenarios are then searched for their best moves, the likeliest first. Each raises the bound by
what it had been granted too much, until the bound is the objective or has reached the cutoff.
"""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import FloatArray, IntArray
from ...problem.jit import Flags, Floats, Ints, hot, kernel
from ...problem.models import Model
from ...problem.parts import FREE, Part
from ...problem.recourse_search import Stage, credits, load_stage, stage_for
from ...problem.scenarios import all_scenarios

EVERY_NODE = 2**62  # a plan may be ruled out only by its true value
SCENARIOS_AT_ONCE = 32  # between two looks at the cutoff


class Valuer(NamedTuple):
    """A part's scenarios, the likeliest first, and working memory for one thread.

    The last two tables have an entry for each subset of a user's channels, as if those were
    available. Users hold different channels, so they share the tables.
    """

    up: Flags  # [scenario, K]
    available: Ints  # [scenario] the same, as the bits of a number
    weight: Floats
    granted: Floats  # [scenario] the most that the plan can earn
    stage: Stage
    held: Ints  # [M] each user's channels, as bits
    credit: Floats  # [channel set]
    kept: Floats  # [channel set] least credit of pairs that cover the need; infinite if none do


def new_valuer(model: Model, part: Part) -> Valuer:
    """A valuer for a part that is small enough to list its sets of channels."""
    (up, weight), channels = all_scenarios(part), len(part.cell)
    order = np.argsort(-weight, kind="stable")
    return Valuer(
        up=up[order],
        available=up[order] @ (1 << np.arange(channels)),
        weight=weight[order],
        granted=np.zeros(len(weight)),
        stage=stage_for(part, model),
        held=np.zeros(len(part.need), dtype=np.int64),
        credit=np.zeros(1 << channels),
        kept=np.full(1 << channels, np.inf),
    )


@kernel
def objectives(
    part: Part, owners: IntArray, stations: IntArray, valuer: Valuer, cutoff: float
) -> FloatArray:
    """The objective of each plan (a row of both tables), or infinity if not under the cutoff."""
    values = np.empty(len(owners))
    for plan in range(len(owners)):
        owner, station = owners[plan], stations[plan]
        load_stage(valuer.stage, part, owner, station)
        for user in range(len(part.need)):
            _fill_tables(valuer, user)
        bound = -_grant(valuer)
        for k in range(len(owner)):
            bound += part.cost[k, station[k]] if owner[k] != FREE else 0.0
        first = 0
        while first < len(valuer.up) and bound < cutoff:
            earned = credits(valuer.stage, valuer.up[first : first + SCENARIOS_AT_ONCE], EVERY_NODE)
            for i in range(len(earned)):
                bound += valuer.weight[first + i] * (valuer.granted[first + i] - earned[i])
            first += SCENARIOS_AT_ONCE
        values[plan] = bound if bound < cutoff else np.inf
    return values


@hot
def _fill_tables(valuer: Valuer, user: int) -> None:
    """Go through the subsets of a user's channels, each after its own subsets."""
    stage, held = valuer.stage, 0
    for i in range(stage.start[user], stage.start[user + 1]):
        held |= 1 << stage.channel[i]
    valuer.held[user], subset = held, 0
    while subset != held:
        subset = (subset - held) & held
        rate, credit, kept = 0, 0.0, np.inf
        for i in range(stage.start[user], stage.start[user + 1]):
            bit = 1 << stage.channel[i]
            if subset & bit:
                rate, credit = rate + stage.units[i], credit + stage.credit[i]
                kept = min(kept, valuer.kept[subset ^ bit])
        valuer.credit[subset] = credit
        valuer.kept[subset] = min(kept, credit) if rate >= stage.need[user] else np.inf


@hot
def _grant(valuer: Valuer) -> float:
    """Fill `granted`, and return its mean."""
    mean, idle_payments = 0.0, 2 if valuer.stage.passes_unavailable else 1
    for w in range(len(valuer.weight)):
        released, idle, payments = 0.0, 0.0, 1
        for user in range(len(valuer.held)):
            subset = valuer.held[user] & valuer.available[w]
            if valuer.kept[subset] == np.inf:
                payments = 2
            else:
                released += valuer.credit[subset] - valuer.kept[subset]
                idle += valuer.credit[valuer.held[user]] - valuer.credit[subset]
        valuer.granted[w] = payments * released + idle_payments * idle
        mean += valuer.weight[w] * valuer.granted[w]
    return mean
