"""The one judge of allocations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .allocation import AllocationLike, as_allocation, to_plans
from .errors import InputError
from .instance import Instance
from .io.schema import plain
from .models import Model, get_model
from .outage import outages
from .parts import Part, Plan
from .second_stage import Rule, SecondStage, expect
from .units import complement


@dataclass(frozen=True)
class Assessment:
    """What an allocation is worth under a model. The tuples have an entry per user.

    Where a model judges each cell on its own, a user is served only if it is in every cell, and
    `reliability` and `margin` are those of its worst cell.
    """

    model: str
    objective: float
    cost: float  # of the first stage
    served: tuple[bool, ...]  # the chance constraint holds
    reliability: tuple[float, ...]
    margin: tuple[float, ...]  # reliability less alpha
    cell_reliability: tuple[tuple[float, ...], ...]  # cell x user; one row if cells are joint
    second_stage: SecondStage | None = None  # under the best recourse
    own_second_stage: SecondStage | None = None  # under the rule given to `assess`

    @property
    def feasible(self) -> bool:
        """Whether every chance constraint holds."""
        return all(self.served)

    @property
    def admitted(self) -> int:
        """The number of users served."""
        return sum(self.served)

    @property
    def exact(self) -> bool:
        """False if `objective` is an estimate."""
        stage = self.second_stage
        return stage is None or (stage.interval is None and stage.proved)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        derived = {"feasible": self.feasible, "admitted": self.admitted, "exact": self.exact}
        return plain(self) | derived


def assess(
    instance: Instance, allocation: AllocationLike, model: str = "het1", rule: Rule | None = None
) -> Assessment:
    """Judge an allocation: its objective, and each user's exact reliability.

    In a two-stage model the objective is that of the best recourse. A `rule` is checked and scored
    beside it: `rule(cell, available)` gets a scenario x channel table of booleans, and returns a
    table of the same shape with -1 to keep a channel, -2 to release it, or the user who gets it.
    """
    definition = get_model(model)
    parts = definition.parts(instance)
    plans = to_plans(instance, as_allocation(allocation), parts)
    return assess_plans(instance, definition, parts, plans, rule)


def assess_plans(
    instance: Instance,
    model: Model,
    parts: Sequence[Part],
    plans: Sequence[Plan],
    rule: Rule | None = None,
) -> Assessment:
    """`assess`, for callers that hold the parts and plans already."""
    if rule is not None and not model.two_stage:
        raise InputError(f"model {model.name} has no second stage for a rule to play")
    outage = np.array([outages(*pair) for pair in zip(parts, plans, strict=True)])
    served = np.all(outage <= np.array([part.budget for part in parts]), axis=0)
    allowed = [[complement(user.alpha_in(n)) for user in instance.users] for n in range(len(parts))]
    margin = (allowed - outage).min(axis=0)
    cost = sum(model.first_stage_cost(*pair) for pair in zip(parts, plans, strict=True))
    best = expect(instance, model, parts, plans) if model.two_stage else None
    return Assessment(
        model=model.name,
        objective=best.objective if best else cost,
        cost=cost,
        served=tuple(served.tolist()),
        reliability=tuple((1 - outage.max(axis=0)).tolist()),
        margin=tuple(np.where(served, np.maximum(margin, 0), margin).tolist()),
        cell_reliability=tuple(map(tuple, (1 - outage).tolist())),
        second_stage=best,
        own_second_stage=expect(instance, model, parts, plans, rule) if rule else None,
    )
