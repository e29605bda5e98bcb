"""The bound at given prices: the mean over the seen slot of a lower bound on that slot's cost.

`prices.py` says why that is a bound. Summing over all seen slots proves it, and a slot that the sum
does not reach counts at a floor under every slot. With too many channels for that, slots are drawn.

The drawn bound rests on no approximation. Let the draws X, less the floor, have the mean u. For any
stake 0 <= b < 1, the product of 1 + b (X / u - 1) over the draws is a martingale that starts at 1
and is never negative, and so is its mean over several stakes. By Ville's inequality it ever reaches
1 / risk with probability at most `risk`. It falls in u. So the u at which it equals 1 / risk is a
lower confidence limit, whenever the drawing stops.
"""

from functools import partial

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.multistage.cells import StagedCell
from ...problem.multistage.controllers import nothing_held
from ...search.limit import Limit
from ...search.multistage.holdings import members
from ...search.multistage.slots import STEPS, SlotSolver, search_slot
from .prices import Phase, Prices, phases
from .sampling import chunk_results, draw_seen

LIGHT = 0.1  # a term with less than this share of a seen slot's mean weight gets a rough bound
MANY_TERMS, NEGLIGIBLE = 10_000, 1e-3  # of so many terms, the lightest with this weight are skipped
FEWEST_DRAWS = 24  # of a phase
DAMPINGS = (0.25, 0.5, 0.75, 1.0)
STAKES = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 0.99])  # the more draws, the smaller the best one
BISECTIONS = 50


def summed_bound(solver: SlotSolver, prices: Prices, limit: Limit) -> tuple[float, bool]:
    """Prove a bound by a sum over (phase, seen slot), the likeliest first. True if it is whole."""
    cell, horizon = solver.cell, phases(solver.cell.slots)
    slots = members(cell.channels)
    weight = np.outer([phase.share for phase in horizon], cell.long_run(slots)).ravel()
    terms = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)]
    if len(terms) > MANY_TERMS:
        terms = terms[np.cumsum(weight[terms]) <= 1 - NEGLIGIBLE + weight[terms]]
    floors = [_floor(prices, phase) for phase in horizon]

    def rises(chunk: IntArray) -> FloatArray:
        rough, excess = bool(weight[chunk[0]] * len(slots) < LIGHT), np.empty(len(chunk))
        phase, seen = np.divmod(chunk, len(slots))
        for n in np.unique(phase):
            least = _slot_bounds(solver, prices, horizon[n], slots[seen[phase == n]], rough)
            excess[phase == n] = np.maximum(least - floors[n], 0)
        return weight[chunk] * excess

    summed = np.concatenate([[], *chunk_results(rises, terms, cell, limit)])
    floor = np.dot([phase.share for phase in horizon], floors)
    return float(floor + summed.sum()), len(summed) == len(terms)


def sampled_bound(
    solver: SlotSolver,
    prices: Prices,
    draws: int,
    risk: float,
    rng: np.random.Generator,
    limit: Limit,
) -> float:
    """A bound from about so many drawn slots, which is wrong with probability at most `risk`."""
    cell, horizon, bound = solver.cell, phases(solver.cell.slots), 0.0
    counts = [max(int(phase.share * draws), FEWEST_DRAWS) for phase in horizon]
    for n, phase in enumerate(horizon):
        seen, floor = draw_seen(cell, counts[n], rng), _floor(prices, phase)
        solve = partial(_slot_bounds, solver, prices, phase, rough=False)
        with limit.share(counts[n] / sum(counts[n:])) as step:
            values = np.concatenate([[], *chunk_results(solve, seen, cell, step)])
        excess = np.maximum(values - floor, 0)
        bound += phase.share * (floor + lower_limit(excess, risk / len(horizon)))
    return bound


def best_damping(solver: SlotSolver, prices: Prices, seen: BoolArray, limit: Limit) -> Prices:
    """Damp the prices as far as that raises the bound on these slots.

    Full prices make many busy channels nearly free. The search for a user's cheapest bundle may
    then run out of nodes, and prove much less than the prices are worth.
    """
    best, highest = prices.damped(DAMPINGS[0]), -np.inf
    for damped in map(prices.damped, DAMPINGS):
        solve = partial(_slot_bounds, solver, damped, phases(solver.cell.slots)[0], rough=False)
        values = np.concatenate([[], *chunk_results(solve, seen, solver.cell, limit)])
        if len(values) < len(seen) or values.mean() < highest:
            break
        best, highest = damped, values.mean()
    return best


def lone_bound(cell: StagedCell) -> float:
    """A weak bound that takes no search: each user buys its mean rate at the best price, or fails.

    A satisfied user gets its need with probability 1 - budget, so its mean rate is at least that
    share of the need. No channel is likelier to be free than after the better of its two states.
    """
    part = cell.part
    mean_rate = cell.free_after.max(axis=0)[:, None] * part.units
    if not mean_rate.any():
        return cell.users * cell.penalty
    price = (part.cost[mean_rate > 0] / mean_rate[mean_rate > 0]).min()
    return float(np.minimum(price * part.need * (1 - part.budget), cell.penalty).sum())


def lower_limit(draws: FloatArray, risk: float) -> float:
    """A lower confidence limit for the mean of independent draws that are never negative."""
    if not draws.any():
        return 0.0
    low, high = 0.0, float(draws.mean())
    for _ in range(BISECTIONS):
        mean = (low + high) / 2
        wealth = np.log1p(np.outer(STAKES, draws / mean - 1)).sum(axis=1)
        refuted = np.logaddexp.reduce(wealth) >= np.log(len(STAKES) / risk)
        low, high = (mean, high) if refuted else (low, mean)
    return low


def _slot_bounds(
    solver: SlotSolver, prices: Prices, phase: Phase, seen: BoolArray, rough: bool
) -> FloatArray:
    """A rough bound lets every user choose as if it were alone."""
    nobody, charges = nothing_held(*seen.shape), prices.charges(seen, phase)
    if solver.exact:
        return solver.solve(seen, nobody, charges).bound
    sweeps, steps = (None, 1) if rough else (0, STEPS)
    return search_slot(solver.cell, seen, nobody, charges, sweeps, steps).bound


def _floor(prices: Prices, phase: Phase) -> float:
    """No slot costs less than if each channel alone were held at its most negative charge."""
    if phase.first or phase.last:
        return 0.0
    lowest = (prices.table - prices.next_mean).min(axis=(1, 2))
    return float(np.minimum(prices.cell.part.cost.min(axis=1) + lowest, 0).sum())
