"""Improving a first stage against the two-stage objective."""

import math
from collections.abc import Callable

import numpy as np

from ..problem.arrays import BoolArray
from ..problem.models import Model
from ..problem.outage import outages
from ..problem.parts import FREE, Part, Plan, has_scenarios
from ..problem.recourse_search import credits, load_stage, stage_for
from ..problem.scenarios import all_scenarios, count_scenarios, draw_scenarios
from .greedy import holders, pairs_cost
from .limit import Limit

SAMPLES = 256  # scenarios for the local search, which values thousands of plans
BLOCK = 128  # stratified scenarios
CLOSE_BLOCKS = 32  # to choose among a few good plans
CLOSE_NODES = 300  # search steps for one scenario; more seldom find better moves
CANDIDATES = 2500  # changes that one pass of `descend` may try
SLOWING_CHANNELS = 128  # so many more make a change dearer to value, and a pass tries fewer
MOST_PASSES = 6  # of `descend`; later ones gain next to nothing
ROUNDING = 1e-12  # a relative gain under this is none

# One number, uniform on 0 to 1, picks an annealing move, so that a swap or a new user may come with
# a new station.
SWAP_BELOW, NEW_USER_BELOW, NEW_STATION_ABOVE = 0.55, 0.85, 0.35
FIRST_HEAT = 0.15  # the first temperature, in mean costs of a held pair
HOT_CHANNELS = 8  # a larger part has fewer steps for each channel, and starts cooler in proportion
COOLING = 0.02  # the last temperature over the first


class Objective:
    """The two-stage objective, over all scenarios if there are at most `samples`, else a sample.

    The second stage is searched for `nodes` steps; 0 plays the heuristics' rule. Not for threads.
    `draw` makes the sample, if it is not to be of independent draws.
    """

    def __init__(
        self,
        model: Model,
        part: Part,
        rng: np.random.Generator,
        samples: float = SAMPLES,
        nodes: int = 0,
        draw: Callable[[], BoolArray] | None = None,
    ) -> None:
        self.part, self.nodes = part, nodes
        self.stage = stage_for(part, model)
        if count_scenarios(part) <= samples:
            self.states, self.weight = all_scenarios(part)
        else:
            self.states = draw() if draw else draw_scenarios(part, int(samples), rng)
            self.weight = np.full(len(self.states), 1 / len(self.states))

    def __call__(self, plan: Plan) -> float:
        """The first-stage cost less the mean credit."""
        load_stage(self.stage, self.part, plan.owner, plan.station)
        credit = credits(self.stage, self.states, self.nodes)
        return pairs_cost(self.part, plan) - float(credit @ self.weight)

    def if_serving(self, plan: Plan, served: np.ndarray) -> float:
        """The objective, or infinity if one of the `served` users is served no longer."""
        holds = outages(self.part, plan) <= self.part.budget
        return self(plan) if holds[served].all() else math.inf


def stratified_scenarios(part: Part, blocks: int, rng: np.random.Generator) -> BoolArray:
    """Draws of independent channels. In each block, each is available as often as it should be."""
    strata = np.tile(np.arange(BLOCK)[:, None], (blocks, 1, len(part.cell)))
    points = (rng.permuted(strata, axis=1) + rng.random(strata.shape)) / BLOCK
    return points.reshape(-1, len(part.cell)) < part.availability


def close_objective(model: Model, part: Part, rng: np.random.Generator) -> Objective:
    """An objective that tells good plans apart."""
    samples = CLOSE_BLOCKS * BLOCK
    draw = None if has_scenarios(part) else lambda: stratified_scenarios(part, CLOSE_BLOCKS, rng)
    return Objective(model, part, rng, samples, CLOSE_NODES, draw)


def net_costs(part: Part) -> Part:
    """Price each pair at its cost less the credit it earns when it is unavailable and released."""
    return part._replace(cost=part.cost - part.credit * part.busy[:, None])


def descend(objective: Objective, plan: Plan, rng: np.random.Generator, limit: Limit) -> Plan:
    """Give each channel in turn its best user and station, until a pass changes nothing.

    A large part gets one pass, over a random choice of the changes.
    """
    channels, stations = objective.part.units.shape
    served = np.flatnonzero(holders(objective.part, plan))
    options = [(FREE, 0)] + [(user, s) for user in served.tolist() for s in range(stations)]
    tries = min(len(options), max(CANDIDATES // channels, 2) // (1 + channels // SLOWING_CHANNELS))
    plan, value = plan.copy(), objective(plan)
    for _ in range(MOST_PASSES if tries == len(options) else 1):
        before = value
        for k in np.argsort(-objective.part.availability).tolist():
            if limit.expired:
                return plan
            best = plan.owner[k], plan.station[k]
            for choice in rng.permutation(len(options))[:tries]:
                plan.owner[k], plan.station[k] = options[choice]
                if (changed := objective.if_serving(plan, served)) < value - ROUNDING * abs(value):
                    best, value = options[choice], changed
            plan.owner[k], plan.station[k] = best
        if value == before:
            break
    return plan


def anneal_two_stage(
    objective: Objective, plan: Plan, steps: int, rng: np.random.Generator, limit: Limit
) -> Plan:
    """Simulated annealing over the plans that serve the same users."""
    channels, stations = objective.part.units.shape
    served = np.flatnonzero(holders(objective.part, plan))
    owners = [FREE, *served.tolist()]
    scale = pairs_cost(objective.part, plan) / max((plan.owner != FREE).sum(), 1)
    hottest = scale * min(1, HOT_CHANNELS / channels) * FIRST_HEAT
    value = least = objective(plan)
    best = plan
    for step, (channel, target, move, station, luck) in enumerate(rng.random((steps, 5)).tolist()):
        if limit.expired:
            break
        trial, k, other = plan.copy(), int(channel * channels), int(target * channels)
        if move < SWAP_BELOW:
            for row in trial:
                row[k], row[other] = row[other], row[k]
        elif move < NEW_USER_BELOW:
            trial.owner[k] = owners[int(target * len(owners))]
        if move > NEW_STATION_ABOVE:
            trial.station[k] = int(station * stations)
        temperature = hottest * COOLING ** (step / steps)
        changed = objective.if_serving(trial, served)
        if changed <= value - temperature * math.log(1 - luck):
            plan, value = trial, changed
            if value < least:
                best, least = plan, value
    return best
