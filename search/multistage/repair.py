"""Mending the last slot's allocation, one user at a time."""

import numpy as np

from ...problem.jit import Flags, Floats, hot, kernel
from ...problem.multistage.cells import StagedCell, condition
from ...problem.parts import Plan
from .serving import Draft, Slot, exchange, release, serve

# In an exchange, another user's channel is first taken as if free, and then at these shares of the
# penalty, which make the taker disturb fewer channels.
TAKEN_TOLLS = (0.0, 0.03, 0.15)


@hot
def load_path(cell: StagedCell, slot: Slot, seen: Flags, charge: Floats) -> None:
    """Make `slot` that of one path."""
    condition(cell, seen, slot.part)
    for k in range(len(seen)):
        slot.toll[k] = 0.0
        for user in range(len(charge)):
            slot.charge[user, k] = charge[user, k]


@kernel
def repair_paths(
    cell: StagedCell,
    slot: Slot,
    trial: Draft,
    seen: Flags,
    charges: Floats,
    plan: Plan,
    costs: Floats,
    sweeps: int,
) -> None:
    """Turn each path's last plan into its next, and note what each user pays in `costs`.

    Each user first keeps what it needs of its own channels, if they still satisfy it. Then each
    gets the cheapest bundle of its own and the free channels, and whoever is still left out tries
    exchanges. In each of up to `sweeps` further rounds, every user tries them.
    """
    for path in range(len(seen)):
        load_path(cell, slot, seen[path], charges[path])
        draft = Draft(plan.owner[path], plan.station[path], costs[path])
        for user in slot.order:
            draft.paid[user] = slot.penalty
            if not serve(slot, draft, user, np.inf, np.inf):
                release(slot, draft, user)
        for user in slot.order:
            serve(slot, draft, user, 0.0, np.inf)
        for sweep in range(sweeps + 1):
            improved = sweep == 0
            for user in slot.order:
                for share in TAKEN_TOLLS:
                    if sweep > 0 or draft.paid[user] >= slot.penalty:
                        improved |= exchange(slot, draft, trial, user, share * slot.penalty)
            if not improved:
                break
