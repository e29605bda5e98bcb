"""The bound of the priced relaxation, proved.

By `search.two_stage.relaxation`, at any prices a plan's objective is at least the sum of its users'
values less the prices of all channels. So it is at least that sum with each value replaced by a
*floor* under every bundle of that user, which `pricing` proves. The master problem and its local
search only choose the prices; nothing rests on their being right.

It follows too that in a plan less than d above this bound, each bundle's value is less than d above
its user's floor. Listing those bundles is what the exact search starts from.
"""

import math

import numpy as np

from ...problem.arrays import FloatArray
from ...search.limit import Limit
from ...search.two_stage.master import Master
from ...search.two_stage.pricing import Bundle
from .completion_bounds import Completions, least_value, list_completions
from .pricing import LEFT_OUT, Found, bundles_under, lowest_bundles

FIRST_TOLERANCE = 0.04  # of the completion bounds; each later attempt has half the last
LEAST_TOLERANCE = 0.01  # finer lists take longer to make than they save
FIRST_STEPS = 2 * 10**6  # of the search, for one type of user; about a twentieth of a second
GROWTH = 6  # of the steps, from one attempt to the next
LAST_ATTEMPT = 12  # beyond which the effort stops growing
SHORTFALLS = (0.64, 0.32, 0.16, 0.11, 0.08, 0.056, 0.04, 0.028, 0.02, 0.01, 0.0)
"""How far under the best known value a floor is sought, in turn, as a share of that value."""
ROUNDING = 1e-12  # of the terms that are added up, taken off the bound


class Floors:
    """What is proved about each type of user at the master's present prices."""

    def __init__(self, master: Master) -> None:
        self.master, self.prices = master, master.prices
        relaxation = master.relaxation
        self.terms = [relaxation.terms(kind, self.prices) for kind in range(len(master.demand))]
        self.known = master.least_values(self.prices)  # of the best bundles met
        self.floor = np.full(len(self.terms), -math.inf)
        self._scale = np.maximum(np.abs(self.known), 0.1 * master.scale)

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
        slack = self.master.demand * (self.known - self.floor)
        worthwhile = (slack > self.master.tolerance / len(slack)).sum()
        kinds = np.argsort(-slack)[:worthwhile].tolist()
        results = limit.map(
            lambda kind: self._raise_floor(kind, attempt, limit), kinds, len(kinds) > 1
        )
        for kind, bundles in zip(kinds, results, strict=True):
            if bundles:
                self.master.add(kind, bundles, self.prices, self.terms[kind])

    def bundles_within(self, kind: int, gap: float, most: int, limit: Limit) -> Found | None:
        """A type's bundles in the plans less than `gap` above the bound, valued without channels.

        None if there are more than `most`, or if the time ran out.
        """
        cutoff, channels = self.floor[kind] + gap, len(self.prices.channel)
        completions = self._completions(kind, cutoff, 2 * LEAST_TOLERANCE, limit)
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

    def _raise_floor(self, kind: int, attempt: int, limit: Limit) -> list[Bundle]:
        terms, steps = self.terms[kind], FIRST_STEPS * GROWTH ** min(attempt, LAST_ATTEMPT)
        tolerance = max(FIRST_TOLERANCE / 2 ** min(attempt, LAST_ATTEMPT), LEAST_TOLERANCE)
        completions = self._completions(kind, self.known[kind], tolerance, limit)
        if completions is None:
            return []
        least = min(least_value(terms, completions), self.known[kind])
        self.floor[kind] = max(self.floor[kind], least)
        for shortfall in SHORTFALLS:
            cutoff = self.known[kind] - shortfall * self._scale[kind]
            if cutoff <= self.floor[kind]:
                continue
            found = lowest_bundles(terms, completions, self.master.group, cutoff, steps, limit)
            steps -= found.steps
            if found.complete:
                self.floor[kind] = found.cutoff
            if len(found.values):
                self.known[kind] = found.cutoff
                held = [np.flatnonzero(row != LEFT_OUT) for row in found.stations]
                return [
                    Bundle(tuple(channels.tolist()), tuple(row[channels].tolist()))
                    for channels, row in zip(held, found.stations, strict=True)
                ]
            if not found.complete:
                break
        return []
