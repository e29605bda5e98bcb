"""The paper's Table I, and seeded families of random instances."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .errors import InputError
from .feasibility import servable
from .instance import Instance
from .names import lookup
from .parts import build_part

TABLE1_STATIONS = ({"eta": 0, "cost": 1}, {"eta": 0.5, "cost": 0.3}, {"eta": 1, "cost": 0.2})
TABLE1_CHANNELS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
TABLE1_HOM_CHANNELS = (0.2, 0.4, 0.6, 0.8, 0.9)

PERCENT = (20, 95)  # availability is uniform on these hundredths, ends included
RATES = (0.5, 1.0, 1.5, 2.0)
ALPHAS = (0.7, 0.8, 0.9, 0.95)
SPLITS = {"test": 0, "validation": 1, "train": 2}
MOST_DRAWS = 10_000


@dataclass(frozen=True)
class Family:
    """Random instances with Table I's stations, of which only the feasible ones are kept.

    The number of users is drawn first and stays while the rest is drawn again. A draw with several
    cells is kept if it is feasible under `hom`, and so under every model.
    """

    name: str
    channels: int  # in each cell
    users: tuple[int, int]  # the fewest and the most
    cells: int = 1

    def draw(self, rng: np.random.Generator, name: str | None = None) -> Instance:
        """One feasible instance."""
        count = rng.integers(self.users[0], self.users[1] + 1)
        for _ in range(MOST_DRAWS):
            percent = rng.integers(PERCENT[0], PERCENT[1] + 1, (self.cells, self.channels))
            rates, alphas = rng.choice(RATES, count).tolist(), rng.choice(ALPHAS, count).tolist()
            users = list(zip(rates, alphas, strict=True))
            instance = _network((percent / 100).tolist(), users, name)
            if servable(build_part(instance, range(self.cells))):
                return instance
        raise InputError(f"family {self.name}: none of {MOST_DRAWS} draws was feasible")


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
        Family("two-cells", 5, (1, 2), cells=2),
        Family("three-cells", 8, (3, 3), cells=3),
    )
}


def get_family(family: str | Family) -> Family:
    """The family of this name."""
    return family if isinstance(family, Family) else lookup("family", family, FAMILIES)


def generate(
    family: str | Family, count: int = 1, seed: int = 0, split: str = "test"
) -> list[Instance]:
    """The first `count` instances of a family's seeded sequence.

    The splits `train`, `validation` and `test` draw from separate streams, whatever the seed.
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

    One cell has eight channels. Several have five each, as in the column for Hom-SMKP.
    """
    channels = TABLE1_CHANNELS if cells == 1 else TABLE1_HOM_CHANNELS
    label = "+".join(f"{rate:g}@{alpha:g}" for rate, alpha in users)
    return _network([channels] * cells, users, f"table1-{cells}x{len(channels)}-{label}")


def _network(
    availability: Sequence[Sequence[float]], users: Sequence[tuple[float, float]], name: str | None
) -> Instance:
    cells = [
        {"stations": TABLE1_STATIONS, "channels": [{"availability": p} for p in row]}
        for row in availability
    ]
    demands = [{"rate": rate, "alpha": alpha} for rate, alpha in users]
    return Instance.from_dict({"name": name, "cells": cells, "users": demands})
