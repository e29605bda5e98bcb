"""The policies that learn nothing, each as one cell's rule. docs/multistage.md describes them."""

from functools import partial

import numpy as np

from ...problem.arrays import BoolArray
from ...problem.jit import Flags, Ints, kernel
from ...problem.models import MODELS
from ...problem.multistage.cells import StagedCell, condition
from ...problem.multistage.controllers import CellRule, nothing_held
from ...problem.outage import Scratch, outage, scratch_for
from ...problem.parts import FREE, Part, Plan
from ...search.cost_capping import capped
from ...search.limit import Limit
from ...search.models import local_search_plan
from ...search.multistage.myopic import SWITCHING_WEIGHT, KeepingRule, WeightedRule
from ...search.multistage.slots import REPAIR, THOROUGH, RoundingSolver, SlotSolver


def random(cell: StagedCell, rng: np.random.Generator) -> CellRule:
    """In every slot, give users in random order random pairs until each is satisfied."""
    return partial(_deal, cell, rng)


def static(cell: StagedCell, rng: np.random.Generator) -> CellRule:
    """Hold the plan that `local-search` finds for `het1`, whatever is seen."""
    het1 = MODELS["het1"]
    return partial(_hold, local_search_plan(het1, capped(het1, cell.part), rng, Limit()))


def greedy(cell: StagedCell, rng: np.random.Generator) -> CellRule:
    """Keep what still holds, unless a change pays at once, and repair the rest user by user."""
    return KeepingRule(SlotSolver(cell, REPAIR), SWITCHING_WEIGHT)


def rounding(cell: StagedCell, rng: np.random.Generator) -> CellRule:
    """Round each slot's linear relaxation over bundles, with `myopic`'s weight on switching."""
    return WeightedRule(RoundingSolver(cell), SWITCHING_WEIGHT)


def myopic(cell: StagedCell, rng: np.random.Generator) -> CellRule:
    """Solve each slot on its own, with a share of the switching costs."""
    return WeightedRule(SlotSolver(cell, THOROUGH), SWITCHING_WEIGHT)


def _hold(plan: Plan, slot: int, seen: BoolArray, before: Plan) -> Plan:
    return Plan(*(np.tile(row, (len(seen), 1)) for row in plan))


def _deal(
    cell: StagedCell, rng: np.random.Generator, slot: int, seen: BoolArray, before: Plan
) -> Plan:
    stations = rng.integers(cell.part.cost.shape[1], size=seen.shape)
    plan = nothing_held(*seen.shape)._replace(station=stations)
    users = rng.random((len(seen), cell.users)).argsort(axis=1)
    channels = rng.random(seen.shape).argsort(axis=1)
    _deal_paths(cell, cell.working_part(), seen, users, channels, plan, scratch_for(cell.part))
    return plan


@kernel
def _deal_paths(
    cell: StagedCell,
    part: Part,
    seen: Flags,
    users: Ints,
    deck: Ints,
    plan: Plan,
    scratch: Scratch,
) -> None:
    """Each user draws free channels in the order of `deck`, and returns them if all are too few."""
    channels, stations = np.empty(seen.shape[1], np.int64), np.empty(seen.shape[1], np.int64)
    for path in range(len(seen)):
        condition(cell, seen[path], part)
        for user in users[path]:
            size = 0
            for k in deck[path]:
                if plan.owner[path, k] != FREE:
                    continue
                channels[size], stations[size] = k, plan.station[path, k]
                size += 1
                risk = outage(part, part.need[user], channels, stations, size, scratch)
                if risk <= part.budget[user]:
                    for i in range(size):
                        plan.owner[path, channels[i]] = user
                    break
