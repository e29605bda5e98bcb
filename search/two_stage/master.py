"""The linear program whose duals are the prices of `relaxation`.

Each user takes a mix of bundles, no channel is used more than once, and in each class no more pairs
are passed on than received, on average. A bundle's value is concave in the transfer prices, and a
column is its tangent at the prices at which it was found.
"""

from typing import Any, NamedTuple

import numpy as np

from ...problem.arrays import FloatArray, IntArray
from ...problem.parts import FREE, Plan
from ..limit import Limit
from .pricing import Bundle, Pricer
from .relaxation import Prices, Relaxation
from .valuation import Terms, bundle_value, workspace

LEAST_REACH = 0.04  # duals swing widely, so they are held this many typical costs from the best
STEP = 0.6  # and pricing goes only this share of the way to them
NUDGE = 1e-6  # of the largest credit, for a value's slope in a transfer price
FIRST_TRANSFER_PRICE = 0.6  # of a class's largest credit; near where it ends on the families
WIDENING = 1.5  # of the reach, after prices that were better; worse ones halve it
WHOLE = 1e-6  # a weight this near a whole number is one
DIGITS = 6  # columns that agree to so many decimals are the same
CONVERGED = 1e-3  # of a typical pair's cost, for each user


class Column(NamedTuple):
    """A bundle for a type of user. Equal channels stand in for each other."""

    kind: int
    bundle: Bundle
    cost: float  # the tangent's value where all prices are 0
    usage: FloatArray  # channels of each group, then pairs passed on less received in each class


class _Table(NamedTuple):
    """The columns as arrays."""

    kind: IntArray
    cost: FloatArray
    usage: FloatArray  # [column, row]


def _table_of(columns: list[Column], rows: int) -> _Table:
    return _Table(
        np.array([column.kind for column in columns], dtype=np.int64),
        np.array([column.cost for column in columns], dtype=np.float64),
        np.array([column.usage for column in columns], dtype=np.float64).reshape(-1, rows),
    )


class Master:
    """Column generation on GLOP. Equal channels form a group, and equal users a type.

    `prices` are the best met so far, judged by the bound that they would give if there were no
    other columns. `weights` maps the indices of the columns in the last solution to their weights.
    """

    def __init__(self, relaxation: Relaxation, rng: np.random.Generator) -> None:
        from ortools.linear_solver import pywraplp

        part = relaxation.part
        self.relaxation, self.rng = relaxation, rng
        traits = np.column_stack([part.availability, part.busy, part.cost, part.credit])
        traits = np.column_stack([traits.view(np.int64), part.units])
        self.group: IntArray = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
        self.free = np.ones(len(self.group), dtype=np.bool_)
        self.demand = relaxation.demand.copy()
        self.columns: list[Column] = []
        self.weights: dict[int, float] = {}
        self.value = np.inf
        transfer = FIRST_TRANSFER_PRICE * relaxation.top_credit
        self.prices = Prices(relaxation.spare_value(1.0, transfer), transfer)
        self.scale = float(np.median(part.cost.max(axis=1))) or float(part.cost.max()) or 1.0
        self._penalty = 2 * relaxation.model.penalty([part])
        self._member = np.unique(self.group, return_index=True)[1]  # the first of each group
        self._members = [np.flatnonzero(self.group == g).tolist() for g in range(len(self._member))]
        self._passed = np.zeros(len(transfer))  # less received, by the fixed columns
        self._variables: list[pywraplp.Variable] = []
        self._open = np.zeros(0, dtype=np.bool_)  # whether each variable may be positive
        self._known: set[tuple[int, bytes, float]] = set()
        self._table = _table_of([], len(self._member) + len(transfer))
        self._lp = lp = pywraplp.Solver.CreateSolver("GLOP")
        lp.SetSolverSpecificParametersAsString("use_preprocessing:false")
        self._group_rows = [lp.Constraint(-lp.infinity(), 0) for _ in self._member]
        self._class_rows = [lp.Constraint(-lp.infinity(), 0) for _ in relaxation.top_credit]
        self._type_rows = [lp.Constraint(0, 0) for _ in self.demand]
        # A variable that adds to a row's supply caps its price; one that uses it up sets a floor.
        priced = self._group_rows + self._class_rows
        self._caps = [self._variable(0.0, [(row, -1)]) for row in priced]
        self._floors = [self._variable(0.0, [(row, 1)]) for row in priced]
        spare = relaxation.spare_value(1 - float(part.budget.min()), relaxation.top_credit)
        self._lowest = self._by_row(Prices(spare, np.zeros(len(transfer))))
        self._highest = self._by_row(Prices(spare + 2 * self._penalty, relaxation.top_credit))
        for row in self._type_rows:
            self._variable(self._penalty, [(row, 1)])  # an unserved user
        self._first_column = lp.NumVariables()

    @property
    def tolerance(self) -> float:
        """A difference in the bound that is not worth more work."""
        return CONVERGED * self.scale * float(self.demand.sum())

    @property
    def leaves_out(self) -> bool:
        """Whether the last solution leaves a part of some user unserved."""
        return sum(self.weights.values()) < self.demand.sum() - WHOLE

    def add(
        self, kind: int, bundles: list[Bundle], prices: Prices, terms: Terms | None = None
    ) -> int:
        """Add the bundles' tangents at these prices, and return how many are new."""
        relaxation, before = self.relaxation, len(self.columns)
        terms = relaxation.terms(kind, prices) if terms is None else terms
        nudge = NUDGE * (float(relaxation.top_credit.max()) or 1.0)
        nudged = [
            relaxation.terms(kind, prices._replace(transfer=transfer), like=terms)
            for transfer in prices.transfer + nudge * np.eye(len(prices.transfer))
        ]
        valuers = [(each, workspace(each)) for each in (terms, *nudged)]
        pricer = Pricer(terms, relaxation.part.cost.shape)
        for bundle in dict.fromkeys(bundles):
            pairs, channels = pricer.pairs(bundle), list(bundle.channels)
            value, *others = (bundle_value(each, pairs, len(pairs), work) for each, work in valuers)
            if value < np.inf and len(pairs) == len(channels):
                slope = np.round((np.array(others) - value) / nudge, DIGITS)
                cost = value - prices.channel[channels].sum() - slope @ prices.transfer
                held = np.bincount(self.group[channels], minlength=len(self._member))
                usage = np.concatenate([held, slope], dtype=np.float64)
                self._add(Column(kind, bundle, float(cost), usage))
        return len(self.columns) - before

    def add_plan(self, plan: Plan) -> None:
        """Add the bundles of a plan."""
        for user, kind in enumerate(self.relaxation.kinds):
            held = np.flatnonzero(plan.owner == user)
            bundle = Bundle(tuple(held.tolist()), tuple(plan.station[held].tolist()))
            self.add(kind, [bundle], self.prices)

    def generate(self, rounds: int, kicks: int, limit: Limit) -> None:
        """Price by local search and solve again, until the prices are nearly the best."""
        reach = LEAST_REACH
        for turn in range(rounds):
            duals = self._solve(reach * self.scale)
            if duals is None or limit.expired:
                break
            trial = self.prices.towards(duals, STEP) if self.columns else self.prices
            self._price(trial, kicks, limit)
            self.prices = max(self.prices, trial, key=self.estimate)
            if turn and self.value - self.estimate(self.prices) < self.tolerance:
                break
            reach = WIDENING * reach if self.prices is trial else max(reach / 2, LEAST_REACH)
        self._solve(np.inf)

    def least_values(self, prices: Prices) -> FloatArray:
        """Each type's lowest value at these prices, among its columns that are still possible."""
        least = np.full(len(self.demand), self._penalty)
        np.minimum.at(least, self._columns_table().kind, self._values(prices))
        return least

    def estimate(self, prices: Prices) -> float:
        """The bound that these prices would give if there were no other columns."""
        fixed = self._passed @ prices.transfer - prices.channel[self.free].sum()
        return float(self.demand @ self.least_values(prices) + fixed)

    def place(self, column: Column) -> Bundle | None:
        """The column's bundle on equal channels that are still free, if there are enough."""
        free, groups = self.free.tolist(), self.group[list(column.bundle.channels)].tolist()
        left = {group: (k for k in self._members[group] if free[k]) for group in groups}
        channels = tuple(next(left[group], FREE) for group in groups)
        return None if FREE in channels else column.bundle._replace(channels=channels)

    def fix(self, column: Column, channels: list[int]) -> None:
        """Give a column, on these channels, to one user of its type."""
        self.free[channels] = False
        self.demand[column.kind] -= 1
        self._passed += column.usage[len(self._member) :]

    def release(self, prices: Prices) -> None:
        """Undo every `fix`, and go back to these prices."""
        self.free[:], self._passed[:] = True, 0
        self.demand, self.prices = self.relaxation.demand.copy(), prices

    def _variable(self, cost: float, entries: list[tuple[Any, float]]) -> Any:
        variable = self._lp.NumVar(0, self._lp.infinity(), "")
        self._lp.Objective().SetCoefficient(variable, cost / self.scale)
        for row, coefficient in entries:
            row.SetCoefficient(variable, coefficient)
        return variable

    def _by_row(self, prices: Prices) -> FloatArray:
        return np.concatenate([prices.channel[self._member], prices.transfer])

    def _add(self, column: Column) -> None:
        key = column.kind, column.usage.tobytes(), round(column.cost / self.scale, DIGITS)
        if key not in self._known:
            self._known.add(key)
            self.columns.append(column)
            rows, used = self._group_rows + self._class_rows, np.flatnonzero(column.usage).tolist()
            entries = [(rows[row], float(column.usage[row])) for row in used]
            entries.append((self._type_rows[column.kind], 1.0))
            self._variables.append(self._variable(column.cost, entries))

    def _columns_table(self) -> _Table:
        if fresh := self.columns[len(self._table.kind) :]:
            old, new = self._table, _table_of(fresh, self._table.usage.shape[1])
            self._table = _Table(
                np.append(old.kind, new.kind),
                np.append(old.cost, new.cost),
                np.vstack([old.usage, new.usage]),
            )
        return self._table

    def _supply(self) -> IntArray:
        return np.bincount(self.group[self.free], minlength=len(self._member))

    def _values(self, prices: Prices) -> FloatArray:
        _, cost, usage = self._columns_table()
        values = cost + usage @ self._by_row(prices)
        return np.where(
            (usage[:, : len(self._member)] <= self._supply()).all(axis=1), values, np.inf
        )

    def _solve(self, reach: float) -> Prices | None:
        """The duals over the columns so far, held this near to `prices`; None if GLOP fails."""
        from ortools.linear_solver.linear_solver_pb2 import MPSolutionResponse

        for row, supply in zip(self._group_rows, self._supply().tolist(), strict=True):
            row.SetUb(supply)
        for row, demand in zip(self._type_rows, self.demand.tolist(), strict=True):
            row.SetBounds(demand, demand)
        for row, passed in zip(self._class_rows, self._passed.tolist(), strict=True):
            row.SetUb(-passed)
        possible = np.isfinite(self._values(self.prices))
        was_open = np.append(self._open, np.ones(len(possible) - len(self._open), dtype=np.bool_))
        for i in np.flatnonzero(possible != was_open).tolist():
            self._variables[i].SetUb(self._lp.infinity() if possible[i] else 0)
        self._open = possible
        objective, centre = self._lp.Objective(), self._by_row(self.prices)
        for variables, sign in ((self._caps, 1), (self._floors, -1)):
            limits = np.clip(centre + sign * reach, self._lowest, self._highest) / self.scale
            for variable, price in zip(variables, limits.tolist(), strict=True):
                objective.SetCoefficient(variable, sign * price)
        if self._lp.Solve() != self._lp.OPTIMAL:
            self.weights = {}
            return None
        response = MPSolutionResponse()
        self._lp.FillSolutionResponseProto(response)
        self.value = response.objective_value * self.scale
        weights = np.array(response.variable_value)[self._first_column :]
        self.weights = {int(i): float(weights[i]) for i in np.flatnonzero(weights > WHOLE)}
        duals = np.maximum(-np.array(response.dual_value), 0) * self.scale
        return Prices(duals[self.group], duals[len(self._member) : -len(self.demand)])

    def _price(self, prices: Prices, kicks: int, limit: Limit) -> None:
        """Search from each type's best column, and from a few in the last solution."""
        on_sale = prices._replace(channel=np.where(self.free, prices.channel, np.inf))
        values, kinds = self._values(prices), self._columns_table().kind
        for kind in np.flatnonzero(self.demand).tolist():
            if limit.expired:
                return
            own = np.flatnonzero(kinds == kind)
            used = self.rng.permutation([i for i in self.weights if kinds[i] == kind])
            chosen = [*own[np.argsort(values[own])[:1]], *used[: 2 * self.demand[kind]]]
            starts = [self.place(self.columns[i]) or self.columns[i].bundle for i in chosen]
            terms = self.relaxation.terms(kind, on_sale)
            pricer = Pricer(terms, self.relaxation.part.cost.shape)
            found = [
                bundle
                for start in starts or [Bundle((), ())]
                for bundle in pricer.improve(start, kicks, self.rng)[-2:]
            ]
            self.add(kind, found, on_sale, terms)
