"""The search and the bounds for the two-stage models."""

from collections.abc import Callable

import numpy as np

from ...problem.models import MODELS, Model
from ...problem.parts import Part
from ...search.limit import Limit
from ...search.models import local_search_plan, plan_for
from ...search.two_stage_search import Objective
from ..bounds import _least_for_rates
from ..incumbent import Incumbent
from . import branch_and_bound

OneStageSolver = Callable[[Incumbent, Limit], None]

PAIRS = MODELS["het1"]
RELAXATION_SECONDS = 20.0  # a relaxation is only a bound, so it does not get unlimited time
QUICK_CHANNELS = 10  # up to here an exact search needs no plan to fall back on first


def solve_two_stage(incumbent: Incumbent, limit: Limit, solve_pairs: OneStageSolver) -> None:
    """Improve a two-stage incumbent. `solve_pairs` does the same for a `het1` incumbent."""
    model, part, rng = incumbent.model, incumbent.part, np.random.default_rng(0)
    exact = branch_and_bound.fits(part)
    if exact and len(part.cell) < QUICK_CHANNELS:
        branch_and_bound.solve_two_stage(incumbent, limit)
        if incumbent.closed:
            return
    relaxed, constant = two_stage_relaxation(model, part)
    cover = Incumbent(PAIRS, relaxed)
    with limit.share(0.3, RELAXATION_SECONDS) as step:
        solve_pairs(cover, step)
    incumbent.prove(np.inf if cover.infeasible else constant + min(cover.bound, cover.ceiling))
    if cover.infeasible:
        return
    objective = (
        Objective(model, part, rng, np.inf, 2**62) if exact else Objective(model, part, rng, 2000)
    )
    with limit.share(0.2 if exact else 0.8) as step:
        plans = [plan_for(model, part, lambda _: cover.plan, rng, step)]
        if not step.expired:
            plans.append(local_search_plan(model, part, rng, step, 1 if exact else 3))
    for plan in plans:
        incumbent.offer(plan, objective(plan))
    if exact and not limit.expired:
        branch_and_bound.solve_two_stage(incumbent, limit)


def two_stage_relaxation(model: Model, part: Part) -> tuple[Part, float]:
    """Costs of pairs and a constant, whose sum is at most any feasible two-stage objective.

    Every pair is taken to be released, and passed on as well when unavailable if the model allows.
    A user who is satisfied must in fact keep pairs that cover its need, which gives back their
    credit. One who is short receives less than its need plus one pair.
    """
    cost = part.cost - part.credit * (1 + model.passes_unavailable * part.busy[:, None])
    kept = _least_for_rates(part, part.credit * part.availability[:, None], part.cell == 0)
    most = (part.need - 1) * (part.credit / part.units).max() + part.credit.max()
    passed = min(float(part.budget @ most), float(part.availability @ part.credit.max(axis=1)))
    gains = np.minimum(cost.min(axis=1, keepdims=True), 0)
    constant = float(gains.sum()) + kept - (passed if len(part.need) > 1 else 0.0)
    return part._replace(cost=np.maximum(cost - gains, 0)), constant
