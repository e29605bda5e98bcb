"""Improving a plan by simulated annealing: which coolings are run, and for how long."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..problem.jit import Ints, clock
from ..problem.outage import outages, scratch_for
from ..problem.parts import FREE, Part, Plan, scenario_count
from .annealing_moves import SWEEP, Walk, anneal, start_walk
from .greedy import best_plan, difficulty, holders, pairs_cost
from .limit import Limit
from .xorshift import draw_seed

STEPS_PER_CHANNEL = 30_000
STEPS_PER_SECOND = 1_500_000  # a cooling that a time limit cuts short is worth little
USUAL_STEPS_PER_SECOND = 4_000_000  # only sets the number of coolings that the clock paces
STEPS_PER_RUN = 1_250  # per channel: small parts do better with several short runs
ONE_RUN_CHANNELS = 80  # below this the number of runs grows with the square of the ratio
SCENARIOS_PER_STEP = 200  # so many listed scenarios double the time of a step
STEPS_BETWEEN_LOOKS = 2_000  # at the clock: about half a millisecond

Cooling = Callable[[Part, Walk, Plan], object]
"""Runs a walk from hot to cold, and writes the best state that it meets to the plan."""


def annealed_plan(
    part: Part, start: Plan, rng: np.random.Generator, effort: float = 1, limit: Limit | None = None
) -> Plan:
    """Improve a plan. It tries to serve everybody, and failing that one user more at a time."""
    limit = limit or Limit()
    steps = min(effort * STEPS_PER_CHANNEL * len(part.cell), limit.remaining * STEPS_PER_SECOND)
    steps = int(steps / slowdown(part))
    runs = _count_runs(part, steps, 1)
    best = _serve_all(part, start, runs, lambda _: partial(_by_steps, steps // runs, limit), rng)
    if holders(part, best).all():
        return best
    best = _serve_more(part, best, partial(_by_steps, steps // 8, limit), rng, limit)
    served = np.flatnonzero(holders(part, best))
    return _run(part, best, served, partial(_by_steps, steps // 2, limit), rng)


def annealed_in_time(part: Part, start: Plan, rng: np.random.Generator, limit: Limit) -> Plan:
    """As `annealed_plan`, with coolings that the clock stretches over the time left."""
    best = start
    if not holders(part, best).all():
        with limit.share(1 / 2) as half:  # the rest is for those who can be served
            best = _serve_all_in_time(part, best, rng, half)
    if holders(part, best).all():
        return _serve_all_in_time(part, best, rng, limit)
    best = _serve_more(part, best, partial(_by_clock, 1 / 4, limit), rng, limit)
    return _run(part, best, np.flatnonzero(holders(part, best)), partial(_by_clock, 1, limit), rng)


def _serve_all_in_time(part: Part, start: Plan, rng: np.random.Generator, limit: Limit) -> Plan:
    steps = limit.remaining * USUAL_STEPS_PER_SECOND / slowdown(part)
    runs = _count_runs(part, int(steps), math.sqrt(steps / STEPS_PER_CHANNEL / len(part.cell)))
    return _serve_all(part, start, runs, lambda left: partial(_by_clock, 1 / left, limit), rng)


def slowdown(part: Part) -> float:
    """How many times as long a step takes as with independent channels."""
    return 1 + scenario_count(part) / SCENARIOS_PER_STEP


def _count_runs(part: Part, steps: int, factor: float) -> int:
    wanted = round(factor * (ONE_RUN_CHANNELS / len(part.cell)) ** 2)
    return max(1, min(wanted, steps // (STEPS_PER_RUN * len(part.cell))))


def _serve_all(
    part: Part, best: Plan, runs: int, cooling: Callable[[int], Cooling], rng: np.random.Generator
) -> Plan:
    """Several runs for all users. `cooling` is told how many are left."""
    users = np.arange(len(part.need))
    for number in range(runs):
        # Single moves rarely change who gets the dear stations, so some runs trade whole bundles.
        first = best.renumbered(rng.permutation(len(users))) if number % 2 else best
        best = best_plan(part, [best, _cool(part, first, users, cooling(runs - number), rng)])
    return best


def _serve_more(
    part: Part, best: Plan, cooling: Cooling, rng: np.random.Generator, limit: Limit
) -> Plan:
    """Add the easiest waiting user, for as long as that works."""
    while not limit.expired and (waiting := np.flatnonzero(~holders(part, best))).size:
        served = np.flatnonzero(holders(part, best))
        wanted = np.append(served, waiting[difficulty(part)[waiting].argmin()])
        best = _run(part, best, wanted, cooling, rng)
        if holders(part, best).sum() == len(served):
            break
    return best


def _run(part: Part, best: Plan, users: Ints, cooling: Cooling, rng: np.random.Generator) -> Plan:
    return best_plan(part, [best, _cool(part, best, users, cooling, rng)])


def _cool(part: Part, start: Plan, users: Ints, cooling: Cooling, rng: np.random.Generator) -> Plan:
    """One cooling, for the given users. Whoever ends up unserved loses its channels."""
    if len(users) == 0:
        return start
    position = np.full(len(part.need) + 1, FREE)
    position[users] = np.arange(len(users))
    plan, chosen = Plan(position[start.owner], start.station.copy()), part.for_users(users)
    scale = pairs_cost(part, start) / max((plan.owner != FREE).sum(), 1) or part.cost.mean() or 1.0
    cooling(chosen, start_walk(chosen, plan, float(scale), draw_seed(rng)), plan)
    plan = plan.renumbered(users)
    return plan.keeping(outages(part, plan) <= part.budget)


def _by_steps(steps: int, limit: Limit, part: Part, walk: Walk, best: Plan) -> None:
    anneal(part, walk, best, _no_record(part), steps, (0.0, 1.0), scratch_for(part), limit.stop)


def _by_clock(share: float, limit: Limit, part: Part, walk: Walk, best: Plan) -> None:
    """A cooling that lasts a share of the time left."""
    began, seconds, sweep = clock(), share * limit.remaining, SWEEP * len(part.cell)
    steps = sweep * math.ceil(STEPS_BETWEEN_LOOKS / slowdown(part) / sweep)
    record, scratch, before = _no_record(part), scratch_for(part), 0.0
    while (spent := clock() - began) < seconds:
        done = spent / seconds
        stretch = done, min(2 * done - before, 1.0)  # expect this call to last as long as the last
        record, before = anneal(part, walk, best, record, steps, stretch, scratch, limit.stop), done


def _no_record(part: Part) -> tuple[int, float]:
    return len(part.need) + 1, math.inf
