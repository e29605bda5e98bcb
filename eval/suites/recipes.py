"""How each shipped suite was drawn, and how long the oracle gets for it.

A released suite's instances never change: a rebuild reads them from the shipped file. Other
instances need a new name or version.
"""

import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...problem.families import generate, get_family, table1
from ...problem.instance import Instance

SEED = 2015


class Effort(NamedTuple):
    """The first `instances` of a suite are solved under a model, for up to `seconds` each."""

    instances: int
    seconds: float


@dataclass(frozen=True)
class Recipe:
    """A suite without its answers. `model` and `admit` are those of `Suite`."""

    name: str
    description: str
    draw: Callable[[], list[Instance]]
    efforts: dict[str, Effort]
    model: str = "het1"
    admit: bool = False


def _efforts(
    het1: Effort,
    star: Effort | None = None,
    two_stage: Effort | None = None,
    hom: Effort | None = None,
) -> dict[str, Effort]:
    given = {"het1": het1, "het1-star": star, "hom": hom}
    given |= {"het2": two_stage, "het2-strict": two_stage}
    return {model: effort for model, effort in given.items() if effort}


def _drawn(family: str, het1: Effort, *others: Effort | None) -> Recipe:
    """A suite for the paper's models, on which `compare` uses `het1` by default."""
    return _of_family(family, _efforts(het1, *others))


def _shape(family: str, effort: Effort, **others: Effort) -> Recipe:
    """A suite for the model that its family is meant for, and with its family's admission."""
    chosen = get_family(family)
    recipe = _of_family(family, {chosen.model: effort} | others)
    return dataclasses.replace(recipe, model=chosen.model, admit=chosen.admit)


def _of_family(family: str, efforts: dict[str, Effort]) -> Recipe:
    chosen, count = get_family(family), max(effort.instances for effort in efforts.values())
    cells = f"{chosen.cells} cells of " if chosen.cells > 1 else ""
    users = " to ".join(map(str, sorted(set(chosen.users))))
    return Recipe(
        f"{chosen.name}-v1",
        f"{cells}{chosen.channels} channels, {users} users",
        lambda: generate(chosen, count, SEED, split="test"),
        efforts,
    )


def _paper(
    name: str, description: str, points: list[tuple[int, float, float]], cells: int
) -> Recipe:
    """Table I with equal users. A point is their number, rate and alpha."""
    every = Effort(len(points), 30.0)
    return Recipe(
        f"{name}-v1",
        description,
        lambda: [table1([(rate, alpha)] * users, cells) for users, rate, alpha in points],
        _efforts(every, every, every, every if cells > 1 else None),
    )


def _grid(rates: dict[int, tuple[float, ...]]) -> list[tuple[int, float, float]]:
    return [
        (users, rate, alpha)
        for users in rates
        for rate, alpha in itertools.product(rates[users], (0.5, 0.7, 0.8, 0.9))
    ]


_ONE_CELL = _grid({1: (0.5, 1, 1.5, 2, 2.5, 3), 2: (0.5, 1, 1.5, 2), 3: (0.5, 1)})
_TWO_CELLS = _grid({1: (0.5, 1, 1.5, 2), 2: (0.5, 1)})

RECIPES = {
    recipe.name: recipe
    for recipe in (
        _paper("table1", "Table I, 1 to 3 equal users", _ONE_CELL, 1),
        _paper("table1-cells", "Table I's 2 cells of 5 channels", _TWO_CELLS, 2),
        # het1, het1-star, the two-stage models, hom
        _drawn("k8", Effort(200, 30), Effort(200, 30), Effort(200, 30)),
        _drawn("k12", Effort(100, 30), Effort(100, 30), Effort(10, 90)),
        _drawn("k16", Effort(50, 10), Effort(50, 2), Effort(20, 10)),
        _drawn("k16-scarce", Effort(50, 10), Effort(50, 2), Effort(20, 10)),
        _drawn("k32", Effort(20, 45), Effort(20, 3), Effort(20, 15)),
        _drawn("k32-scarce", Effort(20, 30), Effort(20, 15)),
        _drawn("k64", Effort(20, 30), Effort(20, 15), Effort(10, 30)),
        _drawn("k64-scarce", Effort(10, 45), Effort(10, 15)),
        _drawn("k256", Effort(10, 60), Effort(10, 15), Effort(5, 60)),
        _drawn("k256-scarce", Effort(10, 60), Effort(10, 15)),
        _drawn("two-cells", Effort(50, 30), Effort(50, 30), Effort(50, 30), Effort(50, 30)),
        _drawn("three-cells", Effort(20, 30), Effort(20, 30), Effort(20, 30), Effort(20, 4)),
        _drawn("four-cells", Effort(5, 30), None, None, Effort(5, 60)),
        _shape("wide", Effort(10, 60)),
        _shape("shannon", Effort(10, 60)),
        _shape("five-nines", Effort(10, 60)),
        _shape("stations", Effort(10, 60)),
        _shape("crowd", Effort(10, 60)),
        _shape("seven-cells", Effort(10, 60), het1=Effort(10, 30)),
        _shape("stages-k8", Effort(20, 60)),
        _shape("stages-k16", Effort(10, 60)),
        _shape("stages-k64", Effort(10, 60)),
    )
}
