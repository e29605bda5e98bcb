"""A supply of instances as the arrays of one model."""

from typing import Any, Protocol

import numpy as np

from ..problem.families import Family
from ..problem.instance import Instance
from ..problem.models import Model
from .drawn import Drawn, has_usual_draw
from .instance_arrays import InstanceArrays, arrays_of, stack
from .supply import Generated, Limits, Listed, Room, Supply


class Source(Protocol):
    """Instances that fit one room. `Fixed` and `Drawn` also have the `shape` that theirs share."""

    room: Room

    def draw(self, rng: np.random.Generator, count: int) -> InstanceArrays:
        """`count` instances."""
        ...

    def instance(self, arrays: InstanceArrays, slot: int) -> Instance:
        """One of the instances drawn, in its full form."""
        ...


class _FromInstances:
    """A source whose arrays are made from `Instance`s, and remember them."""

    room: Room

    @property
    def users(self) -> int:
        """The most users in an instance."""
        return self.room.users

    def instance(self, arrays: InstanceArrays, slot: int) -> Instance:
        return arrays.origin[slot]


class Stored(_FromInstances):
    """A list of instances, whose arrays are made once."""

    def __init__(self, supply: Listed, model: Model) -> None:
        self.supply, self.room = supply, supply.room
        self.arrays = stack(list(supply.instances), model, supply.room)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Stored":
        return self  # it never changes

    def draw(self, rng: np.random.Generator, count: int) -> InstanceArrays:
        """A sample in which none repeats until all have come."""
        return self.arrays.take(np.resize(rng.permutation(len(self.arrays)), count))


class Fixed(Stored):
    """The same instance every time, with room for `spare` more users."""

    def __init__(self, instance: Instance, model: Model, spare: int = 0) -> None:
        self.supply = Listed([instance], Limits(users=len(instance.users) + spare))
        self.shape, arrays = arrays_of(instance, model)
        self.room, self.arrays = self.supply.room, arrays.padded(self.supply.room)


class Converted(_FromInstances):
    """Instances that are made one by one, by `Family.draw` or by the user's function."""

    def __init__(self, supply: Generated, model: Model) -> None:
        self.supply, self.model, self.room = supply, model, supply.room

    def draw(self, rng: np.random.Generator, count: int) -> InstanceArrays:
        return stack(self.supply.draw(rng, count), self.model, self.room)


def source_of(supply: Supply, model: Model) -> Source:
    """The fastest source for a supply."""
    if isinstance(supply, Listed):
        first, *others = supply.instances
        alone = not others and supply.room == Room.of(first)
        return Fixed(first, model) if alone else Stored(supply, model)
    if isinstance(supply.maker, Family) and has_usual_draw(supply.maker):
        return Drawn(supply.maker, model, supply.room)
    return Converted(supply, model)


def family_source(family: Family, model: Model) -> Source:
    """The source for any family."""
    return source_of(Generated(family), model)
