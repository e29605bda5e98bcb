"""The paper's five models and `multistage`, and everything in which they differ."""

from dataclasses import dataclass

import numpy as np

from .arrays import FloatArray
from .errors import InputError
from .instance import Instance
from .multistage.cells import staged_cells, stages_of
from .multistage.paths import Paths
from .names import lookup
from .parts import FREE, Part, Plan, build_part


@dataclass(frozen=True)
class Model:
    """A model. docs/models.md states the paper's, and docs/multistage.md ours."""

    name: str
    title: str
    joint: bool = False  # a user must be satisfied in all cells at once
    pays_stations: bool = False  # the cost is that of the stations used, not of the pairs
    two_stage: bool = False  # channels are released and passed on once availability is known
    passes_unavailable: bool = False  # an unavailable channel may be passed on too
    multistage: bool = False  # the answer is a controller, which allocates anew in every slot

    @property
    def sums_pairs(self) -> bool:
        """Whether the objective is just the sum of the pairs' costs."""
        return not (self.two_stage or self.pays_stations)

    @property
    def idle_credits(self) -> int:
        """How often an unavailable pair can earn its credit: when released, and when passed on."""
        return self.two_stage + self.passes_unavailable

    def credit(self, part: Part) -> FloatArray:
        """What each pair earns when it is released or passed on; zero without a second stage."""
        return part.credit * self.two_stage

    def idle_bonus(self, part: Part) -> FloatArray:
        """The mean credit of a pair that is always released, as a multiple of one release."""
        return 1 + self.passes_unavailable * part.busy[:, None]

    def prices(self, part: Part) -> FloatArray:
        """What is paid for each (channel, station): the pair's cost, or once, the station's."""
        return part.station_cost[part.cell] if self.pays_stations else part.cost

    def count_parts(self, cells: int) -> int:
        """The number of parts into which so many cells are split."""
        return 1 if self.joint else cells

    @property
    def usual_family(self) -> str:
        """The smallest family on which this model differs from the simpler ones."""
        return "two-cells" if self.joint else "stages-k8" if self.multistage else "k8"

    @property
    def gap_scale(self) -> str:
        """The model whose optimum a gap is a share of. A two-stage optimum may be zero or less."""
        return "het1" if self.two_stage else self.name

    def same_as(self, instance: Instance) -> str:
        """The simplest model that asks the same of an instance. In one cell, hom is het1."""
        return "het1" if self.joint and len(instance.cells) == 1 else self.name

    def alphas(self, instance: Instance) -> tuple[tuple[float, ...], ...]:
        """The users' required reliabilities, with a row for each cell that is judged on its own."""
        cells = range(self.count_parts(len(instance.cells)))
        return tuple(tuple(user.alpha_in(n) for user in instance.users) for n in cells)

    def ceiling(self, instance: Instance) -> float:
        """The objective of the dearest answer."""
        if not self.multistage:
            return sum(self.objective_range(part)[1] for part in self.parts(instance))
        return sum(
            float(cell.part.cost.max(axis=1).sum())
            + cell.switching * cell.channels
            + cell.penalty * cell.users
            for cell in staged_cells(instance)
        )

    def check(self, instance: Instance) -> None:
        """Raise an `InputError` if this model cannot take the instance."""
        if self.multistage:
            stages_of(instance)
        else:
            self.parts(instance)

    def check_options(self, admit: bool, paths: Paths = None, path_seed: int = 0) -> None:
        """Raise an `InputError` for an option of `solve` or `allocate` that means nothing here."""
        if self.multistage and admit:
            raise InputError(
                "model multistage takes no admit: it may leave any user unserved, at the "
                "`penalty` of the instance's `stages`"
            )
        if not self.multistage and (paths is not None or path_seed):
            raise InputError(f"model {self.name} has no paths; they belong to model multistage")

    def parts(self, instance: Instance) -> list[Part]:
        """Split an instance into the parts that this model solves on their own.

        Whatever works on a single allocation starts here, and so refuses `multistage` here.
        """
        if self.multistage:
            raise InputError(
                "this works on a single allocation, and model multistage has a new one in every "
                "slot; use `smkp solve` for it (in Python also `judge`), or else model het1"
            )
        cells = range(len(instance.cells))
        if not self.joint:
            return [build_part(instance, [n]) for n in cells]
        for m, user in enumerate(instance.users):
            if len({user.alpha_in(n) for n in cells}) > 1:
                raise InputError(
                    f"users[{m}].alpha: model {self.name} takes one alpha for the whole network, "
                    "not one per cell"
                )
        return [build_part(instance, cells)]

    def first_stage_cost(self, part: Part, plan: Plan) -> float:
        """What a plan costs before any second-stage credit."""
        held = np.flatnonzero(plan.owner != FREE)
        if self.pays_stations:
            used = set(zip(part.cell[held], plan.station[held], strict=True))
            return float(sum(part.station_cost[pair] for pair in sorted(used)))
        return float(part.cost[held, plan.station[held]].sum())

    def objective_range(self, part: Part) -> tuple[float, float]:
        """Limits between which the objective of every plan lies."""
        if self.pays_stations:
            return 0.0, float(part.station_cost.sum())
        paid_twice = np.minimum(part.cost - 2 * part.credit, 0).min(axis=1).sum()
        return float(paid_twice) if self.two_stage else 0.0, float(part.cost.max(axis=1).sum())

    def penalty(self, parts: list[Part]) -> float:
        """A price for leaving one user unserved that no saving in the objective can make up."""
        span = sum(high - low for low, high in map(self.objective_range, parts))
        return 1.25 * span if span > 0 else 1.0


MODELS = {
    model.name: model
    for model in (
        Model("het1", "Het-SMKP1"),
        Model("het1-star", "Het-SMKP1*", pays_stations=True),
        Model("hom", "Hom-SMKP", joint=True),
        Model("het2", "Het-SMKP2", two_stage=True, passes_unavailable=True),
        Model("het2-strict", "Het-SMKP2, strict", two_stage=True),
    )
}
MULTISTAGE = Model("multistage", "Many stages", multistage=True)


def get_model(name: str) -> Model:
    """The model of this name: one of `MODELS`, which are the paper's, or `multistage`."""
    return lookup("model", name, MODELS | {MULTISTAGE.name: MULTISTAGE})
