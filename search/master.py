"""The linear relaxation over bundles: one bundle for each user, and each channel used once."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..problem.jit import Flags, Floats, Ints
from ..problem.outage import scratch_for
from ..problem.parts import FREE, Part, Plan
from .heuristic_pricing import WIDE, Bundle, by_cell, cheap_bundles, is_wide, price_pairs
from .limit import Limit
from .quotas import Pair, Quota, Quotas

if TYPE_CHECKING:
    from ortools.linear_solver import pywraplp

NOISE = 1e-7  # GLOP's tolerance: a smaller weight or reduced cost counts as zero
FRESH_EVERY = 4  # rounds; bundles near those in use keep improving a little, but stay alike
WIDE_STARTS = 2  # of a type's wide bundles in use, which are many and alike
WIDE_PER_ROUND = 4  # wide bundles are slow to find, so each round is allowed only this many


class Column(NamedTuple):
    """A bundle for a type of user: (class of channel, station) pairs, sorted."""

    kind: int
    pairs: tuple[Pair, ...]


class PricingProblem(NamedTuple):
    """What one type of user is asked at given dual prices: its bundle of the least price."""

    part: Part  # of one cell
    user: int
    members: list[list[int]]  # the channels on sale, class by class
    price: Floats  # [K, S] cost and dual prices; never negative
    quotas: tuple[tuple[Flags, Quota], ...] = ()  # each with its pairs as a [K, S] table
    loss_price: float | None = None  # under `hom`, what a unit of -log(reliability) costs


class Master:
    """Column generation on GLOP. Equal channels form a class, and equal users a type.

    A user may be skipped at `penalty`. After `solve`, `duals` holds the price of each class, and
    `type_duals` what each type would pay for a bundle; both are in the part's cost units.

    A user's own `quotas` decide which columns it may have, so they are part of its type. Each
    shared quota is a side row, whose dual price is a premium (or a rebate) on its pairs.
    """

    def __init__(self, part: Part, penalty: float, quotas: Quotas | None = None) -> None:
        self.part, self.penalty = part, penalty
        self.quotas = quotas or Quotas.none(len(part.need))
        self.members = _channel_classes(part)
        self.class_of = np.empty(len(part.cell), dtype=np.int64)
        self._rank = np.empty(len(part.cell), dtype=np.int64)
        for c, channels in enumerate(self.members):
            self.class_of[channels], self._rank[channels] = c, range(len(channels))
        self.costs: list[list[float]] = [part.cost[m[0]].tolist() for m in self.members]
        self.users_of = self._types()
        self.kinds = [0] * len(part.need)
        for kind, users in enumerate(self.users_of):
            for user in users:
                self.kinds[user] = kind
        self.firsts = [users[0] for users in self.users_of]
        self.supply = np.bincount(self.class_of)
        self.demand = np.array([len(users) for users in self.users_of], dtype=np.int64)
        self._own = [self.quotas.own[user] for user in self.firsts]
        self._may_skip = np.array([all(q.allows(()) for q in own) for own in self._own])
        self._slow = [not (by_cell(part) or is_wide(part, user)) for user in self.firsts]
        self.thrifty = not all(self._slow)
        self._side_limits = np.array(self._sides(), dtype=np.float64).reshape(-1, 2)

        self.solved, self.value, self.skip_dual, self._skips = False, np.inf, 0.0, 0
        self.duals, self.type_duals = np.zeros(len(self.supply)), np.zeros(len(self.demand))
        self.premiums = np.zeros(len(self._side_limits))
        self.weights: dict[Column, float] = {}
        self._scale = float(np.median(part.cost)) or float(part.cost.max()) or 1.0
        self._scratch, self._tables = scratch_for(part), dict[frozenset[Pair], Flags]()
        self._build()

    def cost(self, column: Column) -> float:
        """The cost of a column's pairs."""
        return sum(self.costs[c][s] for c, s in column.pairs)

    def column(self, kind: int, channels: Ints, stations: Ints) -> Column:
        """The column of a bundle, which may be padded with -1."""
        held = channels >= 0
        pairs = zip(self.class_of[channels[held]].tolist(), stations[held].tolist(), strict=True)
        return Column(kind, tuple(sorted(pairs)))

    def columns_of(self, plan: Plan) -> Iterator[Column]:
        """The columns of a plan's bundles."""
        for kind, users in enumerate(self.users_of):
            for user in users:
                if (held := np.flatnonzero(plan.owner == user)).size:
                    yield self.column(kind, held, plan.station[held])

    def add(self, column: Column) -> bool:
        """Add a column, and say whether it is new and keeps to its type's quotas."""
        if column in self.columns or not all(
            quota.allows(column.pairs) for quota in self._own[column.kind]
        ):
            return False
        self.columns[column] = variable = self._variable(column)
        self._type_rows[column.kind].SetCoefficient(variable, 1)
        return True

    def add_plan(self, plan: Plan) -> None:
        """Add the bundles of a plan."""
        for column in self.columns_of(plan):
            self.add(column)

    def plan(self, columns: Iterable[Column]) -> Plan:
        """The plan that gives each column to a user of its type."""
        plan = Plan.empty(len(self.class_of))
        channels = [iter(members) for members in self.members]
        users = [iter(users) for users in self.users_of]
        for column in columns:
            user = next(users[column.kind], FREE)
            for c, s in column.pairs:
                k = next(channels[c])
                plan.owner[k], plan.station[k] = user, s
        return plan

    def require_skips(self, count: int) -> None:
        """Record that at least this many users must go unserved."""
        self._skips = count
        self._skip_row.SetLb(count)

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
        for side, used in self._side_usage(column):
            self._side_limits[side] -= count * used
            self._side_rows[side].SetBounds(*self._side_limits[side].tolist())

    def solve(self) -> bool:
        """Solve the relaxation over the columns so far. False if GLOP fails."""
        from ortools.linear_solver.linear_solver_pb2 import MPSolutionResponse

        self.solved = self._lp.Solve() == self._lp.OPTIMAL
        if not self.solved:
            return False
        response = MPSolutionResponse()
        self._lp.FillSolutionResponseProto(response)
        ends = np.cumsum([len(self.supply), len(self.demand), 1])
        classes, types, skip, sides = np.split(np.array(response.dual_value) * self._scale, ends)
        self.duals, self.type_duals = np.maximum(-classes, 0), types
        self.value, self.skip_dual = response.objective_value * self._scale, max(skip[0], 0.0)
        self.premiums = np.where(np.isfinite(self._binding(-sides)), -sides, 0.0)
        if self.quotas.shared:  # rounding in a rebate must leave no price negative
            np.maximum.at(self.duals, self.class_of, -self._cost_with_premiums().min(axis=1))
        values, columns = np.array(response.variable_value)[self._slacks :], list(self.columns)
        self.weights = {columns[i]: float(values[i]) for i in np.flatnonzero(values > NOISE)}
        return True

    def reduced_cost(self, column: Column) -> float:
        """By how much a column's price exceeds what its type would pay."""
        price = sum(self.costs[c][s] + self.duals[c] for c, s in column.pairs)
        price += sum(self.premiums[side] * used for side, used in self._side_usage(column))
        return price - self.type_duals[column.kind]

    def surcharge(self) -> Floats:
        """Each channel's dual price; infinite for the channels that are set aside."""
        on_sale = self._rank < self.supply[self.class_of]
        return np.where(on_sale, self.duals[self.class_of], np.inf)

    def pricing_problems(self) -> list[PricingProblem]:
        """Each type's pricing problem at the present duals."""
        price = np.maximum(self._cost_with_premiums() + self.surcharge()[:, None], 0)
        return [
            PricingProblem(
                self.part, user, self.members, price, tuple((self._table(q), q) for q in own)
            )
            for user, own in zip(self.firsts, self._own, strict=True)
        ]

    def skip_prices(self) -> Floats:
        """What each type pays for being skipped, at the present duals."""
        return self.penalty - self.skip_dual * self._may_skip

    def allowances(self) -> Floats:
        """What the losses of each user's columns may add up to. Only several cells limit that."""
        return np.full(len(self.part.need), np.inf)

    def dual_constant(self) -> float:
        """What the Lagrangian bound adds to the users' least prices, at the present duals."""
        limits = np.where(self.premiums != 0, self._binding(self.premiums), 0.0)
        return float(
            self._skips * self.skip_dual - self.duals @ self.supply - self.premiums @ limits
        )

    def generate(self, rounds: int, limit: Limit) -> None:
        """Add the improving columns of heuristic pricing, and solve again, until there are none.

        A `thrifty` master builds bundles afresh only now and then, or when no other improves.
        """
        wide = 0
        for number in range(rounds):
            if not self.solve() or limit.expired:
                return
            added = False
            for fresh in (False, True) if self.thrifty and number % FRESH_EVERY else (True,):
                for kind, found in () if added else self._price_heuristically(fresh, limit):
                    wide += len(found.channels) > WIDE and self._slow[kind]
                    if found.price < self.type_duals[kind] - NOISE * self._scale:
                        added |= self.add(self.column(kind, found.channels, found.stations))
            if not added:
                return
            if wide > WIDE_PER_ROUND * rounds:
                break
        self.solve()

    def bundles_in_use(self) -> dict[int, list[Bundle]]:
        """Each type's bundles in the last solution that still fit, the heaviest first."""
        bundles: dict[int, list[Bundle]] = {}
        for column in sorted(self.weights, key=self.weights.__getitem__, reverse=True):
            if self.fits(column):
                bundles.setdefault(column.kind, []).append(self._bundle(column))
        return bundles

    def _types(self) -> list[list[int]]:
        """The users of each type."""
        types: dict[tuple[object, ...], list[int]] = {}
        for user, own in enumerate(self.quotas.own):
            key = (int(self.part.need[user]), float(self.part.budget[user]), frozenset(own))
            types.setdefault(key, []).append(user)
        return list(types.values())

    def _sides(self) -> list[tuple[float, float]]:
        """The lower and upper limit of each side row."""
        return [(quota.least or -math.inf, quota.most) for quota in self.quotas.shared]

    def _side_usage(self, column: Column) -> list[tuple[int, float]]:
        """A column's coefficients in the side rows."""
        return [(side, q.counted(column.pairs)) for side, q in enumerate(self.quotas.shared)]

    def _price_heuristically(self, fresh: bool, limit: Limit) -> Iterator[tuple[int, Bundle]]:
        """Cheap bundles for each type: near the columns in use, and perhaps built afresh."""
        in_use = self.bundles_in_use()
        starts: list[tuple[int, Bundle | None]] = [
            (kind, bundle)
            for kind, bundles in in_use.items()
            for bundle in bundles[: None if self._slow[kind] else WIDE_STARTS]
            if len(bundle.channels) <= WIDE or not self._slow[kind]
        ]
        waiting = np.flatnonzero(self.demand).tolist()
        starts += [(kind, None) for kind in waiting if fresh or kind not in in_use]
        cost, surcharge = self._cost_with_premiums(), self.surcharge()
        priced = {}
        for own in set(self._own):
            barred = sum(self._table(quota) for quota in own if quota.most == 0)
            charged = np.maximum(cost + self.penalty * barred, -surcharge[:, None])
            priced[own] = price_pairs(self.part._replace(cost=charged), surcharge)
        for kind, start in starts:
            if limit.expired:
                return
            on_sale = priced[self._own[kind]]
            for found in cheap_bundles(self.part, self.firsts[kind], on_sale, self._scratch, start):
                yield kind, found

    def _build(self) -> None:
        """Make the rows, and the slack variables that keep them feasible with no column."""
        from ortools.linear_solver import pywraplp

        self._lp = lp = pywraplp.Solver.CreateSolver("GLOP")
        lp.SetSolverSpecificParametersAsString("use_preprocessing:false")
        self._objective = lp.Objective()
        self._class_rows = [lp.Constraint(-math.inf, float(n)) for n in self.supply]
        self._type_rows = [lp.Constraint(float(n), math.inf) for n in self.demand]
        self._skip_row = lp.Constraint(0, math.inf)
        self._side_rows = [lp.Constraint(*limits) for limits in self._side_limits.tolist()]

        def slack(row: pywraplp.Constraint, coefficient: float) -> pywraplp.Variable:
            variable = lp.NumVar(0, math.inf, "")
            row.SetCoefficient(variable, coefficient)
            self._objective.SetCoefficient(variable, self.penalty / self._scale)
            return variable

        for row, may_skip in zip(self._type_rows, self._may_skip, strict=True):
            self._skip_row.SetCoefficient(slack(row, 1), float(may_skip))
        for row in self._side_rows[: len(self.quotas.shared)]:
            slack(row, 1)
            slack(row, -1)
        # A pair may be bought for nobody, so that no rebate on it exceeds its price.
        for pair in sorted({p for quota in self.quotas.shared if quota.least for p in quota.pairs}):
            self._variable(Column(FREE, (pair,)))
        self._slacks = lp.NumVariables()
        self.columns: dict[Column, pywraplp.Variable] = {}

    def _variable(self, column: Column) -> "pywraplp.Variable":
        """A variable that pays for a column's pairs and uses them up."""
        variable = self._lp.NumVar(0, math.inf, "")
        self._objective.SetCoefficient(variable, self.cost(column) / self._scale)
        for c, count in Counter(c for c, _ in column.pairs).items():
            self._class_rows[c].SetCoefficient(variable, count)
        for side, used in self._side_usage(column):
            self._side_rows[side].SetCoefficient(variable, used)
        return variable

    def _binding(self, premiums: Floats) -> Floats:
        """The limit of each side row that a premium of this sign prices."""
        return np.where(premiums > 0, self._side_limits[:, 1], self._side_limits[:, 0])

    def _cost_with_premiums(self) -> Floats:
        shared = enumerate(self.quotas.shared)
        return self.part.cost + sum(self.premiums[side] * self._table(q) for side, q in shared)

    def _table(self, quota: Quota) -> Flags:
        """A quota's pairs as a channel x station table."""
        if quota.pairs not in self._tables:
            table = np.zeros((len(self.members), self.part.cost.shape[1]), dtype=np.bool_)
            table[tuple(np.array(list(quota.pairs)).T)] = True
            self._tables[quota.pairs] = table[self.class_of]
        return self._tables[quota.pairs]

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
