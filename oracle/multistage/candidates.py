"""A good rule for a cell that is too large for the optimal one."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import BoolArray, FloatArray
from ...problem.jit import clock
from ...problem.multistage.cells import StagedCell
from ...problem.multistage.controllers import CellRule, nothing_held
from ...problem.multistage.paths import follow_chains
from ...problem.multistage.playing import owners_before, run_rule, slot_costs
from ...problem.parts import Plan
from ...search.limit import Limit
from ...search.multistage.myopic import SWITCHING_WEIGHT, WeightedRule
from ...search.multistage.slots import EXCHANGE, REPAIR, SlotSolver, switching_charges
from .prices import Prices
from .sampling import draw_seen

OTHER_WEIGHTS = (0.2, 0.45)  # on either side of `myopic`'s
TRUSTS = (0.5, 1.0)  # see `PricedRule`
FEWEST_PATHS, MOST_PATHS = 4, 1024  # on which the candidates are compared
TRIAL_SLOTS = 64  # of a longer horizon only the start is tried
CLEAR = 1.0  # standard errors by which a candidate must beat the best so far
TIMED_SLOTS = 4  # that are solved to learn how fast a solver is


@dataclass(frozen=True)
class PricedRule:
    """Pay switching in full, and take the bound's prices as what holding a channel is worth.

    With a `trust` below 1, the rest of the charges are `myopic`'s.
    """

    solver: SlotSolver
    prices: Prices
    trust: float

    def __call__(self, slot: int, seen: BoolArray, before: Plan) -> Plan:
        """The allocation on each path."""
        cell = self.solver.cell
        charges = switching_charges(cell, before.owner)
        if slot < cell.slots - 1:
            charges *= self.trust + (1 - self.trust) * SWITCHING_WEIGHT
            charges -= self.trust * self.prices.next_mean[self.prices.places(seen)]
        return self.solver(seen, before, charges)


def affordable_solver(
    thorough: SlotSolver, decisions: int, seconds: float
) -> tuple[SlotSolver, float]:
    """The best solver that makes so many decisions in this time, and the time that it needs."""
    cell = thorough.cell
    if seconds == np.inf:
        return thorough, 0.0
    seen = draw_seen(cell, TIMED_SLOTS, np.random.default_rng(0))
    before, quickest, needed = nothing_held(*seen.shape), SlotSolver(cell, REPAIR), 0.0
    charges = switching_charges(cell, before.owner, SWITCHING_WEIGHT)
    for solver in (thorough, SlotSolver(cell, EXCHANGE), quickest) if seconds else ():
        started = clock()
        solver(seen, before, charges)
        needed = (clock() - started) * decisions / TIMED_SLOTS
        if needed <= seconds:
            return solver, needed
    return quickest, needed


def candidate_rules(solver: SlotSolver, prices: Prices) -> list[CellRule]:
    """The rules that may beat `myopic`, the likeliest first."""
    priced = [PricedRule(solver, prices, trust) for trust in TRUSTS]
    weighted = [WeightedRule(solver, weight) for weight in OTHER_WEIGHTS]
    return [*priced, *weighted]


def best_candidate(
    cell: StagedCell, rules: list[CellRule], decisions: int, rng: np.random.Generator, limit: Limit
) -> tuple[CellRule, float | None]:
    """The cheapest rule and its cost, over about so many slots that the judge does not use."""
    slots = min(cell.slots, TRIAL_SLOTS)
    count = int(np.clip(decisions // slots, FEWEST_PATHS, MOST_PATHS))
    uniform = rng.random((count, slots + 1, cell.channels))
    paths = follow_chains(cell.part.availability, cell.free_after, uniform)
    best, least = rules[0], None
    for rule in rules:
        costs = _path_costs(cell, rule, paths, limit)
        if costs is None:
            break
        if least is None or (least - costs).mean() > CLEAR * (least - costs).std() / count**0.5:
            best, least = rule, costs
    return best, None if least is None else float(least.mean())


def _path_costs(
    cell: StagedCell, rule: CellRule, paths: BoolArray, limit: Limit
) -> FloatArray | None:
    def while_there_is_time(slot: int, seen: BoolArray, before: Plan) -> Plan:
        return before if limit.expired else rule(slot, seen, before)

    plans = run_rule(while_there_is_time, paths)
    if limit.expired:
        return None
    return slot_costs(cell, paths[:, :-1], owners_before(plans.owner), plans).mean(axis=1)
