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
from .second_stage import Rule, SecondStage, expect, too_many_to_sum
from .units import complement


@dataclass(frozen=True)
class Assessment:
    """What an allocation is worth under a model. The tuples have an entry per user.

    Where a model judges each cell on its own, a user is served only if it is in every cell, and
    `reliability` and `margin` are those of its worst cell.

    Attributes:
        model: The model's name.
        objective: The model's objective.
        cost: The cost of the first stage.
        served: Whether the chance constraint holds.
        reliability: The probability of getting the rate from the first stage.
        margin: Reliability less alpha.
        cell_reliability: Reliability as cell x user, with one row if the cells are judged jointly.
        second_stage: The figures under the best recourse, in a two-stage model.
        own_second_stage: The figures under the rule that was given to `assess`, if any.
    """

    model: str
    objective: float
    cost: float
    served: tuple[bool, ...]
    reliability: tuple[float, ...]
    margin: tuple[float, ...]
    cell_reliability: tuple[tuple[float, ...], ...]
    second_stage: SecondStage | None = None
    own_second_stage: SecondStage | None = None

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

    In a two-stage model the objective is that of the best recourse.

    Args:
        instance: What is asked.
        allocation: An `Allocation`, or its plain data.
        model: The name of a model in `MODELS`.
        rule: A second stage to check and score beside the best one. `rule(cell, available)` gets a
            scenario x channel table of booleans. It returns a table of the same shape, with -1 to
            keep a channel, -2 to release it, or the user who gets it.

    Returns:
        The assessment. An allocation that breaks a chance constraint gets one too.

    Raises:
        InputError: If the model is unknown, the allocation does not fit the instance, or the rule
            makes a move that the model does not allow.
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


def is_estimated(instance: Instance, model: Model) -> bool:
    """Whether objectives under this model are means over sampled futures, until one is proved."""
    return any(map(too_many_to_sum, model.parts(instance))) if model.two_stage else model.multistage
