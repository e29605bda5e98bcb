"""An allocation: which user gets which channel on which station."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from pydantic.dataclasses import dataclass

from .errors import InputError
from .instance import Instance
from .io.documents import load_document, save_document
from .io.files import StrPath
from .io.schema import RECORD, Index, Many, check_format, plain, validate
from .parts import FREE, Part, Plan

FORMAT = 1


@dataclass(frozen=True, config=RECORD, kw_only=True)
class Assignment:
    """One channel of one cell, operated by a station for a user. Indices start at 0.

    Attributes:
        cell: The cell's position in the instance.
        channel: The channel's position in that cell.
        station: The station's position in that cell.
        user: The user's position in the instance.
    """

    cell: Index = 0
    channel: Index
    station: Index
    user: Index


@dataclass(frozen=True, config=RECORD)
class Allocation:
    """A first-stage decision. `assess` says what it is worth.

    Attributes:
        assignments: One for each channel that is in use.
        format: The version of the file format.
        name: A label.
    """

    assignments: Many[Assignment]
    format: Literal[1] = FORMAT
    name: str | None = None

    def __iter__(self) -> Iterator[Assignment]:
        return iter(self.assignments)

    def __len__(self) -> int:
        return len(self.assignments)

    @classmethod
    def from_dict(cls, data: Any) -> "Allocation":
        """Validate plain data.

        Args:
            data: `{"assignments": [...]}`, the bare list, or a result's `to_dict()`.

        Returns:
            The allocation, which has not yet been checked against any instance.

        Raises:
            InputError: If the data is no allocation. It names the place and the cause.
        """
        if isinstance(data, list | tuple):
            data = {"assignments": data}
        check_format(data, "an allocation", FORMAT)
        if "judgement" in data:
            raise InputError("a result of model multistage holds no single allocation")
        if "status" in data and "assignments" in data:
            data = {"assignments": data["assignments"]}
        return validate(cls, data, (cls, Assignment))

    @classmethod
    def load(cls, path: StrPath) -> "Allocation":
        """Read a JSON or YAML file.

        Args:
            path: A saved allocation, or a saved result.

        Returns:
            The allocation.

        Raises:
            InputError: If the file is unreadable or invalid. It names the line and the cause.
        """
        return load_document(path, cls.from_dict)

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `from_dict` makes an equal allocation."""
        return {"format": FORMAT} | plain(self)

    def save(self, path: StrPath) -> None:
        """Write YAML if the name ends in .yaml or .yml, and JSON otherwise.

        Args:
            path: The file, which is replaced whole or not at all.

        Raises:
            InputError: If the file cannot be written.
        """
        save_document(path, self.to_dict())


AllocationLike = Allocation | Sequence[Assignment | dict[str, int]] | dict[str, Any]


def as_allocation(allocation: AllocationLike) -> Allocation:
    """Accept an allocation or its plain data."""
    return allocation if isinstance(allocation, Allocation) else Allocation.from_dict(allocation)


def to_plans(instance: Instance, allocation: Allocation, parts: Sequence[Part]) -> list[Plan]:
    """Check an allocation against its instance, and give one plan for each part."""
    starts = np.cumsum([0] + [len(cell.channels) for cell in instance.cells])
    owner, station = Plan.empty(starts[-1])
    for i, item in enumerate(allocation):
        _check_index(i, "cell", item.cell, len(instance.cells))
        cell = instance.cells[item.cell]
        _check_index(i, "channel", item.channel, len(cell.channels))
        _check_index(i, "station", item.station, len(cell.stations))
        _check_index(i, "user", item.user, len(instance.users))
        k = starts[item.cell] + item.channel
        if owner[k] != FREE:
            raise InputError(
                f"assignments[{i}]: channel {item.channel} of cell {item.cell} is assigned twice; "
                "a channel has one user and one station"
            )
        owner[k], station[k] = item.user, item.station
    ends = np.cumsum([0] + [len(part.cell) for part in parts])
    return [Plan(owner[a:b], station[a:b]) for a, b in itertools.pairwise(ends)]


def from_plans(instance: Instance, plans: Sequence[Plan]) -> Allocation:
    """The allocation that the plans of all parts make together."""
    places = [(n, k) for n, cell in enumerate(instance.cells) for k in range(len(cell.channels))]
    owners = np.concatenate([plan.owner for plan in plans]).tolist()
    stations = np.concatenate([plan.station for plan in plans]).tolist()
    return Allocation(
        tuple(
            Assignment(
                cell=n, channel=k, station=min(s, len(instance.cells[n].stations) - 1), user=m
            )
            for (n, k), m, s in zip(places, owners, stations, strict=True)
            if m != FREE
        )
    )


def _check_index(position: int, key: str, value: int, count: int) -> None:
    if value >= count:
        raise InputError(
            f"assignments[{position}].{key}: found {value}, but the last {key} is {count - 1} "
            "(indices start at 0)"
        )
