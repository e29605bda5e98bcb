"""Where the instances of an environment come from: one that stays, or a family's draws."""

import os
from typing import Protocol

import numpy as np

from ..problem.errors import InputError
from ..problem.families import (
    ALPHAS,
    MOST_DRAWS,
    PERCENT,
    RATES,
    TABLE1_STATIONS,
    Family,
    get_family,
)
from ..problem.feasibility import servable
from ..problem.instance import Instance
from ..problem.io.files import StrPath
from ..problem.jit import Flags, Ints
from ..problem.models import Model
from ..problem.parts import build_part
from ..problem.units import outage_budget
from .draw_filter import UNDECIDED, screen
from .instance_arrays import InstanceArrays, Shape, arrays_of

BUDGETS = np.array([outage_budget(alpha) for alpha in ALPHAS])


class Source(Protocol):
    """Instances of one shape."""

    shape: Shape
    users: int  # the most in an instance

    def draw(self, rng: np.random.Generator, count: int) -> InstanceArrays:
        """`count` instances."""
        ...

    def instance(self, arrays: InstanceArrays, slot: int) -> Instance:
        """One of the instances drawn, in its full form."""
        ...


class Fixed:
    """The same instance every time, with room for `spare` more users."""

    def __init__(self, instance: Instance, model: Model, spare: int = 0) -> None:
        self._instance, self.users = instance, len(instance.users) + spare
        self.shape, self.arrays = arrays_of(instance, model, spare)

    def draw(self, rng: np.random.Generator, count: int) -> InstanceArrays:
        return self.arrays.take(np.zeros(count, dtype=np.int64))

    def instance(self, arrays: InstanceArrays, slot: int) -> Instance:
        return self._instance


class Drawn:
    """`Family.draw` on arrays: the same distribution, without building an `Instance` each time."""

    def __init__(self, family: Family, model: Model) -> None:
        users = family.users if np.shape(family.users) == (2,) else (0, 0)
        sizes = np.array([family.channels, family.cells, *users])
        if sizes.dtype.kind not in "iu" or sizes.min() < 1 or users[0] > users[1]:
            raise InputError(
                f"family {family.name}: channels, cells and users=(fewest, most) must be whole "
                "numbers from 1 up, with the fewest first"
            )
        self.family, self.model, self.users = family, model, family.users[1]
        # An instance with a channel of each availability and a user of each rate is the price list.
        every = _network([np.arange(PERCENT[1] + 1) / 100], [(rate, ALPHAS[0]) for rate in RATES])
        self._prices = build_part(every, [0])
        self._channels = arrays_of(every, model)[1]
        singles = [self._prices.for_channels(np.array([k])) for k in range(PERCENT[1] + 1)]
        self._penalty = np.array([model.penalty([single]) for single in singles])
        self.shape = Shape(
            first=np.arange(family.cells + 1) * family.channels,
            stations=np.full(family.cells, len(TABLE1_STATIONS)),
            up=np.zeros((family.cells * family.channels, 0), dtype=np.bool_),
            weight=np.zeros(0),
        )

    def draw(self, rng: np.random.Generator, count: int) -> InstanceArrays:
        fewest, most = self.family.users
        present = np.arange(most) < rng.integers(fewest, most + 1, (count, 1))
        percent = np.empty((count, self.shape.first[-1]), dtype=np.int64)
        need, budget = np.empty((count, most), dtype=np.int64), np.empty((count, most))
        left = np.arange(count)
        for _ in range(MOST_DRAWS):
            # As few instances are left, each gets several draws at once and keeps the first.
            tries = min(max(count // len(left) // 2, 1), 16)
            size = (len(left), tries)
            p = rng.integers(PERCENT[0], PERCENT[1] + 1, (*size, percent.shape[1]))
            n = self._prices.need[rng.integers(len(RATES), size=(*size, most))]
            b = BUDGETS[rng.integers(len(ALPHAS), size=(*size, most))]
            n, b = n * present[left, None], b * present[left, None]
            feasible = self._feasible(p, n, b)
            found = np.flatnonzero(feasible.any(axis=1))
            rows, kept = left[found], (found, feasible[found].argmax(axis=1))
            percent[rows], need[rows], budget[rows] = p[kept], n[kept], b[kept]
            left = np.delete(left, found)
            if len(left) == 0:
                return self._stock(percent, need, budget)
        raise InputError(f"family {self.family.name}: none of {MOST_DRAWS} draws was feasible")

    def instance(self, arrays: InstanceArrays, slot: int) -> Instance:
        rates = dict(zip(self._prices.need.tolist(), RATES, strict=True))
        alphas = dict(zip(BUDGETS.tolist(), ALPHAS, strict=True))
        users = [
            (rates[arrays.need[slot, m]], alphas[arrays.budget[slot, m, 0]])
            for m in np.argsort(arrays.user[slot])
            if arrays.need[slot, m]
        ]
        return _network(arrays.availability[slot].reshape(self.family.cells, -1), users)

    def _feasible(self, percent: Ints, need: Ints, budget: np.ndarray) -> Flags:
        """Instance x try. The tries after an instance's first feasible one may be left out."""
        prices = self._prices
        verdict = screen(percent, -(-need // prices.units.max()), budget, self.family.cells)
        for i, j in np.argwhere(verdict == UNDECIDED):
            if not (verdict[i, :j] == 1).any():
                present = need[i, j] > 0
                part = prices.for_channels(percent[i, j])._replace(
                    cell=self.shape.cell,
                    station_cost=np.repeat(prices.station_cost, self.family.cells, axis=0),
                    need=need[i, j, present],
                    budget=budget[i, j, present],
                )
                verdict[i, j] = servable(part)
        return verdict == 1

    def _stock(self, percent: Ints, need: Ints, budget: np.ndarray) -> InstanceArrays:
        listed, model, cells = self._channels, self.model, self.family.cells
        # The penalty adds up over what is paid for: each cell's stations, or each channel.
        paid_for = percent[:, :cells] if model.pays_stations else percent
        return InstanceArrays(
            availability=listed.availability[0].take(percent),
            busy=listed.busy[0].take(percent),
            units=listed.units[0].take(percent, axis=0),
            cost=listed.cost[0].take(percent, axis=0),
            credit=listed.credit[0].take(percent, axis=0),
            need=need,
            budget=np.repeat(budget[..., None], 1 if model.joint else cells, axis=2),
            user=np.broadcast_to(np.arange(self.users), need.shape),
            penalty=self._penalty[paid_for].sum(axis=1),
        ).hardest_first()


def source_for(
    model: Model, instance: Instance | dict | StrPath | None, family: str | Family | None
) -> Fixed | Drawn:
    """The source that an environment's arguments name."""
    if instance is None:
        return Drawn(get_family(family or ("two-cells" if model.joint else "k8")), model)
    if family is not None:
        raise InputError("give instance= for one instance or family= for random ones, not both")
    if isinstance(instance, dict):
        instance = Instance.from_dict(instance)
    elif isinstance(instance, str | os.PathLike):
        instance = Instance.load(instance)
    elif not isinstance(instance, Instance):
        found = type(instance).__name__
        raise InputError(f"instance: expected an Instance, its plain data or a file; found {found}")
    return Fixed(instance, model)


def _network(availability: np.ndarray | list, users: list[tuple[float, float]]) -> Instance:
    cells = [
        {"stations": TABLE1_STATIONS, "channels": [{"availability": p} for p in row.tolist()]}
        for row in availability
    ]
    demands = [{"rate": rate, "alpha": alpha} for rate, alpha in users]
    return Instance.from_dict({"cells": cells, "users": demands})
