"""The bound of the priced relaxation, proved.

By `search.two_stage.relaxation`, at any prices a plan's objective is at least the sum of its users'
values less the prices of all channels. So it is at least that sum with each value replaced by a
*floor* under every bundle of that user, which `pricing` proves. The master problem and its local
search only choose the prices; nothing rests on their being right.

It follows too that in a plan less than d above this bound, each bundle's value is less than d above
its user's floor. Listing those bundles is what the exact search starts from.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...problem.arrays import FloatArray
from ...search.limit import Limit
from ...search.two_stage.master import Master
from ...search.two_stage.pricing import Bundle
from .completion_bounds import Completions, least_value, list_completions
from .pricing import LEFT_OUT, Found, bundles_under, lowest_bundles

# Work is counted in steps of the search, of which a second holds about twenty million.
FIRST_WORK = 2 * 10**6  # for one type of user, in the first attempt
GROWTH = 3  # from one attempt to the next
LAST_ATTEMPT = 20  # beyond which the work stops growing
TAIL_STEPS = 150  # what it takes to make one tail of the completion bounds
LEAST_STEPS = 10**6  # a search gets this many, however short its lists; and so few count as easy

# Shares of a bundle's value.
TOLERANCE = 0.025  # of the completion bounds, at first
LEAST_TOLERANCE = 0.005  # finer lists take longer to make than they save
FIRST_SLACK = 0.7  # a floor this far under the best value known takes no time to prove
LAST_SLACK = 0.2  # from here an easy search goes all the way

REFINING = 1.5  # a search that fails divides the tolerance by this
STRIDE = 0.4  # of the slack, tried at once; a search then takes a few times the one before
LEAST_SCALE = 0.3  # in typical costs of a pair, for a value that happens to be near zero
ROUNDING = 1e-12  # of the terms that are added up, taken off the bound


@dataclass
class _Pace:
    """How to go about one type's next floor. It adapts to what the last search took."""

    tolerance: float = TOLERANCE
    patience: int = 1  # the search's steps, over those that its lists took
    easy: bool = False

    def next_slack(self, slack: float) -> float:
        """How far under the best value known to try the next floor, as a share of that value."""
        if self.easy and slack <= LAST_SLACK:
            return 0.0
        stride = STRIDE if self.patience == 1 else STRIDE / 2
        return (1 - stride) * min(slack, FIRST_SLACK)

    def learn(self, found: Found, work: int, crowded: bool) -> None:
        """After a failure, refine the lists if they have room, and else search for longer."""
        self.easy = found.complete and work < LEAST_STEPS
        if not found.complete:
            if crowded or self.tolerance < LEAST_TOLERANCE:
                self.patience *= GROWTH
            else:
                self.tolerance /= REFINING


class Floors:
    """What is proved about each type of user at the master's present prices."""

    def __init__(self, master: Master) -> None:
        self.master, self.prices = master, master.prices
        relaxation = master.relaxation
        self.terms = [relaxation.terms(kind, self.prices) for kind in range(len(master.demand))]
        self.known = master.least_values(self.prices)  # of the best bundles met
        self.floor = np.full(len(self.terms), -math.inf)
        self._scale = np.maximum(np.abs(self.known), LEAST_SCALE * master.scale)
        self._paces = [_Pace() for _ in self.terms]

    @property
    def bound(self) -> float:
        """A lower bound on the objective of every plan that serves everybody."""
        values, prices = self.master.demand * self.floor, self.prices.channel.sum()
        return float(values.sum() - prices - ROUNDING * (np.abs(values).sum() + prices))

    @property
    def slack(self) -> float:
        """How much the bound could still rise at these prices."""
        return float(self.master.demand @ np.maximum(self.known - self.floor, 0))

    def tighten(self, attempt: int, limit: Limit) -> None:
        """Raise the floors, with more effort at each attempt. The master gets the bundles met."""
        kinds = np.argsort(self.master.demand * (self.floor - self.known)).tolist()
        work = FIRST_WORK * GROWTH ** min(attempt, LAST_ATTEMPT)
        results = limit.map(
            lambda kind: self._raise_floor(kind, work, limit), kinds, len(kinds) > 1
        )
        for kind, bundles in zip(kinds, results, strict=True):
            if bundles:
                self.master.add(kind, bundles, self.prices, self.terms[kind])

    def bundles_within(self, kind: int, gap: float, most: int, limit: Limit) -> Found | None:
        """A type's bundles in the plans less than `gap` above the bound, valued without channels.

        None if there are more than `most`, or if the time ran out.
        """
        cutoff, channels = self.floor[kind] + gap, len(self.prices.channel)
        completions = self._completions(kind, cutoff, TOLERANCE, limit)
        if completions is None:
            return None
        found = bundles_under(self.terms[kind], completions, channels, cutoff, most, limit)
        values: FloatArray = found.values
        for channel, price in enumerate(self.prices.channel.tolist()):
            values -= price * (found.stations[:, channel] != LEFT_OUT)
        return found if found.complete else None

    def _completions(
        self, kind: int, ceiling: float, tolerance: float, limit: Limit
    ) -> Completions | None:
        return list_completions(
            self.terms[kind], ceiling, float(self._scale[kind]), tolerance, limit
        )

    def _raise_floor(self, kind: int, work: int, limit: Limit) -> list[Bundle]:
        """Prove ever higher floors until the work is used up, and return the bundles met.

        Each floor gets completion bounds of its own: the lower it is, the fewer tails they need.
        """
        terms, pace, met = self.terms[kind], self._paces[kind], []
        scale, negligible = self._scale[kind], self.master.tolerance / self.master.demand.sum()
        while work > 0 and (slack := self.known[kind] - self.floor[kind]) > negligible:
            cutoff = self.known[kind] - scale * pace.next_slack(slack / scale)
            completions = self._completions(kind, cutoff, pace.tolerance, limit)
            if completions is None:
                break
            listing = TAIL_STEPS * len(completions.tails.cost)
            steps = pace.patience * max(listing, LEAST_STEPS)
            found = lowest_bundles(terms, completions, self.master.group, cutoff, steps, limit)
            least = found.cutoff if found.complete else min(least_value(terms, completions), cutoff)
            self.floor[kind] = max(self.floor[kind], least)
            if len(found.values):
                self.known[kind] = found.cutoff
                met += found.bundles()
            if not limit.expired:
                pace.learn(found, listing + found.steps, completions.crowded)
            work -= listing + found.steps + 1
        return met
