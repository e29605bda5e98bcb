"""The linear relaxation under `hom`: a bundle for each user in each of several independent cells.

A column is one user's bundle in one cell, and a side row for each user keeps the sum of its losses
(minus the logarithms of its reliabilities) within its allowance. The row's dual price is what the
user pays for loss, and at that price the cells are priced one by one.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..problem.jit import Floats, Ints, kernel
from ..problem.outage import Scratch, outage
from ..problem.parts import Part, Plan
from .across_cells import allowances
from .cell_search import as_start, descend, fresh_starts
from .heuristic_pricing import Bundle, bundles_of, by_cell, channel_quality, on_sale_in
from .limit import Limit
from .master import Column, Master, PricingProblem

LEEWAY = 1 + 1e-12  # a sum of logarithms must not rule out a plan that the judge accepts


class CellsMaster(Master):
    """A `Master` whose type m x cells + n is user m in cell n."""

    def __init__(self, part: Part, penalty: float) -> None:
        self.cells = len(part.station_cost)
        self._one_cell = part._replace(cell=0 * part.cell, station_cost=part.station_cost[:1])
        self._allowance = allowances(part) * LEEWAY
        self._unit = np.where(self._allowance > 0, self._allowance, 1.0)  # of a user's side row
        self._losses: dict[Column, float] = {}
        super().__init__(part, penalty)

    def allowances(self) -> Floats:
        """What the losses of each user's columns may add up to."""
        return self._allowance

    def loss(self, column: Column) -> float:
        """Minus the logarithm of the chance that a column gives its user the rate it needs."""
        if column not in self._losses:
            channels, stations, _ = self._bundle(column)
            need = self.part.need[self.firsts[column.kind]]
            value = _outage(self._one_cell, need, channels, stations, self._scratch)
            self._losses[column] = -math.log1p(-value) if value < 1 else math.inf
        return self._losses[column]

    def columns_of(self, plan: Plan) -> Iterator[Column]:
        """The columns of a plan's bundles."""
        for kind, user in enumerate(self.firsts):
            held = np.flatnonzero((plan.owner == user) & (self.part.cell == kind % self.cells))
            if held.size:
                yield self.column(kind, held, plan.station[held])

    def fits(self, column: Column) -> bool:
        """Whether a column's channels are still there, and its user can still bear its loss."""
        ((user, used),) = self._side_usage(column)
        return used <= self._side_limits[user, 1] + 1e-12 and super().fits(column)

    def pricing_problems(self) -> list[PricingProblem]:
        """Each type's pricing problem at the present duals."""
        price, loss_prices = self.part.cost + self.surcharge()[:, None], self.premiums / self._unit
        members = [
            [row for row in self.members if self.part.cell[row[0]] == n] for n in range(self.cells)
        ]
        return [
            PricingProblem(self._one_cell, user, in_cell, price, (), float(loss_price))
            for user, loss_price in enumerate(loss_prices)
            for in_cell in members
        ]

    def _types(self) -> list[list[int]]:
        return [[user] for user in range(len(self.part.need)) for _ in range(self.cells)]

    def _sides(self) -> list[tuple[float, float]]:
        return [(-math.inf, most) for most in (self._allowance / self._unit).tolist()]

    def _side_usage(self, column: Column) -> list[tuple[int, float]]:
        user = self.firsts[column.kind]
        return [(user, self.loss(column) / self._unit[user])]

    def _price_heuristically(self, fresh: bool, limit: Limit) -> Iterator[tuple[int, Bundle]]:
        price, quality = self.part.cost + self.surcharge()[:, None], channel_quality(self.part)
        in_use = self.bundles_in_use()
        for kind in np.flatnonzero(self.demand).tolist():
            if limit.expired:
                return
            user, cell = divmod(kind, self.cells)
            pairs = on_sale_in(self.part, user, cell, price, quality)
            room = max(self._side_limits[user, 1], 0) * self._unit[user]
            pairs = pairs._replace(budget=min(pairs.budget, -math.expm1(-room)))
            starts = [as_start(pairs, *bundle[:2]) for bundle in in_use.get(kind, ())]
            if fresh or not starts:
                waiting = self.demand[user * self.cells : (user + 1) * self.cells].sum()
                starts += fresh_starts(pairs, -math.expm1(-room / waiting))
            loss_price = self.premiums[user] / self._unit[user]
            found = descend(pairs, starts, loss_price)
            charged = found.prices - loss_price * np.log1p(-np.minimum(found.outages, pairs.budget))
            for bundle in bundles_of(pairs, found._replace(prices=charged)):
                yield kind, bundle


def master_for(part: Part, penalty: float) -> Master:
    """The relaxation that suits a part: by cell where losses add and the cells are large."""
    return CellsMaster(part, penalty) if by_cell(part) else Master(part, penalty)


@kernel
def _outage(part: Part, need: int, channels: Ints, stations: Ints, scratch: Scratch) -> float:
    return outage(part, need, channels, stations, len(channels), scratch)
