"""Serving users one after another."""

from collections.abc import Iterable

import numpy as np

from ..problem.jit import Flags, Floats
from ..problem.outage import scratch_for
from ..problem.parts import FREE, Part, Plan
from .heuristic_pricing import channel_quality, cheap_bundles, price_pairs
from .limit import Limit

SCARCITY = (0.0, 0.25, 1.0, 4.0, 64.0)  # surcharges tried in turn, in mean costs of a pair


def greedy_plan(part: Part, limit: Limit | None = None) -> Plan:
    """Serve the hardest user first, each with a cheap bundle of the channels that are left.

    While somebody is left out, start again with that user first and a higher surcharge on the good
    channels, so that earlier users take no more than they need. If that never serves everybody,
    serve the easiest first.
    """
    limit, hardest = limit or Limit(), np.argsort(-difficulty(part), kind="stable")
    quality = channel_quality(part) * part.units.max(axis=1)
    unit = (part.cost.mean() or 1.0) * quality / (quality.mean() or 1.0)
    order, plans = hardest, []
    for level in (*SCARCITY, SCARCITY[-1]):
        plans.append(_serve(part, order, level * unit, limit))
        served = holders(part, plans[-1])
        if served.all() or limit.expired:
            return best_plan(part, plans)
        order = order[np.argsort(served[order], kind="stable")]
    plans += [_serve(part, hardest[::-1], s * unit, limit) for s in SCARCITY[1::3]]
    return best_plan(part, plans)


def _serve(part: Part, users: Iterable[int], surcharge: Floats, limit: Limit) -> Plan:
    """A bundle for each of these users in turn, where one is found."""
    plan, scratch = Plan.empty(len(part.cell)), scratch_for(part)
    for user in users:
        if limit.overdue:
            break
        priced = price_pairs(part, np.where(plan.owner == FREE, surcharge, np.inf))
        if bundles := cheap_bundles(part, int(user), priced, scratch):
            channels, stations, _ = min(bundles, key=lambda bundle: bundle.price)
            plan.owner[channels], plan.station[channels] = user, stations
    return plan


def difficulty(part: Part) -> Floats:
    """Roughly how many channels each user needs."""
    return part.need / part.units.max(axis=1).mean() - np.log(np.maximum(part.budget, 1e-6)) / 2


def holders(part: Part, plan: Plan) -> Flags:
    """The users who hold a channel. Heuristics give channels only to users whom they serve."""
    return np.bincount(plan.owner + 1, minlength=len(part.need) + 1)[1:] > 0


def best_plan(part: Part, plans: Iterable[Plan]) -> Plan:
    """The plan that serves the most users, and whose pairs cost the least among those."""
    return min(plans, key=lambda plan: (-holders(part, plan).sum(), pairs_cost(part, plan)))


def pairs_cost(part: Part, plan: Plan) -> float:
    """The cost of a plan's pairs."""
    return float(part.cost[np.arange(len(plan.owner)), plan.station] @ (plan.owner != FREE))
