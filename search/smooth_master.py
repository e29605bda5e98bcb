"""The relaxation over bundles, with channel prices that follow a smooth curve.

Bundles of dozens of channels rarely fit together, so the plain master stays at its first plan for
thousands of columns, and its dual prices swing wildly. Yet at the best prices, a channel's price
for a unit of rate is nearly a function of its availability. This master allows only such prices,
linear between a few knots, and converges in a few dozen rounds. Its mixtures may overuse a channel,
so they are no plans, but a Lagrangian bound holds at any prices.
"""

import math

import numpy as np

from .master import Master

KNOTS = 7  # the relaxation's value is then within a percent of the plain master's


class SmoothMaster(Master):
    """A master that may trade each class of channels for the knots on either side of it."""

    def _build(self) -> None:
        """Each trade is a free variable, whose dual constraint ties the class to its knots."""
        super()._build()
        firsts = [channels[0] for channels in self.members]
        availability = self.part.availability[firsts]
        rate = self.part.units[firsts].max(axis=1, initial=1)
        levels, classes = np.unique(availability, return_index=True)
        chosen = np.unique(np.linspace(0, len(levels) - 1, KNOTS).round().astype(int))
        knots = classes[chosen]
        shares = [np.interp(availability, levels[chosen], row) for row in np.eye(len(knots))]
        for c in np.setdiff1d(np.arange(len(firsts)), knots):
            trade = self._lp.NumVar(-math.inf, math.inf, "")
            self._class_rows[c].SetCoefficient(trade, 1)
            for knot, share in zip(knots, shares, strict=True):
                self._class_rows[knot].SetCoefficient(trade, -share[c] * rate[c] / rate[knot])
        self._slacks = self._lp.NumVariables()
