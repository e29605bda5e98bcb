"""Prices that split a two-stage model with independent channels into one problem for each user.

Users are tied together twice: they compete for channels, and an available pair earns its credit a
second time only if a user who is short takes it. So put a price on each channel, and a *transfer
price* on each class of pairs of similar rate. A user's *value* for a bundle is its cost and the
prices of its channels, less the mean of these earnings:

- If it is satisfied, the credit of its unavailable pairs, twice where they may be passed on.
- If it is satisfied, the credit of the best set of available pairs that it can release. While
  another user is short, each of them earns max(0, credit - transfer price) more.
- If it is short, the transfer prices of the dearest set of pairs that (41) lets it receive.

In any scenario the earnings of all users add up to at least the true credit: the second payment for
a pair is at most max(0, credit - price) + price, of which the giver gets the first term and the
receiver the second. Whether another user is short depends on other channels than the giver's, and
has a probability of at most 1 - prod(alpha) over the others. The giver is granted that much. So for
any prices that are not negative, a plan's objective is at least the sum of its users' values less
the prices of all channels.

Where a need spans more than `MOST_LEVELS` steps, rates are rounded up to a coarser step. Whoever is
satisfied then still is, and can release as much. A user who is short earns what the largest deficit
behind its rounded rate would, and since it may be short though the rounded rates satisfy it, it is
granted a `rebate` for that as often as its chance constraint allows.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...problem.arrays import FloatArray, IntArray
from ...problem.models import Model
from ...problem.parts import Part, user_types
from .valuation import Terms, fill_charges, workspace

MOST_LEVELS = 48  # valuing a bundle takes time in proportion to the square of this
MOST_CLASSES = 4  # each has a row in the master problem
LARGEST_BASKET = 8  # where a user could receive more pairs, a fractional knapsack stands in
SLACK = 1e-9  # on the outage budget, since sums in another order round differently
ROUNDING = 1e-13  # what is left of that slack where a budget is near 1, which it must stay under


class Prices(NamedTuple):
    """The multipliers of the relaxation. A channel at an infinite price is not for sale."""

    channel: FloatArray  # [K]
    transfer: FloatArray  # [classes]

    def towards(self, other: "Prices", share: float) -> "Prices":
        """The prices that lie this share of the way to the others."""
        return Prices(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class Grid(NamedTuple):
    """The rates of one type of user, in steps of which it needs `len(deficit) - 1`."""

    rate: IntArray  # [K, S] rounded up, and capped at the need
    deficit: FloatArray  # [level] the largest true deficit at this rounded rate
    exact: bool


class Relaxation:
    """What the users' problems are made of, whatever the prices."""

    def __init__(self, model: Model, part: Part) -> None:
        self.model, self.part = model, part
        self.firsts, self.kinds = user_types(part)
        self.demand = np.bincount(self.kinds)
        self.grids = [_grid(part.units, int(part.need[user])) for user in self.firsts]
        rates = np.unique(part.units)
        self._least_rate = rates[:: -(-len(rates) // MOST_CLASSES)]
        self.transfer_class = np.searchsorted(self._least_rate, part.units, side="right") - 1
        self.top_credit = np.array(
            [part.credit[self.transfer_class == c].max() for c in range(len(self._least_rate))]
        )
        self._baskets = _baskets(self._least_rate, int(part.need.max()))

    def others_short(self, user: int) -> float:
        """The most often that some other user can be short."""
        return float(1 - np.prod(1 - np.minimum(np.delete(self.part.budget, user), 1)))

    def spare_value(self, satisfied: float, transfer: FloatArray) -> FloatArray:
        """The most that each channel earns over its cost, if it is released this often."""
        part, short = self.part, max(map(self.others_short, self.firsts))
        passing = short * np.maximum(part.credit - transfer[self.transfer_class], 0)
        earned = part.credit * self.model.idle_bonus(part)
        earned += part.availability[:, None] * passing
        return np.maximum(satisfied * earned - part.cost, 0).max(axis=1)

    def receipts(self, transfer: FloatArray, deficits: FloatArray) -> FloatArray:
        """For each deficit, at least the transfer prices of any set of pairs it may receive.

        All pairs of such a set but the slowest add up to less than the deficit.
        """
        if len(self.part.need) == 1:
            return np.zeros(len(deficits))
        if self._baskets is None:
            most = transfer.max() + deficits * (transfer / self._least_rate).max()
            return np.where(deficits > 0, most, 0.0)
        counts, beyond_slowest = self._baskets
        return ((beyond_slowest < deficits[:, None]) * (counts @ transfer)).max(axis=1)

    def terms(self, kind: int, prices: Prices, like: Terms | None = None) -> Terms:
        """One type's problem at these prices.

        Its pairs come by rising worth per unit of rate, which makes `valuation` tight. With `like`
        they come as they do there, and only serve `bundle_value`.
        """
        part, grid, user = self.part, self.grids[kind], self.firsts[kind]
        short = self.others_short(user)
        passed = part.credit + np.maximum(part.credit - prices.transfer[self.transfer_class], 0)
        mean = (1 - short) * part.credit + short * passed
        if like is None:
            channel, station = np.nonzero(np.isfinite(prices.channel)[:, None] & (grid.rate > 0))
            ratio = (mean / grid.rate)[channel, station]
            order = np.lexsort((channel, station, part.availability[channel], ratio))
            channel, station = channel[order], station[order]
        else:
            channel, station = like.channel, like.station
        pairs = channel, station
        up, down = part.availability[channel], part.busy[channel]
        idle = self.model.idle_credits * part.credit[pairs]
        receipts = self.receipts(prices.transfer, grid.deficit)
        terms = Terms(
            channel=channel,
            station=station,
            rate=grid.rate[pairs],
            up=up,
            down=down,
            net=part.cost[pairs] + prices.channel[channel] - down * idle - up * mean[pairs],
            idle=idle,
            worth=np.column_stack([part.credit[pairs], passed[pairs]]),
            odds=np.array([1 - short, short]),
            charge=np.zeros((len(channel), len(receipts))),
            receipt=receipts - receipts[-1],
            rebate=float(receipts[-1] * part.budget[user]),
            budget=float(part.budget[user] * (1 + SLACK * (1 - part.budget[user]) + ROUNDING)),
        )
        if like is None:
            every = np.arange(len(channel))
            fill_charges(terms, every, len(every), workspace(terms), terms.charge)
        return terms


def _grid(units: IntArray, need: int) -> Grid:
    step = int(np.gcd.reduce(units, axis=None))
    exact = need <= MOST_LEVELS * step
    step = step if exact else -(-need // MOST_LEVELS)
    levels = -(-need // step)
    rate = np.minimum(-(-units // step), levels)
    if exact:
        deficit = [max(need - level * step, 0) for level in range(levels + 1)]
        return Grid(rate, np.array(deficit, dtype=np.float64), True)
    least_per_step = (units / rate).min() * (1 - SLACK)
    return Grid(rate, np.maximum(need - np.arange(levels + 1) * least_per_step, 0), False)


def _baskets(rates: IntArray, need: int) -> tuple[FloatArray, FloatArray] | None:
    """The sets of pairs that a user might receive, or None if they can be large.

    Returns how many of each class a set holds, and its rate without its slowest pair.
    """
    largest = (need - 1) // int(rates[0]) + 1
    if largest > LARGEST_BASKET:
        return None
    sets = [
        classes
        for size in range(1, largest + 1)
        for classes in itertools.combinations_with_replacement(range(len(rates)), size)
    ]
    counts = [np.bincount(classes, minlength=len(rates)) for classes in sets]
    beyond = np.array([float(sum(int(rates[c]) for c in classes[1:])) for classes in sets])
    # Past 2^53 a float may round a sum up to the deficit that it is under.
    return np.array(counts, dtype=np.float64), beyond * np.where(beyond < 2**53, 1, 1 - SLACK)
