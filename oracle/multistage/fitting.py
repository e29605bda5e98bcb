"""Finding prices that give a high bound. Any prices give a valid one, so this may be rough."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.multistage.controllers import nothing_held
from ...search.limit import Limit
from ...search.multistage.holdings import members
from ...search.multistage.slots import SlotSolver
from .prices import Phase, Prices, phases
from .sampling import chunk_results, draw_seen

STEPS = 48
MOMENTUM, SQUARE_MEMORY = 0.7, 0.95  # Adam's two decays, short because the steps are few
SLIGHT = 0.1  # a phase with less than this share of the slots has no say in the prices


def fit_prices(
    solver: SlotSolver,
    prices: Prices,
    draws: int,
    rate: float,
    rng: np.random.Generator,
    limit: Limit,
) -> Prices:
    """Raise the bound, which is concave in the prices, by Adam's steps along supergradients.

    Each step draws so many slots, or takes all if the solver is exact. The first step is `rate`
    times the switching cost, and they fall linearly to zero.
    """
    cell, seconds = solver.cell, limit.remaining
    mean, square = np.zeros_like(prices.table), np.zeros_like(prices.table)
    for done in range(STEPS if cell.switching and cell.slots > 1 else 0):
        seen = members(cell.channels) if solver.exact else draw_seen(cell, draws, rng)
        weight = cell.long_run(seen) if solver.exact else np.full(draws, 1 / draws)
        slope = _supergradient(solver, prices, seen, weight, limit)
        if slope is None or not seconds:
            break
        mean += (1 - MOMENTUM) * (slope - mean)
        square += (1 - SQUARE_MEMORY) * (slope**2 - square)
        spread = np.sqrt(square / (1 - SQUARE_MEMORY ** (done + 1))) + 1e-12
        left = min(1 - done / STEPS, limit.remaining / seconds if seconds < math.inf else 1)
        step = rate * cell.switching * left * mean / spread
        prices = replace(prices, table=np.clip(prices.table + step, 0, cell.switching))
    return prices


def _supergradient(
    solver: SlotSolver, prices: Prices, seen: BoolArray, weight: FloatArray, limit: Limit
) -> FloatArray | None:
    """How much more often each (channel, user) is held in a state than in the slot before it."""
    slope = np.zeros_like(prices.table)
    for phase in phases(solver.cell.slots):
        if phase.share < SLIGHT:
            continue
        held, usage = _held(solver, prices, phase, seen, limit), np.zeros_like(slope)
        if held is None:
            return None
        np.add.at(usage, prices.places(seen), held * (phase.share * weight)[:, None, None])
        if not phase.first:
            slope += usage
        if not phase.last:
            slope -= prices.transition.transpose(0, 2, 1) @ usage
    return slope


def _held(
    solver: SlotSolver, prices: Prices, phase: Phase, seen: BoolArray, limit: Limit
) -> BoolArray | None:
    """Who holds what at the prices, as slot x channel x user. None if the limit comes first."""
    owners = chunk_results(partial(_owners, solver, prices, phase), seen, solver.cell, limit)
    if sum(map(len, owners)) < len(seen):
        return None
    return np.concatenate(owners)[..., None] == np.arange(solver.cell.users)


def _owners(solver: SlotSolver, prices: Prices, phase: Phase, seen: BoolArray) -> IntArray:
    return solver(seen, nothing_held(*seen.shape), prices.charges(seen, phase)).owner
