"""Bounds that need no search. They hold under any correlation between channels.

A user who is served has, in each cell and with every pair capped at its need:

- a mean rate of at least alpha times its need, by Markov's inequality;
- its whole need when all its channels are available, since alpha is positive.

It cannot buy either below the best price for a unit of rate, and all users together cannot buy
theirs for less than a fractional knapsack does.
"""

import bisect

import numpy as np

from ..problem.jit import Flags, Floats
from ..problem.parts import Part

ROUNDING = 1e-12  # relative; a total that just adds up must not seem to fall short


def expected_rate_bound(part: Part) -> float:
    """A lower bound on the cost of pairs; infinite if the rates cannot add up."""
    cells = range(len(part.station_cost))
    return sum(_bound_in_cell(part, part.cell == cell) for cell in cells)


def easiest_users(part: Part, count: int) -> Part:
    """A part with `count` users, no harder to serve than any so many users of this part."""
    return part._replace(need=np.sort(part.need)[:count], budget=np.full(count, part.budget.max()))


def _bound_in_cell(part: Part, among: Flags) -> float:
    all_up = part._replace(availability=np.ceil(part.availability), budget=0 * part.budget)
    return max(_least_for_rates(relaxed, part.cost, among) for relaxed in (part, all_up))


def _least_for_rates(part: Part, cost: Floats, among: Flags) -> float:
    """The bound from mean rates, for these costs and channels."""
    here = among & (part.availability > 0)
    if not here.any():
        return np.inf
    cost, units, availability = cost[here], part.units[here], part.availability[here, None]
    wanted = part.need * np.maximum(1 - part.budget - ROUNDING, 0)
    best_prices = [(cost / (availability * np.minimum(units, need))).min() for need in part.need]
    rate = availability * np.minimum(units, part.need.max())
    return max(float(wanted @ best_prices), _knapsack(cost, rate, float(wanted.sum())))


def _knapsack(cost: Floats, rate: Floats, wanted: float) -> float:
    """The least cost of a total rate, with fractions of at most one station for each channel.

    At any price for rate, that is at least what the total is worth, less each channel's best
    profit. The best price is one at which a channel changes its station or comes into use.
    """
    if rate.max(axis=1).sum() < wanted:
        return np.inf
    cost, rate = np.pad(cost, ((0, 0), (1, 0))), np.pad(rate, ((0, 0), (1, 0)))
    extra, gain = cost[:, :, None] - cost[:, None], rate[:, :, None] - rate[:, None]
    prices = np.unique(np.append(np.maximum(extra[gain > 0] / gain[gain > 0], 0), 0))
    channels = np.arange(len(cost))

    def suffices(i: int) -> bool:  # the rate on offer between this price and the next
        between = (prices[i] + prices[i + 1]) / 2
        return rate[channels, (between * rate - cost).argmax(axis=1)].sum() >= wanted

    price = prices[bisect.bisect_left(range(len(prices) - 1), True, key=suffices)]
    return float(price * wanted - (price * rate - cost).max(axis=1).sum())
