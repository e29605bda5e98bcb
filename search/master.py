"""The linear relaxation over bundles: one bundle for each user, and each channel used once."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..problem.jit import Floats, Ints
from ..problem.outage import scratch_for
from ..problem.parts import FREE, Part, Plan, user_types
from .heuristic_pricing import WIDE, Bundle, cheap_bundles, price_pairs
from .limit import Limit


class Column(NamedTuple):
    """A bundle for a type of user: (class of channel, station) pairs, sorted."""

    kind: int
    pairs: tuple[tuple[int, int], ...]


class Master:
    """Column generation on GLOP. Equal channels form a class, and equal users a type.

    A user may be skipped at `penalty`. After `solve`, `duals` holds the price of each class, and
    `type_duals` what each type would pay for a bundle; both are in the part's cost units. `premium`
    is the dual price of a pair on the `costliest` station, while their number is limited.
    """

    def __init__(self, part: Part, penalty: float) -> None:
        from ortools.linear_solver import pywraplp

        self.part, self.penalty = part, penalty
        self.firsts, self.kinds = user_types(part)
        self.members = _channel_classes(part)
        self.class_of = np.empty(len(part.cell), dtype=np.int64)
        self._rank = np.empty(len(part.cell), dtype=np.int64)
        for c, channels in enumerate(self.members):
            self.class_of[channels], self._rank[channels] = c, range(len(channels))
        self.costs: list[list[float]] = [part.cost[m[0]].tolist() for m in self.members]
        self.supply, self.demand = np.bincount(self.class_of), np.bincount(self.kinds)
        self.columns: dict[Column, pywraplp.Variable] = {}
        self.value, self.skip_dual = np.inf, 0.0
        self.costliest, self.premium = int(part.cost.sum(axis=0).argmax()), 0.0
        self.duals, self.type_duals = np.zeros(len(self.supply)), np.zeros(len(self.demand))
        self.weights: dict[Column, float] = {}
        self._scale = float(np.median(part.cost)) or float(part.cost.max()) or 1.0
        self._lp = lp = pywraplp.Solver.CreateSolver("GLOP")
        lp.SetSolverSpecificParametersAsString("use_preprocessing:false")
        self._class_rows = [lp.Constraint(-lp.infinity(), float(n)) for n in self.supply]
        self._type_rows = [lp.Constraint(float(n), lp.infinity()) for n in self.demand]
        self._skip_row = lp.Constraint(0, lp.infinity())
        self._costly_row = lp.Constraint(-lp.infinity(), lp.infinity())
        for row in self._type_rows:
            skip = lp.NumVar(0, lp.infinity(), "")
            row.SetCoefficient(skip, 1)
            self._skip_row.SetCoefficient(skip, 1)
            lp.Objective().SetCoefficient(skip, penalty / self._scale)
        self._scratch = scratch_for(part)

    def cost(self, column: Column) -> float:
        """The cost of a column's pairs."""
        return sum(self.costs[c][s] for c, s in column.pairs)

    def column(self, kind: int, channels: Ints, stations: Ints) -> Column:
        """The column of a bundle, which may be padded with -1."""
        held = channels >= 0
        pairs = zip(self.class_of[channels[held]].tolist(), stations[held].tolist(), strict=True)
        return Column(kind, tuple(sorted(pairs)))

    def add(self, column: Column) -> bool:
        """Add a column, and say whether it is new."""
        if column in self.columns:
            return False
        self.columns[column] = variable = self._lp.NumVar(0, self._lp.infinity(), "")
        self._lp.Objective().SetCoefficient(variable, self.cost(column) / self._scale)
        self._type_rows[column.kind].SetCoefficient(variable, 1)
        self._costly_row.SetCoefficient(variable, self._costly_in(column))
        for c, count in Counter(c for c, _ in column.pairs).items():
            self._class_rows[c].SetCoefficient(variable, count)
        return True

    def add_plan(self, plan: Plan) -> None:
        """Add the bundles of a plan."""
        for user, kind in enumerate(self.kinds):
            if (held := np.flatnonzero(plan.owner == user)).size:
                self.add(self.column(kind, held, plan.station[held]))

    def plan(self, columns: Iterable[Column]) -> Plan:
        """The plan that gives each column to a user of its type."""
        plan = Plan.empty(len(self.class_of))
        channels = [iter(members) for members in self.members]
        users = [iter(np.flatnonzero(np.equal(self.kinds, t))) for t in range(len(self.firsts))]
        for column in columns:
            user = next(users[column.kind], FREE)
            for c, s in column.pairs:
                k = next(channels[c])
                plan.owner[k], plan.station[k] = user, s
        return plan

    def require_skips(self, count: int) -> None:
        """Record that at least this many users must go unserved."""
        self._skip_row.SetLb(count)

    def limit_costly_pairs(self, least: float, most: float) -> None:
        """Limit the number of pairs on the dearest station."""
        self._costly_row.SetBounds(least, most)

    def costly_pairs(self) -> float:
        """How many pairs on the dearest station the last solution takes."""
        return sum(weight * self._costly_in(column) for column, weight in self.weights.items())

    def fits(self, column: Column) -> bool:
        """Whether the channels and a user for a column are still there."""
        classes = [c for c, _ in column.pairs]
        return self.demand[column.kind] > 0 and all(
            classes.count(c) <= self.supply[c] for c in classes
        )

    def take(self, column: Column, count: int = 1) -> None:
        """Set aside a column's channels and one of its users; a count of -1 gives them back."""
        self.demand[column.kind] -= count
        self._type_rows[column.kind].SetLb(float(self.demand[column.kind]))
        for c, _ in column.pairs:
            self.supply[c] -= count
            self._class_rows[c].SetUb(float(self.supply[c]))

    def solve(self) -> bool:
        """Solve the relaxation over the columns so far. False if GLOP fails."""
        from ortools.linear_solver.linear_solver_pb2 import MPSolutionResponse

        if self._lp.Solve() != self._lp.OPTIMAL:
            return False
        response = MPSolutionResponse()
        self._lp.FillSolutionResponseProto(response)
        duals, classes = np.array(response.dual_value) * self._scale, len(self.supply)
        self.duals, self.type_duals = np.maximum(-duals[:classes], 0), duals[classes:-2]
        self.value, self.skip_dual = response.objective_value * self._scale, max(duals[-2], 0.0)
        self.premium = -float(duals[-1])
        values, columns = np.array(response.variable_value)[len(self.demand) :], list(self.columns)
        self.weights = {columns[i]: float(values[i]) for i in np.flatnonzero(values > 1e-7)}
        return True

    def surcharge(self) -> Floats:
        """Each channel's dual price; infinite for the channels that are set aside."""
        on_sale = self._rank < self.supply[self.class_of]
        return np.where(on_sale, self.duals[self.class_of], np.inf)

    def generate(self, rounds: int, limit: Limit) -> None:
        """Add the improving columns of heuristic pricing, and solve again, until there are none.

        Wide bundles are slow to find, so it ends early after four of those for each round.
        """
        wide = 0
        for _ in range(rounds):
            if not self.solve() or limit.expired:
                return
            cost = self.part.cost + self.premium * (np.arange(len(self.costs[0])) == self.costliest)
            priced = price_pairs(self.part._replace(cost=np.maximum(cost, 0)), self.surcharge())
            starts: list[tuple[int, Bundle | None]] = [
                (column.kind, self._bundle(column))
                for column in self.weights
                if len(column.pairs) <= WIDE and self.fits(column)
            ]
            starts += [(kind, None) for kind in np.flatnonzero(self.demand).tolist()]
            added = False
            for kind, start in starts:
                if limit.expired:
                    break
                for found in cheap_bundles(
                    self.part, self.firsts[kind], priced, self._scratch, start
                ):
                    wide += len(found.channels) > WIDE
                    if found.price < self.type_duals[kind] - 1e-7 * self._scale:
                        added |= self.add(self.column(kind, found.channels, found.stations))
            if not added:
                return
            if wide > 4 * rounds:
                break
        self.solve()

    def _costly_in(self, column: Column) -> int:
        return sum(s == self.costliest for _, s in column.pairs)

    def _bundle(self, column: Column) -> Bundle:
        classes = [c for c, _ in column.pairs]
        channels = [self.members[c][classes[:i].count(c)] for i, c in enumerate(classes)]
        return Bundle(np.array(channels), np.array([s for _, s in column.pairs]), 0.0)


def _channel_classes(part: Part) -> list[list[int]]:
    """Group the channels that can stand in for each other, the most available first."""
    classes: dict[tuple[bytes, ...], list[int]] = {}
    rows = (part.cell, part.availability, part.busy, part.units, part.cost, part.up)
    for k in np.argsort(-part.availability * part.units.max(axis=1), kind="stable").tolist():
        classes.setdefault(tuple(row[k].tobytes() for row in rows), []).append(k)
    return list(classes.values())
