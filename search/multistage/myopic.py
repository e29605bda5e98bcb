"""The rules that solve each slot on its own, and weigh switching by a factor."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import BoolArray
from ...problem.multistage.cells import StagedCell
from ...problem.multistage.playing import slot_outages
from ...problem.parts import Plan
from .slots import SlotSolver, switching_charges

# A switch is paid once and serves for several slots, so one slot should bear only a share of it.
# `smkp bench multistage-weight` repeats the tuning, on validation draws.
SWITCHING_WEIGHT = 0.3


@dataclass(frozen=True)
class WeightedRule:
    """Solve each slot with the switching costs times `weight`."""

    solver: SlotSolver
    weight: float

    def __call__(self, slot: int, seen: BoolArray, before: Plan) -> Plan:
        """The allocation on each path."""
        cell = self.solver.cell
        weight = _weight_in(cell, slot, self.weight)
        return self.solver(seen, before, switching_charges(cell, before.owner, weight))


@dataclass(frozen=True)
class KeepingRule:
    """A satisfied user bears switching in full, so it changes only if that pays at once.

    The others must change anyway, and will keep what they get, so they bear it times `weight`.
    """

    solver: SlotSolver
    weight: float

    def __call__(self, slot: int, seen: BoolArray, before: Plan) -> Plan:
        """The allocation on each path."""
        cell = self.solver.cell
        holds = slot_outages(cell, seen, before) <= cell.part.budget
        weights = np.where(holds, 1.0, _weight_in(cell, slot, self.weight))
        return self.solver(seen, before, switching_charges(cell, before.owner) * weights[:, None])


def _weight_in(cell: StagedCell, slot: int, weight: float) -> float:
    """Near the end the weight rises, since a switch can serve only the slots that are left."""
    return max(weight, 1 / (cell.slots - slot))
