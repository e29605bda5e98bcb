"""A bound from a one-stage problem. It is loose, but holds under any correlation."""

import numpy as np

from ...problem.models import Model
from ...problem.parts import Part
from ..bounds import _least_for_rates


def two_stage_relaxation(model: Model, part: Part) -> tuple[Part, float]:
    """Costs of pairs and a constant, whose sum is at most any feasible two-stage objective.

    Every pair is taken to be released, and passed on as well when unavailable if the model allows.
    A user who is satisfied must in fact keep pairs that cover its need, which gives back their
    credit. One who is short receives less than its need plus one pair.
    """
    cost = part.cost - part.credit * model.idle_bonus(part)
    kept = _least_for_rates(part, part.credit * part.availability[:, None], part.cell == 0)
    most = (part.need - 1) * (part.credit / part.units).max() + part.credit.max()
    passed = min(float(part.budget @ most), float(part.availability @ part.credit.max(axis=1)))
    gains = np.minimum(cost.min(axis=1, keepdims=True), 0)
    constant = float(gains.sum()) + kept - (passed if len(part.need) > 1 else 0.0)
    return part._replace(cost=np.maximum(cost - gains, 0)), constant
