"""The paper's Table I, and seeded families of random instances."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from .arrays import FloatArray
from .distributions import Distribution, Size, Uniform, sample
from .errors import InputError
from .feasibility import servable
from .instance import Instance
from .names import lookup
from .parts import build_part

TABLE1_STATIONS = ({"eta": 0, "cost": 1}, {"eta": 0.5, "cost": 0.3}, {"eta": 1, "cost": 0.2})
TABLE1_CHANNELS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
TABLE1_HOM_CHANNELS = (0.2, 0.4, 0.6, 0.8, 0.9)

PERCENT = (20, 95)  # the usual availability is uniform on these hundredths, ends included
AVAILABILITY = Uniform(PERCENT[0] / 100, PERCENT[1] / 100)
RATES = (0.5, 1.0, 1.5, 2.0)  # the usual demands, in Mbps
ALPHAS = (0.7, 0.8, 0.9, 0.95)
COST_DIGITS = 3  # decimals of a drawn cost; more for a cell whose pairs all cost under 0.1
SPLITS = {"test": 0, "validation": 1, "train": 2}
MOST_DRAWS = 10_000  # before a family is taken to have no feasible instance


@dataclass(frozen=True)
class Family:
    """A distribution over instances. docs/families.md lists the ones that ship.

    Each random quantity is a constant, a list of equally likely values, a `Uniform`, or a function
    `(rng, size) -> array`, and is drawn independently for each channel, user or pair. For anything
    else, override `draw` in a subclass; `generate` and the environments then use that.

    Unless `admit` is set, only feasible instances are kept. The number of users is drawn first and
    stays while the rest is drawn again. A draw with several cells is kept if it is feasible under
    `hom`, and so under every model.

    Args:
        name: Names the instances, and selects the random stream of `generate`.
        channels: The number of channels in each cell.
        users: The fewest and the most users.
        cells: The number of cells.
        availability: The probability that a channel is free.
        channel_rates: A channel's Mbps at efficiency 1.
        demands: The Mbps that a user asks for.
        alphas: The probability with which a user asks for them.
        stations: The stations of each cell, written as in an instance file.
        cost_factors: Multiplies the usual cost of each (channel, station) pair.
        discount: The share of a pair's cost that a second-stage move earns back.
        memory: The correlation between a channel's states in consecutive slots.
        slots: The horizon. With it, instances have `stages`, for the model `multistage`.
        switching: With `slots`, the price of a switch. It is drawn once for an instance.
        penalty: With `slots`, the price of a user unserved in a slot. It is drawn likewise.
        model: The model under which the family is usually solved.
        admit: Whether there may be too many users, so that solving needs `admit=True`.
    """

    name: str
    channels: int
    users: tuple[int, int]
    cells: int = 1
    _: KW_ONLY
    availability: Distribution = AVAILABILITY
    channel_rates: Distribution = 1.0
    demands: Distribution = RATES
    alphas: Distribution = ALPHAS
    stations: Sequence[Mapping[str, Any]] = field(default=TABLE1_STATIONS, hash=False)
    cost_factors: Distribution | None = None
    discount: float = 0.8
    memory: Distribution | None = None
    slots: int | None = None
    switching: Distribution = (0.2, 0.5, 1.0)
    penalty: Distribution = 5.0
    model: str = "het1"
    admit: bool = False

    def draw(self, rng: np.random.Generator, name: str | None = None) -> Instance:
        """Draw one instance.

        Args:
            rng: The source of all randomness.
            name: The instance's name.

        Returns:
            An instance, which is feasible unless the family has `admit`.

        Raises:
            InputError: The family's description is invalid, or no draw was feasible.
        """
        check_sizes(self)
        users = int(rng.integers(self.users[0], self.users[1] + 1))
        try:
            for _ in range(MOST_DRAWS):
                instance = Instance.from_dict({"name": name, **self._draw_data(rng, users)})
                if self.admit or servable(build_part(instance, range(self.cells))):
                    return instance
        except InputError as error:
            raise InputError(f"family {self.name}: {error}") from None
        raise InputError(
            f"family {self.name}: none of {MOST_DRAWS} draws was feasible; "
            "give it admit=True to keep infeasible ones"
        )

    def _draw_data(self, rng: np.random.Generator, users: int) -> dict[str, Any]:
        """An instance's plain data. The order of the draws fixes what a seed gives."""
        availability = self._sample("availability", rng, self.cells, self.channels)
        demands, alphas = (self._sample(key, rng, users).tolist() for key in ("demands", "alphas"))
        data: dict[str, Any] = {
            "users": [{"rate": r, "alpha": a} for r, a in zip(demands, alphas, strict=True)],
            "cells": [self._draw_cell(rng, row) for row in availability],
        }
        if self.slots is not None:
            prices = {key: self._sample(key, rng, 1).item() for key in ("switching", "penalty")}
            data["stages"] = {"slots": self.slots, **prices}
        return data

    def _draw_cell(self, rng: np.random.Generator, availability: FloatArray) -> dict[str, Any]:
        rates = self._sample("channel_rates", rng, self.channels)
        columns = {"availability": availability.tolist(), "rate": rates.tolist()}
        if self.memory is not None:
            columns["memory"] = self._sample("memory", rng, self.channels).tolist()
        rows = zip(*columns.values(), strict=True)
        channels = [dict(zip(columns, row, strict=True)) for row in rows]
        cell = {"stations": self.stations, "channels": channels, "discount": self.discount}
        if self.cost_factors is not None:
            alone = Instance.from_dict({"cells": [cell], "users": [{"rate": 1, "alpha": 1}]})
            usual = build_part(alone, [0]).cost
            cell["costs"] = _rounded(usual * self._sample("cost_factors", rng, *usual.shape))
        return cell

    def _sample(self, quantity: str, rng: np.random.Generator, *size: int) -> FloatArray:
        try:
            return sample(getattr(self, quantity), rng, size)
        except InputError as error:
            raise InputError(f"{quantity}: {error}") from None


def check_sizes(family: Family) -> None:
    """Refuse a family whose numbers of channels, cells or users make no sense."""
    users = family.users if np.shape(family.users) == (2,) else (0, 0)
    sizes = np.array([family.channels, family.cells, *users])
    if sizes.dtype.kind not in "iu" or sizes.min() < 1 or users[0] > users[1]:
        raise InputError(
            f"family {family.name}: channels, cells and users=(fewest, most) must be whole "
            "numbers from 1 up, with the fewest first"
        )


def _rounded(costs: FloatArray) -> list[list[float]]:
    largest = costs.max()
    leading_zeros = int(-np.log10(largest)) if 0 < largest < 1 else 0
    return costs.round(COST_DIGITS + leading_zeros).tolist()


def shannon_rates(rng: np.random.Generator, size: Size) -> FloatArray:
    """The Mbps of channels of 0.3 MHz whose signal-to-noise ratio is uniform on 5 to 20 dB."""
    ratio = 10 ** (rng.uniform(5, 20, size) / 10)
    return (0.3 * np.log2(1 + ratio)).round(3)


_SIX_STATIONS = tuple({"eta": s / 5, "cost": round(1 - 0.16 * s, 2)} for s in range(6))
_STAGES = Family("stages-k8", 8, (1, 3), memory=Uniform(0.3, 0.95), slots=32, model="multistage")

FAMILIES = {
    family.name: family
    for family in (
        Family("k8", 8, (1, 3)),
        Family("k12", 12, (3, 4)),
        Family("k16", 16, (3, 3)),
        Family("k32", 32, (6, 6)),
        Family("k64", 64, (12, 12)),
        Family("k256", 256, (48, 48)),
        Family("k16-scarce", 16, (5, 5)),
        Family("k32-scarce", 32, (9, 9)),
        Family("k64-scarce", 64, (18, 18)),
        Family("k256-scarce", 256, (68, 68)),
        Family("two-cells", 5, (1, 2), cells=2, model="hom"),
        Family("three-cells", 8, (3, 3), cells=3, model="hom"),
        Family("four-cells", 64, (10, 10), cells=4, model="hom"),
        Family("wide", 100, (4, 4), channel_rates=0.72, demands=(2.0, 5.0, 8.0, 10.0)),
        Family("shannon", 64, (12, 12), channel_rates=shannon_rates),
        Family(
            "five-nines",
            48,
            (4, 4),
            availability=Uniform(0.6, 0.99),
            alphas=(0.999, 0.9999, 0.99999),
        ),
        Family("stations", 32, (6, 6), stations=_SIX_STATIONS, cost_factors=Uniform(0.6, 1.4, 3)),
        Family("crowd", 32, (20, 20), admit=True),
        Family("seven-cells", 16, (3, 3), cells=7, model="hom"),
        _STAGES,
        replace(_STAGES, name="stages-k16", channels=16, users=(3, 3)),
        replace(_STAGES, name="stages-k64", channels=64, users=(12, 12)),
    )
}
"""The families that ship, by name."""


def get_family(family: str | Family) -> Family:
    """The family of this name."""
    return family if isinstance(family, Family) else lookup("family", family, FAMILIES)


def generate(
    family: str | Family, count: int = 1, seed: int = 0, split: str = "test"
) -> list[Instance]:
    """The first `count` instances of a family's seeded sequence.

    Args:
        family: A name in `FAMILIES`, or a `Family`.
        count: How many instances. A larger count extends the same sequence.
        seed: Selects the sequence.
        split: `train`, `validation` or `test`, which draw from separate streams whatever the seed.

    Returns:
        The instances, each named after its family, split, seed and position.

    Raises:
        InputError: The family or split is unknown, or `count` or `seed` is negative.
    """
    chosen = get_family(family)
    if count < 0 or seed < 0:
        raise InputError(f"count and seed must not be negative; found {count} and {seed}")
    stream = (zlib.crc32(chosen.name.encode()), lookup("split", split, SPLITS))
    return [
        chosen.draw(
            np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*stream, index))),
            f"{chosen.name}-{split}{seed}-{index}",
        )
        for index in range(count)
    ]


def table1(users: Sequence[tuple[float, float]], cells: int = 1) -> Instance:
    """The paper's Table I with these (rate, alpha) demands.

    Args:
        users: Each user's rate in Mbps, and the probability with which it asks for it.
        cells: One cell has eight channels. Several have five each, as in the column for Hom-SMKP.

    Returns:
        The instance.

    Raises:
        InputError: A rate or alpha is out of range, or there is no user or cell.
    """
    channels = TABLE1_CHANNELS if cells == 1 else TABLE1_HOM_CHANNELS
    label = "+".join(f"{rate:g}@{alpha:g}" for rate, alpha in users)
    return table1_network([channels] * cells, users, f"table1-{cells}x{len(channels)}-{label}")


def table1_network(
    availability: Sequence[Sequence[float]],
    users: Sequence[tuple[float, float]],
    name: str | None = None,
) -> Instance:
    """Table I's stations with these availabilities (cell x channel) and (rate, alpha) demands."""
    cells = [
        {"stations": TABLE1_STATIONS, "channels": [{"availability": p} for p in row]}
        for row in availability
    ]
    demands = [{"rate": rate, "alpha": alpha} for rate, alpha in users]
    return Instance.from_dict({"name": name, "cells": cells, "users": demands})
