"""Rounding the relaxation over bundles, with repair."""

import numpy as np

from ..problem.parts import FREE, Part, Plan
from .greedy import best_plan, greedy_plan, holders, pairs_cost
from .limit import Limit
from .master import Column, Master

ROUNDS = 60
DIVES = 6  # at 32 channels or fewer; larger parts get fewer
SKIP_PENALTY = 4  # for an unserved user, in costs of the dearest plan
RELAXATION_SHARE = 0.6  # of a time limit; the first dive takes about the rest
FINISH_SHARE = 0.1  # of a time limit, kept for finishing a dive that is cut short


def rounded_plan(part: Part, rng: np.random.Generator) -> Plan:
    """Solve the relaxation with heuristic pricing, and keep the best of a few dives."""
    master, limit = _master(part), Limit()
    master.generate(ROUNDS, limit)
    relaxed, plans = master.value, []
    for attempt in range(max(1, min(DIVES, DIVES * 32 // len(part.cell)))):
        plans.append(repair(part, dive(master, rng if attempt else None, limit), limit))
        if _reaches(part, plans[-1], relaxed):
            break
    return best_plan(part, plans)


def rounded_in_time(part: Part, start: Plan, rng: np.random.Generator, limit: Limit) -> Plan:
    """Dive until the time is up or the relaxation's value is met. The best may be `start`."""
    if limit.expired:
        return start
    master, best, order = _master(part), start, None
    master.add_plan(start)
    with limit.share(RELAXATION_SHARE) as step:
        master.generate(ROUNDS, step)
        relaxed = -np.inf if step.expired else master.value
    with limit.share(1 - FINISH_SHARE) as diving:
        while True:
            plan = dive(master, order, diving)
            plan = _finish(master, plan) if diving.expired else plan
            best, order = best_plan(part, [best, repair(part, plan, limit)]), rng
            if diving.expired or _reaches(part, best, relaxed):
                return best


def _master(part: Part) -> Master:
    return Master(part, SKIP_PENALTY * float(part.cost.max(axis=1).sum()) or 1.0)


def _reaches(part: Part, plan: Plan, value: float) -> bool:
    return bool(holders(part, plan).all()) and pairs_cost(part, plan) <= value * (1 + 1e-9)


def _finish(master: Master, plan: Plan) -> Plan:
    """Complete a dive in haste: the heaviest bundles that still fit, then greedy for the rest."""
    part, taken = master.part, []
    for user in np.flatnonzero(holders(part, plan)).tolist():
        held = np.flatnonzero(plan.owner == user)
        taken.append(master.column(master.kinds[user], held, plan.station[held]))
        master.take(taken[-1])
    for column in sorted(master.weights, key=master.weights.__getitem__, reverse=True):
        for _ in range(max(round(master.weights[column]), 1)):
            if master.fits(column):
                master.take(column)
                taken.append(column)
    for column in taken:
        master.take(column, -1)
    plan = master.plan(taken)
    users, channels = np.flatnonzero(~holders(part, plan)), np.flatnonzero(plan.owner == FREE)
    if len(users) == 0 or len(channels) == 0:
        return plan
    rest = greedy_plan(part.for_channels(channels).for_users(users))
    return plan.replacing(channels, users, rest)


def dive(master: Master, rng: np.random.Generator | None, limit: Limit) -> Plan:
    """Round one bundle up at a time, and solve the relaxation of the rest again.

    The bundle is the heaviest, or with `rng` one drawn by weight. The master is restored after.
    """
    taken: list[Column] = []
    while master.demand.any() and not limit.expired:
        master.generate(3 if master.demand.sum() > 6 else 12, limit)
        weights = {column: w for column, w in master.weights.items() if master.fits(column)}
        if not weights:
            break
        chosen = [column for column, weight in weights.items() if weight > 1 - 1e-6]
        if not chosen:
            odds = np.array(list(weights.values())) ** 2
            pick = odds.argmax() if rng is None else rng.choice(len(odds), p=odds / odds.sum())
            chosen = [list(weights)[pick]]
        for column in chosen:
            if master.fits(column):
                master.take(column)
                taken.append(column)
    for column in taken:
        master.take(column, -1)
    return master.plan(taken)


def repair(part: Part, plan: Plan, limit: Limit) -> Plan:
    """Serve each user left out by sharing anew the free channels and those of a few others."""
    for user in np.flatnonzero(~holders(part, plan)).tolist():
        served = np.flatnonzero(holders(part, plan))
        richest = served[np.argsort(-np.bincount(plan.owner + 1)[served + 1], kind="stable")]
        for others in (*richest[:4, None], richest[:4]):
            users = np.append(others, user)
            channels = np.flatnonzero(np.isin(plan.owner, [FREE, *others]))
            if limit.expired or len(channels) == 0:
                return plan
            small = part.for_channels(channels).for_users(users)
            shared = greedy_plan(small, limit)
            if holders(small, shared).all():
                plan = plan.replacing(channels, users, shared)
                break
        else:
            break
    return plan
