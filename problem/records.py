"""The pieces of an instance, as its file states them."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator
from pydantic import TypeAdapter as Adapter
from pydantic.dataclasses import dataclass

from .io.schema import RECORD, Many, Number

LARGEST = 1e15  # keeps sums and products of costs, rates and weights finite
MOST_SLOTS = 10**6
ROUNDING = 1e-12  # by which a computed memory may lie under the least possible one

Probability = Annotated[Number, Field(ge=0, le=1)]
Share = Annotated[Number, Field(gt=0, le=1)]
Cost = Annotated[Number, Field(ge=0, le=LARGEST)]
Rate = Annotated[Number, Field(gt=0, le=LARGEST)]
Discount = Annotated[Number, Field(ge=0, lt=1)]
Correlation = Annotated[Number, Field(ge=-1, le=1)]


def _one_or_many(one: Any, many: Any) -> WrapValidator:
    """Validate by the value's shape, so that an error speaks of that shape alone."""
    single, several = Adapter(one, config=RECORD), Adapter(many, config=RECORD)

    def validate(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
        return (several if isinstance(value, list | tuple) else single).validate_python(value)

    return WrapValidator(validate)


@dataclass(frozen=True, config=RECORD)
class Station:
    """A base station. Its efficiency is `1 - eta / 2` unless it is given."""

    cost: Cost
    eta: Probability | None = None
    efficiency: Share | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if self.eta is None and self.efficiency is None:
            raise ValueError("a station needs 'eta' or 'efficiency'")


@dataclass(frozen=True, config=RECORD)
class Channel:
    """A channel: the probability that it is free, and its Mbps at efficiency 1.

    `memory` is the correlation between its states in consecutive slots, for the model `multistage`.
    """

    availability: Probability | None = None
    rate: Rate = 1.0
    name: str | None = None
    memory: Correlation | None = None  # None stands for 0, and is left out of files and digests

    def __post_init__(self) -> None:
        if self.availability is None or not self.memory:
            return
        likelier = max(self.availability, 1 - self.availability)
        least = 1 - 1 / likelier  # below this, a transition's probability leaves [0, 1]
        if self.memory < least - ROUNDING:
            raise ValueError(
                f"a channel of availability {self.availability:g} needs a 'memory' of at least "
                f"{math.ceil(least * 1e6) / 1e6:g}; found {self.memory:g}"
            )


@dataclass(frozen=True, config=RECORD)
class Cell:
    """A small cell. `costs`, and `discount` unless it is one number, are channel x station."""

    stations: Annotated[Many[Station], Field(min_length=1)]
    channels: Annotated[Many[Channel], Field(min_length=1)]
    costs: Many[Many[Cost]] | None = None
    discount: Annotated[
        float | tuple[tuple[float, ...], ...],
        _one_or_many(Discount, Many[Many[Discount]]),
    ] = 0.8
    name: str | None = None

    def __post_init__(self) -> None:
        rows, columns = len(self.channels), len(self.stations)
        for key, table in (("costs", self.costs), ("discount", self.discount)):
            if isinstance(table, tuple) and [len(row) for row in table] != [columns] * rows:
                raise ValueError(
                    f"'{key}' needs {rows} rows (one per channel) "
                    f"of {columns} numbers (one per station)"
                )


@dataclass(frozen=True, config=RECORD)
class User:
    """A demand for `rate` Mbps with probability `alpha`, which may be given per cell."""

    rate: Rate
    alpha: Annotated[float | tuple[float, ...], _one_or_many(Share, Many[Share])]
    name: str | None = None

    def alpha_in(self, cell: int) -> float:
        """The probability that this user asks for in one cell."""
        return self.alpha[cell] if isinstance(self.alpha, tuple) else self.alpha


@dataclass(frozen=True, config=RECORD)
class Scenario:
    """One joint state of all channels, with a row of 0 and 1 for each cell."""

    weight: Cost
    available: Many[Many[Literal[0, 1]]]
    name: str | None = None


@dataclass(frozen=True, config=RECORD)
class Stages:
    """The horizon of the model `multistage`, and its prices for a switch and an unserved user."""

    slots: Annotated[int, Field(strict=True, ge=1, le=MOST_SLOTS)]
    switching: Cost
    penalty: Cost
