"""One slot's relaxation over bundles, solved by subgradient steps on tolls, and its rounding.

Put a toll, not negative, on each channel, and let every user choose its cheapest bundle or the
penalty as if it were alone. An allocation pays each toll at most once. So the users' sum, less all
tolls, is a lower bound on the slot at any tolls, and the best tolls give the linear relaxation.
"""

import numpy as np

from ...problem.jit import Flags, Floats, hot, kernel
from ...problem.multistage.cells import StagedCell
from ...problem.parts import Plan
from .bundles import cheapest_bundle
from .repair import load_path
from .serving import NODES, Draft, Slot, keep_if_cheaper, release, serve, total

CLOSED = 1 - 1e-6  # a value at this share of the best allocation's cost ends the steps
DIVE_EVERY = 5  # steps; a dive costs as much as two
FIRST_STEP = 1.0  # as a share of Polyak's step, which aims at the best allocation's cost
SHRINK = 0.8  # of the step, whenever the value fails to rise
DEFLECTION = 0.5  # the share of the last direction in the next, which damps zigzags


@hot
def _choose_alone(slot: Slot, demand: Floats) -> tuple[float, float]:
    """Count the users who choose each channel at the tolls, into `demand`.

    Returns the value of those choices and the bound, which is lower if a search ran out of nodes.
    """
    value = bound = 0.0
    for k in range(len(demand)):
        demand[k] = 0.0
        value, bound = value - slot.toll[k], bound - slot.toll[k]
    for user in slot.order:
        for k in range(len(demand)):
            slot.search.surcharge[k] = slot.charge[user, k] + slot.toll[k]
        size, price, least = cheapest_bundle(slot.part, user, slot.penalty, NODES, slot.search)
        value, bound = value + price, bound + least
        for k in slot.search.channels[:size]:
            demand[k] += 1
    return value, bound


@hot
def _move_tolls(toll: Floats, direction: Floats, demand: Floats, rise: float) -> None:
    """Raise the tolls of contested channels and lower those of unwanted ones, aiming at `rise`."""
    norm = 0.0
    for k in range(len(toll)):
        excess = demand[k] - 1 + DEFLECTION * direction[k]
        direction[k] = excess if toll[k] > 0 else max(excess, 0.0)
        norm += direction[k] ** 2
    for k in range(len(toll)):
        toll[k] = max(toll[k] + rise * direction[k] / max(norm, 1.0), 0.0)


@kernel
def _dive(slot: Slot, trial: Draft, first: int) -> None:
    """Round: users in turn fix their choice at the tolls. Then repair, with the tolls lifted."""
    users, tolls = len(trial.paid), slot.toll.copy()
    for user in range(users):
        release(slot, trial, user)
    for turn in range(2 * users):
        if turn == users:
            slot.toll.fill(0.0)
        serve(slot, trial, slot.order[(first + turn) % users], 0.0, np.inf)
    for k in range(len(tolls)):
        slot.toll[k] = tolls[k]


@kernel
def relax_paths(
    cell: StagedCell,
    slot: Slot,
    trial: Draft,
    seen: Flags,
    charges: Floats,
    plan: Plan,
    costs: Floats,
    bounds: Floats,
    steps: int,
) -> None:
    """Bound each path's slot, and replace its plan and `costs` by any rounding that is cheaper."""
    demand = np.empty(seen.shape[1])
    for path in range(len(seen)):
        load_path(cell, slot, seen[path], charges[path])
        draft = Draft(plan.owner[path], plan.station[path], costs[path])
        best, scale, direction = 0.0, FIRST_STEP, np.zeros(seen.shape[1])
        bounds[path] = 0.0
        for step in range(steps):
            value, bound = _choose_alone(slot, demand)
            scale *= SHRINK if value <= best else 1.0
            best, bounds[path] = max(best, value), max(bounds[path], bound)
            if best < total(draft) * CLOSED and step % DIVE_EVERY == 0:
                _dive(slot, trial, step // DIVE_EVERY)
                keep_if_cheaper(trial, draft)
            if best >= total(draft) * CLOSED:
                break
            _move_tolls(slot.toll, direction, demand, scale * (total(draft) - value))
