"""Instances of one shape, as the arrays that episodes are played on."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..problem.instance import Instance
from ..problem.jit import Flags, Floats, Ints
from ..problem.models import Model
from ..problem.parts import Part, build_part


@dataclass(frozen=True)
class Shape:
    """What all instances of an environment share: C cells, K channels in all, S stations."""

    first: Ints  # [C + 1] where each cell's channels begin
    stations: Ints  # [C]
    up: Flags  # [K, W] listed scenarios; W is 0 for independent channels
    weight: Floats  # [W]

    @property
    def cell(self) -> Ints:
        """Each channel's cell."""
        return np.repeat(np.arange(len(self.stations)), np.diff(self.first))


@dataclass(frozen=True)
class InstanceArrays:
    """N instances with up to M users, listed in the order in which they are served."""

    availability: Floats  # [N, K]
    busy: Floats  # [N, K]
    units: Ints  # [N, K, S]
    cost: Floats  # [N, K, S] the station's cost, where the model pays for stations
    credit: Floats  # [N, K, S] 0 where the model has one stage
    need: Ints  # [N, M] 0 past the last user
    budget: Floats  # [N, M, parts]
    user: Ints  # [N, M] the user's index in the instance
    penalty: Floats  # [N] the price of leaving a user unserved

    def __len__(self) -> int:
        return len(self.penalty)

    def take(self, slots: Ints) -> "InstanceArrays":
        """These instances, in this order."""
        return InstanceArrays(*(array[slots] for array in vars(self).values()))

    def join(self, *others: "InstanceArrays") -> "InstanceArrays":
        """These instances, followed by the others."""
        columns = zip(*(vars(arrays).values() for arrays in (self, *others)), strict=True)
        return InstanceArrays(*map(np.concatenate, columns))

    def hardest_first(self) -> "InstanceArrays":
        """The same instances with their users by falling rate, then by falling alpha."""
        order = np.lexsort((self.budget.sum(axis=2), -self.need))
        rows = np.arange(len(self))[:, None], order
        return dataclasses.replace(
            self, need=self.need[rows], budget=self.budget[rows], user=self.user[rows]
        )

    def as_part(self, shape: Shape, joint: bool) -> Part:
        """The channels of all instances in a row, so that `outage` can judge any bundle.

        Where cells are judged one by one they all pass for cell 0, as a bundle lies in just one.
        """
        stations = self.units.shape[2]
        return Part(
            cell=np.tile(shape.cell * joint, len(self)),
            availability=self.availability.ravel(),
            busy=self.busy.ravel(),
            units=self.units.reshape(-1, stations),
            cost=self.cost.reshape(-1, stations),
            credit=self.credit.reshape(-1, stations),
            station_cost=np.zeros((len(shape.stations) if joint else 1, stations)),
            need=self.need.ravel(),
            budget=self.budget.ravel(),
            up=np.tile(shape.up, (len(self), 1)),
            weight=shape.weight,
        )


def arrays_of(instance: Instance, model: Model, spare: int = 0) -> tuple[Shape, InstanceArrays]:
    """One instance as a stock, with room for `spare` more users."""
    parts = model.parts(instance)
    whole = parts[0] if len(parts) == 1 else build_part(instance, range(len(parts)))
    shape = Shape(
        first=np.cumsum([0] + [len(cell.channels) for cell in instance.cells]),
        stations=np.array([len(cell.stations) for cell in instance.cells]),
        up=whole.up,
        weight=whole.weight,
    )
    arrays = InstanceArrays(
        availability=whole.availability[None],
        busy=whole.busy[None],
        units=whole.units[None],
        cost=(whole.station_cost[whole.cell] if model.pays_stations else whole.cost)[None],
        credit=whole.credit[None] * model.two_stage,
        need=np.pad(whole.need, (0, spare))[None],
        budget=np.stack([np.pad(part.budget, (0, spare)) for part in parts], axis=1)[None],
        user=np.arange(len(whole.need) + spare)[None],
        penalty=np.array([model.penalty(parts)]),
    )
    return shape, arrays.hardest_first()
