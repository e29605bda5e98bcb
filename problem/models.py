"""The five models, and everything in which they differ."""

from dataclasses import dataclass

import numpy as np

from .errors import InputError
from .instance import Instance
from .names import lookup
from .parts import FREE, Part, Plan, build_part


@dataclass(frozen=True)
class Model:
    """A model of the paper; docs/models.md states each one."""

    name: str
    title: str
    joint: bool = False  # a user must be satisfied in all cells at once
    pays_stations: bool = False  # the cost is that of the stations used, not of the pairs
    two_stage: bool = False  # channels are released and passed on once availability is known
    passes_unavailable: bool = False  # an unavailable channel may be passed on too

    def parts(self, instance: Instance) -> list[Part]:
        """Split an instance into the parts that this model solves on their own."""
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


def get_model(name: str) -> Model:
    """The model of this name."""
    return lookup("model", name, MODELS)
