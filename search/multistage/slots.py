"""Solving one slot on many paths, at any charges for holding a channel."""

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.jit import Flags, Floats, Ints, hot, kernel
from ...problem.multistage.cells import StagedCell, condition
from ...problem.parts import FREE, Plan
from .serving import Draft, Slot, new_draft, new_slot, release, serve


def switching_charges(cell: StagedCell, owner: IntArray, weight: float = 1.0) -> FloatArray:
    """The weighted switching cost of each (channel, user), as path x channel x user."""
    return (owner[..., None] != np.arange(cell.users)) * (weight * cell.switching)


class SlotSolver:
    """Minimises pairs + charges + penalties in one slot of one cell, on many paths at once."""

    def __init__(self, cell: StagedCell, effort: int = 0) -> None:
        self.cell, self.effort = cell, effort
        self._slot, self._draft = new_slot(cell), new_draft(cell)

    def __call__(self, seen: BoolArray, before: Plan, charges: FloatArray) -> Plan:
        """Each path's allocation. `charges` is path x channel x user, and may be negative."""
        cost = self.cell.part.cost
        # A channel that is worth holding for its own sake goes to its best holder unless a bundle
        # takes it, so a bundle pays for what that holder would have gained.
        idle_cost = np.minimum(cost.min(axis=1) + charges.min(axis=2), 0)
        net = np.ascontiguousarray((charges - idle_cost[..., None]).transpose(0, 2, 1))
        plan = before.copy()
        _serve_paths(self.cell, self._slot, self._draft, seen, net, plan.owner, plan.station)
        idle = (plan.owner == FREE) & (idle_cost < 0)
        return Plan(
            np.where(idle, charges.argmin(axis=2), plan.owner),
            np.where(idle, cost.argmin(axis=1), plan.station),
        )


@hot
def _start(slot: Slot, draft: Draft, charge: Floats, owner: Ints) -> None:
    """Set a path's charges, and reserve for each user the channels that it held."""
    for user in range(len(draft.paid)):
        draft.paid[user] = slot.penalty
        for k in range(len(owner)):
            slot.charge[user, k] = charge[user, k]
    for k in range(len(owner)):
        draft.owner[k] = owner[k]


@kernel
def _serve_paths(
    cell: StagedCell,
    slot: Slot,
    draft: Draft,
    seen: Flags,
    charges: Floats,
    owner: Ints,
    station: Ints,
) -> None:
    no_toll = np.zeros(seen.shape[1])
    for path in range(len(seen)):
        condition(cell, seen[path], slot.part)
        _start(slot, draft, charges[path], owner[path])
        for user in range(len(draft.paid)):
            if not serve(slot, draft, user, no_toll):
                release(slot, draft, user)
        for k in range(seen.shape[1]):
            owner[path, k], station[path, k] = draft.owner[k], draft.station[k]
