"""Drawing families of Table I's shape on arrays, a thousand instances in a few milliseconds."""

import dataclasses
from typing import Any

import numpy as np

from ..problem.errors import InputError
from ..problem.families import (
    ALPHAS,
    MOST_DRAWS,
    PERCENT,
    RATES,
    TABLE1_STATIONS,
    Family,
    table1_network,
)
from ..problem.feasibility import servable
from ..problem.instance import Instance
from ..problem.jit import Flags, Floats, Ints
from ..problem.models import Model
from ..problem.parts import build_part
from ..problem.units import outage_budget
from .draw_filter import FEASIBLE, UNDECIDED, screen
from .instance_arrays import InstanceArrays, Shape, arrays_of, scales, serving_order
from .supply import Room, declared_room
from .threads import piece_of, run_pieces

BUDGETS = np.array([outage_budget(alpha) for alpha in ALPHAS])
MOST_TRIES = 16  # draws for one instance in one pass of the filter
LEAST_PIECE = 4096  # channels that a thread must have to test before it is worth waking


def has_usual_draw(family: Family) -> bool:
    """Whether a family differs from the default one in its sizes alone."""
    usual = Family(family.name, family.channels, family.users, family.cells, model=family.model)
    return type(family).draw is Family.draw and all(
        _same(getattr(family, field.name), getattr(usual, field.name))
        for field in dataclasses.fields(Family)
    )


def _same(value: Any, usual: Any) -> bool:
    return type(value) is type(usual) and bool(np.all(value == usual))


class Drawn:
    """`Family.draw` on arrays: the same distribution, without building an `Instance` each time.

    Training checkpoints hold the oracle's answers for a seed's draws, so those must never change.
    """

    def __init__(self, family: Family, model: Model, room: Room | None = None) -> None:
        declared = declared_room(family)
        if not has_usual_draw(family):
            raise ValueError(f"family {family.name} needs family_source, not Drawn")
        self.family, self.model, self.room = family, model, room or declared
        self.room.check(declared, f"family {family.name}")
        # An instance with a channel of each availability and a user of each rate is the price list.
        percents = np.arange(PERCENT[1] + 1)
        every = table1_network([(percents / 100).tolist()], [(rate, ALPHAS[0]) for rate in RATES])
        self._prices = build_part(every, [0])
        self._channels = arrays_of(every, model)[1]
        singles = [self._prices.for_channels(np.array([k])) for k in percents]
        self._penalty = np.array([model.penalty([single]) for single in singles])
        self.shape = Shape(
            first=np.arange(family.cells + 1) * family.channels,
            stations=np.full(family.cells, len(TABLE1_STATIONS)),
            up=np.zeros((family.cells * family.channels, 0), dtype=np.bool_),
            weight=np.zeros(0),
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Drawn":
        return self  # it never changes

    @property
    def users(self) -> int:
        """The most users in an instance."""
        return self.room.users

    def draw(self, rng: np.random.Generator, count: int, threads: int = 1) -> InstanceArrays:
        """`count` feasible instances, which do not depend on the `threads` that test them."""
        fewest, most = self.family.users
        present = np.arange(most) < rng.integers(fewest, most + 1, (count, 1))
        percent = np.empty((count, self.shape.first[-1]), dtype=np.int64)
        need, budget = np.empty((count, most), dtype=np.int64), np.empty((count, most))
        left = np.arange(count)
        for _ in range(MOST_DRAWS):
            # As few instances are left, each gets several draws at once and keeps the first.
            size = (len(left), min(max(count // len(left) // 2, 1), MOST_TRIES))
            p = rng.integers(PERCENT[0], PERCENT[1] + 1, (*size, percent.shape[1]))
            n = self._prices.need[rng.integers(len(RATES), size=(*size, most))]
            b = BUDGETS[rng.integers(len(ALPHAS), size=(*size, most))]
            n, b = n * present[left, None], b * present[left, None]
            feasible = self._feasible(p, n, b, threads)
            found = feasible.any(axis=1)
            rows, kept = left[found], (found.nonzero()[0], feasible[found].argmax(axis=1))
            percent[rows], need[rows], budget[rows] = p[kept], n[kept], b[kept]
            left = left[~found]
            if len(left) == 0:
                return self._arrays(percent, need, budget).padded(self.room)
        raise InputError(f"family {self.family.name}: none of {MOST_DRAWS} draws was feasible")

    def instance(self, arrays: InstanceArrays, slot: int) -> Instance:
        """One of the instances, in its full form."""
        if arrays.origin[slot] is not None:
            return arrays.origin[slot]
        rates = dict(zip(self._prices.need.tolist(), RATES, strict=True))
        alphas = dict(zip(BUDGETS.tolist(), ALPHAS, strict=True))
        users = [
            (rates[arrays.need[slot, m]], alphas[arrays.budget[slot, m, 0]])
            for m in np.argsort(arrays.user[slot, : arrays.users[slot]])
        ]
        availability = arrays.availability[slot, : self.shape.first[-1]]
        return table1_network(availability.reshape(self.family.cells, -1).tolist(), users)

    def _feasible(self, percent: Ints, need: Ints, budget: Floats, threads: int) -> Flags:
        """Instance x try. The tries after an instance's first feasible one may be left out."""
        prices = self._prices
        wanted = -(-need // prices.units.max())
        pieces = max(min(threads, percent.size // LEAST_PIECE), 1)

        def run(piece: int) -> Ints:
            rows = piece_of(len(percent), piece, pieces)
            return screen(percent[rows], wanted[rows], budget[rows], self.family.cells)

        verdict = np.concatenate(run_pieces(run, pieces))
        for i, j in np.argwhere(verdict == UNDECIDED):
            if not (verdict[i, :j] == FEASIBLE).any():
                present = need[i, j] > 0
                part = prices.for_channels(percent[i, j])._replace(
                    cell=self.shape.cell,
                    station_cost=np.repeat(prices.station_cost, self.family.cells, axis=0),
                    need=need[i, j, present],
                    budget=budget[i, j, present],
                )
                verdict[i, j] = servable(part)
        return verdict == FEASIBLE

    def _arrays(self, percent: Ints, need: Ints, budget: Floats) -> InstanceArrays:
        listed, model, cells = self._channels, self.model, self.family.cells
        # The penalty adds up over what is paid for: each cell's stations, or each channel.
        paid_for = percent[:, :cells] if model.pays_stations else percent
        users = serving_order(need, budget[..., None].repeat(model.count_parts(cells), axis=2))
        dearest = listed.cost[0].max(axis=1).take(percent.T).max(axis=0)
        return InstanceArrays(
            availability=listed.availability[0].take(percent),
            busy=listed.busy[0].take(percent),
            units=listed.units[0].take(percent, axis=0),
            cost=listed.cost[0].take(percent, axis=0),
            credit=listed.credit[0].take(percent, axis=0),
            penalty=self._penalty[paid_for].sum(axis=1),
            origin=np.full(len(percent), None),
            **users,
            **scales(listed.units.max(), users["need"][:, 0], dearest),
            **self.shape.columns(len(percent), model),
        )
