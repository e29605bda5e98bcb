"""The instances that an environment's arguments name, whatever is then played on them."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..problem.arrays import IntArray
from ..problem.errors import InputError
from ..problem.families import Family, check_sizes, get_family
from ..problem.instance import Instance
from ..problem.io.files import StrPath

InstanceLike: TypeAlias = Instance | dict[str, Any] | StrPath
Maker: TypeAlias = Callable[[np.random.Generator], InstanceLike]
Instances: TypeAlias = Iterable[InstanceLike] | StrPath | Maker | Family

SUFFIXES = (".json", ".yaml", ".yml")
# A function is tried this often for each value that a size has taken. If the values are equally
# likely, the chance of missing the largest is then far below one in a million.
TRIALS_PER_SIZE = 24
MOST_TRIALS = 2000


class Room(NamedTuple):
    """The sizes to which instances are padded. `channels` counts those of all cells."""

    channels: int
    stations: int
    users: int

    @staticmethod
    def of(instance: Instance) -> "Room":
        """The room that one instance takes."""
        channels = sum(len(cell.channels) for cell in instance.cells)
        stations = max(len(cell.stations) for cell in instance.cells)
        return Room(channels, stations, len(instance.users))

    @staticmethod
    def around(rooms: Iterable["Room"]) -> "Room":
        """The smallest room that holds each of these."""
        return Room(*map(max, zip(*rooms, strict=True)))

    def check(self, needed: "Room", subject: str) -> None:
        """Refuse what does not fit, and say which argument makes room for it."""
        for size, have, need in zip(self._fields, self, needed, strict=True):
            if need > have:
                raise InputError(
                    f"{subject} has {need} {size}, but the environment has room for {have}; "
                    f"make it with max_{size}={need} or more"
                )


class Limits(NamedTuple):
    """The sizes of the room that the user has set."""

    channels: int | None = None
    stations: int | None = None
    users: int | None = None

    def room(self, needed: Room) -> Room:
        """These sizes, and the needed ones where none is set."""
        for size, limit in zip(self._fields, self, strict=True):
            if limit is not None:
                check_count(f"max_{size}", limit)
        room = Room(*(int(limit or need) for limit, need in zip(self, needed, strict=True)))
        room.check(needed, "an instance")
        return room


NO_LIMITS = Limits()


class Listed:
    """A list of instances, of which each is as likely to be drawn."""

    def __init__(self, instances: Iterable[Instance], limits: Limits = NO_LIMITS) -> None:
        self.instances = tuple(instances)
        self.room = limits.room(Room.around(map(Room.of, self.instances)))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Listed":
        return self  # it never changes

    def pick(self, rng: np.random.Generator, count: int) -> IntArray:
        """Positions in the list."""
        if len(self.instances) == 1:
            return np.zeros(count, dtype=np.int64)
        return rng.integers(len(self.instances), size=count)

    def draw(self, rng: np.random.Generator, count: int) -> list[Instance]:
        """`count` independent draws."""
        return [self.instances[position] for position in self.pick(rng, count)]


class Generated:
    """The draws of a family, or the results of a function of a random generator."""

    def __init__(self, maker: Family | Maker, limits: Limits = NO_LIMITS) -> None:
        self.maker = maker
        self.room = limits.room(Room(1, 1, 1) if None not in limits else self._largest())

    def draw(self, rng: np.random.Generator, count: int) -> list[Instance]:
        """`count` independent draws."""
        instances = [self._make(rng) for _ in range(count)]
        for instance in instances:
            self.room.check(Room.of(instance), "a drawn instance")
        return instances

    def _make(self, rng: np.random.Generator) -> Instance:
        if isinstance(self.maker, Family):
            return as_instance(self.maker.draw(rng, None), f"family {self.maker.name}: its draw")
        return as_instance(self.maker(rng), "the result of the function in instances")

    def _largest(self) -> Room:
        """The room that a family declares, widened by trials if the draws are the user's own."""
        maker, rooms = self.maker, set()
        if isinstance(maker, Family):
            rooms.add(declared_room(maker))
            if type(maker).draw is Family.draw:
                return rooms.pop()
        rng = np.random.default_rng(0)  # fixed, so that every process arrives at the same spaces
        for trials in range(1, MOST_TRIALS + 1):
            rooms.add(Room.of(self._make(rng)))
            values = max(len(set(size)) for size in zip(*rooms, strict=True))
            if trials >= TRIALS_PER_SIZE * values:
                break
        return Room.around(rooms)


Supply: TypeAlias = Listed | Generated


def open_supply(
    instance: InstanceLike | None,
    family: str | Family | None,
    instances: Instances | None,
    default: str,
    limits: Limits = NO_LIMITS,
) -> Supply:
    """What one of the three arguments names, or else the family `default`."""
    arguments = {"instance": instance, "family": family, "instances": instances}
    given = [f"{name}=" for name, value in arguments.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both")
    if instance is not None:
        return Listed([as_instance(instance, "instance")], limits)
    if instances is not None:
        return supply_of(instances, limits)
    return Generated(get_family(family or default), limits)


def supply_of(instances: Instances, limits: Limits = NO_LIMITS) -> Supply:
    """The supply for a list, a folder, a file, a family or a function."""
    if isinstance(instances, Family) or callable(instances):
        return Generated(instances, limits)
    if isinstance(instances, str | os.PathLike):
        return Listed(map(Instance.load, instance_files(instances)), limits)
    if isinstance(instances, dict) or not isinstance(instances, Iterable):
        raise InputError(
            "instances: expected a list, a folder, or a function from a random generator to an "
            f"instance; found {type(instances).__name__}. For one instance, use instance="
        )
    listed = [as_instance(item, f"instances[{i}]") for i, item in enumerate(instances)]
    if not listed:
        raise InputError("instances: the list is empty")
    return Listed(listed, limits)


def instance_files(path: StrPath) -> list[Path]:
    """The JSON and YAML files in a folder by name, or the one file that `path` is."""
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file or folder")
    if not os.path.isdir(path):
        return [Path(path)]
    files = [
        file
        for file in sorted(Path(path).glob("[!.]*"))
        if file.name.lower().removesuffix(".gz").endswith(SUFFIXES) and not file.is_dir()
    ]
    if not files:
        raise InputError(f"{path}: holds no .json, .yaml or .yml file")
    return files


def as_instance(value: Any, place: str) -> Instance:
    """An `Instance` from itself, its plain data, its file or a suite's entry."""
    value = getattr(value, "instance", value)
    if isinstance(value, Instance):
        return value
    if isinstance(value, str | os.PathLike):
        return Instance.load(value)
    if not isinstance(value, dict):
        found = type(value).__name__
        raise InputError(f"{place}: expected an Instance, its plain data or a file; found {found}")
    try:
        return Instance.from_dict(value)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def declared_room(family: Family) -> Room:
    """The room for the largest instance that a family describes."""
    check_sizes(family)
    return Room(family.cells * family.channels, len(family.stations), family.users[1])


def check_count(name: str, value: Any) -> None:
    """Refuse an argument that is not a whole number from 1 up."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name}: expected a whole number from 1 up, found {value!r}")
