"""An instance: cells, users and the law of channel availability."""

import dataclasses
import hashlib
import itertools
import json
import logging
import math
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from .arrays import BoolArray, FloatArray
from .io.documents import load_document, save_document
from .io.files import StrPath
from .io.schema import RECORD, Many, check_format, plain, validate
from .records import Cell, Channel, Scenario, Stages, Station, User
from .units import Units, common_units

FORMAT = 1
NOTABLE = 0.005  # a stated availability that is only rounded to two digits is within this


@dataclass(frozen=True, config=RECORD, kw_only=True)
class Instance:
    """What is asked. Make one with `load` or `from_dict`; docs/files.md has the format.

    Attributes:
        format: The version of the file format.
        name: A label, which is no part of the `digest`.
        cells: The cells, each with its stations and channels.
        users: The demands, each a rate in Mbps and a probability.
        scenarios: Weighted joint states of the channels, or None if they are independent.
        stages: The horizon and prices of the model `multistage`, which the others ignore.
    """

    format: Literal[1] = FORMAT
    name: str | None = None
    cells: Annotated[Many[Cell], Field(min_length=1)]
    users: Annotated[Many[User], Field(min_length=1)]
    scenarios: Annotated[Many[Scenario], Field(min_length=1)] | None = None
    stages: Stages | None = None

    def __post_init__(self) -> None:
        for m, user in enumerate(self.users):
            if isinstance(user.alpha, tuple) and len(user.alpha) != len(self.cells):
                raise ValueError(
                    f"users[{m}].alpha: expected one number, or one for each of the "
                    f"{len(self.cells)} cells; found {len(user.alpha)}"
                )
        if self.scenarios is not None:
            self._derive_availability(self.scenarios)
        for n, cell in enumerate(self.cells):
            for k, channel in enumerate(cell.channels):
                if channel.availability is None:
                    raise ValueError(
                        f"cells[{n}].channels[{k}].availability: missing; "
                        "only an instance with scenarios may leave it out"
                    )
        _ = self.units  # refuses rates of too wide a range

    def __deepcopy__(self, memo: dict[int, Any]) -> "Instance":
        return self  # it never changes

    @classmethod
    def from_dict(cls, data: Any) -> "Instance":
        """Validate plain data.

        Args:
            data: Mappings, lists and numbers, laid out as in a file. NumPy's types are accepted.

        Returns:
            The instance.

        Raises:
            InputError: If the data is no valid instance. It names the place and the cause.
        """
        check_format(data, "an instance", FORMAT)
        return validate(cls, data, (cls, Cell, Station, Channel, User, Scenario, Stages))

    @classmethod
    def load(cls, path: StrPath) -> "Instance":
        """Read a JSON or YAML file.

        Args:
            path: The file, which may be packed with gzip or xz.

        Returns:
            The instance.

        Raises:
            InputError: If the file is unreadable or invalid. It names the line and the cause.
        """
        return load_document(path, cls.from_dict)

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `from_dict` makes an equal instance."""
        return plain(self)

    def save(self, path: StrPath) -> None:
        """Write a file, whole or not at all.

        Args:
            path: YAML is written if it ends in .yaml or .yml, and JSON otherwise. A further .gz or
                .xz packs it.

        Raises:
            InputError: If the file cannot be written.
        """
        save_document(path, self.to_dict())

    def digest(self) -> str:
        """The SHA-256 of the content, leaving out the instance's own name."""
        content = {key: value for key, value in self.to_dict().items() if key != "name"}
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def independent(self) -> "Instance":
        """The same instance with independent channels of the same availability."""
        return dataclasses.replace(self, scenarios=None)

    @cached_property
    def units(self) -> Units:
        """All rates as integers. Internal."""
        return common_units(self.cells, self.users)

    @cached_property
    def states(self) -> tuple[BoolArray, FloatArray]:
        """The scenarios of positive weight (scenario x channel of any cell) and their
        probabilities. Empty for independent channels. Internal."""
        listed = [scenario for scenario in self.scenarios or () if scenario.weight > 0]
        up = np.array([sum(scenario.available, ()) for scenario in listed], dtype=np.bool_)
        weight = np.array([scenario.weight for scenario in listed], dtype=np.float64)
        width = sum(len(cell.channels) for cell in self.cells)
        return up.reshape(-1, width), weight / (weight.sum() or 1.0)

    def _derive_availability(self, scenarios: tuple[Scenario, ...]) -> None:
        widths = [len(cell.channels) for cell in self.cells]
        for w, scenario in enumerate(scenarios):
            found = [len(row) for row in scenario.available]
            if found != widths:
                raise ValueError(
                    f"scenarios[{w}].available: expected a row per cell with a 0 or 1 per "
                    f"channel, so rows of length {widths}; found {found}"
                )
        if not any(scenario.weight for scenario in scenarios):
            raise ValueError("scenarios: every weight is 0")
        up = [sum(scenario.available, ()) for scenario in scenarios]
        weights = [scenario.weight for scenario in scenarios]
        shares = iter(
            math.fsum(itertools.compress(weights, column)) / math.fsum(weights)
            for column in zip(*up, strict=True)
        )
        cells = tuple(
            dataclasses.replace(
                cell, channels=tuple(_derived(channel, next(shares)) for channel in cell.channels)
            )
            for cell in self.cells
        )
        object.__setattr__(self, "cells", cells)


def _derived(channel: Channel, share: float) -> Channel:
    if channel.availability is not None and abs(channel.availability - share) > NOTABLE:
        logging.getLogger("smkp").warning(
            "The scenarios give a channel availability %.4g, which replaces the stated %.4g.",
            share,
            channel.availability,
        )
    return dataclasses.replace(channel, availability=share)
