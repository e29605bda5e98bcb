"""Bounds that need no search. They hold under any correlation between channels."""

import numpy as np

from ..problem.jit import Flags, Floats
from ..problem.models import Model
from ..problem.parts import Part


def expected_rate_bound(part: Part) -> float:
    """A lower bound on the cost of pairs.

    In each cell a user's mean rate, with every pair capped at its need, is at least alpha times its
    need (Markov's inequality). It cannot buy that rate below the best price, and all users together
    cannot buy theirs for less than a fractional knapsack does.
    """
    total = 0.0
    for cell in range(len(part.station_cost)):
        total += _least_for_rates(part, part.cost, part.cell == cell)
    return total


def two_stage_relaxation(model: Model, part: Part) -> tuple[Part, float]:
    """Costs of pairs and a constant, whose sum is at most any feasible two-stage objective.

    Every pair is taken to be released, and passed on as well when unavailable if the model allows.
    A user who is satisfied must in fact keep pairs that cover its need, which gives back their
    credit. One who is short receives less than its need plus one pair.
    """
    cost = part.cost - part.credit * (1 + model.passes_unavailable * part.busy[:, None])
    kept = _least_for_rates(part, part.credit * part.availability[:, None], part.cell == 0)
    most = (part.need - 1) * (part.credit / part.units).max() + part.credit.max()
    passed = min(float(part.budget @ most), float(part.availability @ part.credit.max(axis=1)))
    gains = np.minimum(cost.min(axis=1, keepdims=True), 0)
    constant = float(gains.sum()) + kept - (passed if len(part.need) > 1 else 0.0)
    return part._replace(cost=np.maximum(cost - gains, 0)), constant


def _least_for_rates(part: Part, cost: Floats, among: Flags) -> float:
    """The bound of `expected_rate_bound`, for these costs and channels."""
    here = among & (part.availability > 0)
    if not here.any():
        return np.inf
    cost, units, availability = cost[here], part.units[here], part.availability[here, None]
    wanted = part.need * (1 - part.budget) * (1 - 1e-9)
    best_prices = [(cost / (availability * np.minimum(units, need))).min() for need in part.need]
    rate = availability * np.minimum(units, part.need.max())
    return max(float(wanted @ best_prices), _knapsack(cost, rate, float(wanted.sum())))


def _knapsack(cost: Floats, rate: Floats, wanted: float) -> float:
    """A Lagrangian bound on the cost of a total rate, taking one station per channel at most."""
    if rate.max(axis=1).sum() < wanted:
        return np.inf
    prices = np.unique(cost / rate)
    prices = prices[:: 1 + len(prices) // 100]
    profit = np.maximum(prices[:, None, None] * rate - cost, 0).max(axis=2).sum(axis=1)
    return float((prices * wanted - profit).max())
