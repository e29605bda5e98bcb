"""The rule that solves each slot on its own, and weighs switching by a factor."""

from dataclasses import dataclass

from ...problem.arrays import BoolArray
from ...problem.parts import Plan
from .slots import SlotSolver, switching_charges

# A switch is paid once and serves for several slots, so one slot should bear only a share of it.
# `smkp bench stages-weight` repeats the tuning, on validation draws.
SWITCHING_WEIGHT = 0.35


@dataclass(frozen=True)
class WeightedRule:
    """Solve each slot with the switching costs times `weight`."""

    solver: SlotSolver
    weight: float

    def __call__(self, slot: int, seen: BoolArray, before: Plan) -> Plan:
        """Near the end the weight rises, since a switch can serve only the slots that are left."""
        cell = self.solver.cell
        weight = max(self.weight, 1 / (cell.slots - slot))
        return self.solver(seen, before, switching_charges(cell, before.owner, weight))
