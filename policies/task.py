"""What a built-in policy is given, and what it hands back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..problem.instance import Instance
from ..problem.io.files import StrPath
from ..problem.models import Model
from ..problem.parts import Part, Plan
from ..problem.second_stage import Rule


@dataclass(frozen=True)
class Task:
    """One call of a policy. `weights`, `scenarios` and `time_limit` are None unless set."""

    instance: Instance
    model: Model
    parts: list[Part]
    rng: np.random.Generator
    admit: bool = False
    weights: StrPath | None = None
    scenarios: int | None = None
    time_limit: float | None = None  # seconds
    seed: int = 0  # of `rng`


class Proposal(NamedTuple):
    """A plan for each part and, in a two-stage model, the policy's own recourse rule."""

    plans: list[Plan]
    rule: Rule | None = None
