"""Solving one slot on many paths, at any charges for holding a channel."""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.multistage.cells import StagedCell
from ...problem.parts import FREE, Plan
from ..limit import Limit
from .holdings import tabulate_holdings, with_best_stations
from .partition import best_owners
from .relaxation import relax_paths
from .repair import repair_paths
from .serving import new_draft, new_slot

REPAIR, EXCHANGE, THOROUGH = range(3)  # the efforts of `SlotSolver`
EXACT_CHANNELS = 10  # up to here the exact search takes well under a millisecond a slot
SWEEPS = 3  # of exchanges; a fourth hardly ever finds anything
STEPS = 16  # on the tolls; four times as many save 0.2% of a slot's cost at 64 channels


class Solution(NamedTuple):
    """A slot's allocation on each of P paths."""

    plan: Plan  # [P, K]
    cost: FloatArray  # [P] pairs, charges and penalties
    bound: FloatArray  # [P] no allocation costs less


def switching_charges(cell: StagedCell, owner: IntArray, weight: float = 1.0) -> FloatArray:
    """The weighted switching cost of each (channel, user), as path x channel x user."""
    return (owner[..., None] != np.arange(cell.users)) * (weight * cell.switching)


def search_slot(
    cell: StagedCell,
    seen: BoolArray,
    before: Plan,
    charges: FloatArray,
    sweeps: int | None,
    steps: int,
) -> Solution:
    """Repair `before` with `sweeps` of exchanges, unless that is None, and then relax and round."""
    pairs, slot, trial = cell.part.cost, new_slot(cell), new_draft(cell)
    # A channel that is worth holding for its own sake goes to its best holder unless a bundle takes
    # it, so a bundle pays for what that holder would have gained.
    idle_cost = np.minimum(pairs.min(axis=1) + charges.min(axis=2), 0)
    net = np.ascontiguousarray((charges - idle_cost[..., None]).transpose(0, 2, 1))
    seen, plan = np.ascontiguousarray(seen), before.copy()
    costs, bounds = np.full((len(seen), cell.users), cell.penalty), np.zeros(len(seen))
    if sweeps is None:
        plan.owner.fill(FREE)
    else:
        repair_paths(cell, slot, trial, seen, net, plan, costs, sweeps)
    if steps:
        relax_paths(cell, slot, trial, seen, net, plan, costs, bounds, steps)
    idle, gain = (plan.owner == FREE) & (idle_cost < 0), idle_cost.sum(axis=1)
    owner = np.where(idle, charges.argmin(axis=2), plan.owner)
    station = np.where(idle, pairs.argmin(axis=1), plan.station)
    return Solution(Plan(owner, station), costs.sum(axis=1) + gain, bounds + gain)


class SlotSolver:
    """Minimises pairs + charges + penalties in one slot of one cell, on many paths at once.

    `REPAIR` mends the last allocation user by user. `EXCHANGE` also lets users take each other's
    channels. `THOROUGH` is exact up to `EXACT_CHANNELS`, and beyond that also tries roundings of
    the relaxation. So it does if `limit` ends before the exact search's tables are made.
    """

    def __init__(self, cell: StagedCell, effort: int = REPAIR, limit: Limit | None = None) -> None:
        self.cell, self.effort = cell, effort
        exact = effort >= THOROUGH and cell.channels <= EXACT_CHANNELS
        self._holdings = tabulate_holdings(cell, limit or Limit(workers=1)) if exact else None

    @property
    def exact(self) -> bool:
        """Whether every slot is solved to optimality."""
        return self._holdings is not None

    def __call__(self, seen: BoolArray, before: Plan, charges: FloatArray) -> Plan:
        """Each path's allocation. `charges` is path x channel x user, and may be negative."""
        return self.solve(seen, before, charges).plan

    def solve(self, seen: BoolArray, before: Plan, charges: FloatArray) -> Solution:
        """The allocations with their costs and bounds. Only `THOROUGH` gives close bounds."""
        charges = np.asarray(charges, dtype=np.float64)
        if self._holdings is not None:
            owner, cost = best_owners(self._holdings, seen, charges)
            return Solution(with_best_stations(self.cell, seen, owner), cost, cost)
        sweeps = SWEEPS if self.effort >= EXCHANGE else 0
        steps = STEPS if self.effort >= THOROUGH else 0
        return search_slot(self.cell, seen, before, charges, sweeps, steps)


class RoundingSolver(SlotSolver):
    """Only rounds the relaxation, with no exchanges and no start from the last allocation."""

    def solve(self, seen: BoolArray, before: Plan, charges: FloatArray) -> Solution:
        """The best of the roundings, with their costs and the relaxation's bounds."""
        return search_slot(self.cell, seen, before, charges, None, STEPS)
