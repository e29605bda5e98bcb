"""Which searches and bounds a two-stage part gets, and for how long."""

import math
from collections.abc import Callable

import numpy as np

from ...problem.jit import clock
from ...problem.models import MODELS
from ...problem.parts import FREE, Plan, has_scenarios
from ...problem.second_stage import too_many_to_sum
from ...search.limit import Limit
from ...search.models import local_search_plan, plan_for
from ...search.two_stage.master import Master
from ...search.two_stage.relaxation import Relaxation
from ...search.two_stage.rounding import KICKS, ROUNDS, PlanSearch
from ...search.two_stage_search import CLOSE_NODES, Objective, close_objective
from ..incumbent import Incumbent
from . import branch_and_bound, reduced_cost_search
from .lagrangian import Floors
from .one_stage_bound import two_stage_relaxation

OneStageSolver = Callable[[Incumbent, Limit], None]
Offer = Callable[[Plan], None]

QUICK_CHANNELS = 10  # below this the search over all bundles ends too soon to need any help
IDLE_ROUNDS = 6  # with no time limit, the search for plans ends after this many without gain
ATTEMPTS_WITHOUT_LIMIT = 4  # and that for a bound after this many; the last takes some seconds
ATTEMPTS_BEFORE_LISTING = 2  # enough to price 16 channels exactly
PLANS_TO_FLOORS = 0.5  # their times, while the bound still rises; plans level off sooner
FIRST_EFFORT = 3  # of the local search, in those of the policy
FIRST_CEILING = 0.03  # over the bound, in typical costs of a pair
CEILING_GROWTH = 1.6  # the work grows about tenfold with each such step

# Shares of the time left, and where a second number follows, the most seconds.
QUICK_COVER = 0.05, 0.5  # the one-stage problem, where only a first plan is wanted of it
FULL_COVER = 0.3, 20.0  # where its bound is the only one
HARD_COVER_SHARE = 0.6  # once more, if it has found no plan
FIRST_PLAN_SHARE = 0.05  # a descent from that plan, to have something to show
MASTER_SHARE = 0.5  # converging the prices, on which all else depends
FIRST_FLOORS_SHARE = 0.5  # the first attempt at the bound, before any plan from the prices
BEFORE_TABLES_SHARE = 0.2  # local search, to prune the search over all bundles


def solve_two_stage(incumbent: Incumbent, limit: Limit, solve_pairs: OneStageSolver) -> None:
    """Improve a two-stage incumbent. `solve_pairs` does the same for a `het1` incumbent.

    It goes on until the incumbent closes or the time runs out. With no time limit, it also ends
    when no method gains any more.
    """
    model, part, rng = incumbent.model, incumbent.part, np.random.default_rng(0)
    tables = branch_and_bound.fits(part)
    if tables and len(part.cell) < QUICK_CHANNELS:
        branch_and_bound.search_all_bundles(incumbent, limit)
    if incumbent.closed:
        return
    cover = _cover(incumbent, limit, solve_pairs)
    if cover.infeasible:
        return
    offer = _offering(incumbent, rng)
    with limit.share(FIRST_PLAN_SHARE) as step:
        offer(plan_for(model, part, lambda _: cover.plan, rng, step))
    if has_scenarios(part):
        return _by_local_search(incumbent, offer, rng, limit)
    if not incumbent.found:
        _by_local_search(incumbent, offer, rng, limit, until_found=True)
    if incumbent.found and not (incumbent.closed or limit.expired):
        _by_prices(incumbent, offer, rng, limit)


def _offering(incumbent: Incumbent, rng: np.random.Generator) -> Offer:
    """Offers each plan once, valued on every scenario of its own channels if those are few."""
    model, part, offered = incumbent.model, incumbent.part, set()
    sampled = close_objective(model, part, rng)

    def offer(plan: Plan) -> None:
        held, key = np.flatnonzero(plan.owner != FREE), np.array(plan).tobytes()
        if key in offered or not held.size:
            return
        offered.add(key)
        own = part.for_channels(held)
        if too_many_to_sum(own):
            return incumbent.offer(plan, sampled(plan))
        summed = Objective(model, own, rng, math.inf, CLOSE_NODES)
        incumbent.offer(plan, summed(Plan(plan.owner[held], plan.station[held])))

    return offer


def _cover(incumbent: Incumbent, limit: Limit, solve_pairs: OneStageSolver) -> Incumbent:
    """Solve the one-stage relaxation, for a first bound, and a plan or a proof of none."""
    relaxed, constant = two_stage_relaxation(incumbent.model, incumbent.part)
    cover = Incumbent(MODELS["het1"], relaxed)
    with limit.share(*(FULL_COVER if has_scenarios(relaxed) else QUICK_COVER)) as step:
        solve_pairs(cover, step)
    if step.expired and not (cover.found or cover.closed or limit.expired):
        with limit.share(HARD_COVER_SHARE) as step:
            solve_pairs(cover, step)
    incumbent.prove(np.inf if cover.infeasible else constant + min(cover.bound, cover.ceiling))
    return cover


def _by_prices(incumbent: Incumbent, offer: Offer, rng: np.random.Generator, limit: Limit) -> None:
    """Take turns at the priced relaxation's bound and its plans, then search exactly if it fits."""
    master = Master(Relaxation(incumbent.model, incumbent.part), rng)
    search = PlanSearch(master, incumbent.plan, rng)
    with limit.share(MASTER_SHARE) as step:
        master.generate(ROUNDS, KICKS, step)
    floors, attempt, endless = Floors(master), 0, limit.remaining == math.inf
    while not (incumbent.closed or limit.expired):
        began = clock()
        with limit.share(1 if attempt else FIRST_FLOORS_SHARE) as step:
            floors = _tightened(floors, attempt, step)
        incumbent.prove(floors.bound)
        attempt, turn_ends = attempt + 1, clock() + PLANS_TO_FLOORS * (clock() - began)
        while not (incumbent.closed or limit.expired):
            search.improve(limit)
            offer(search.plan)
            if endless or clock() >= turn_ends:
                break
        if attempt == ATTEMPTS_BEFORE_LISTING:
            _search_exactly(incumbent, floors, search, offer, limit)
        if endless and attempt >= ATTEMPTS_WITHOUT_LIMIT:
            break
    while search.idle_rounds < IDLE_ROUNDS and not (incumbent.closed or limit.expired):
        search.improve(limit)
        offer(search.plan)


def _tightened(floors: Floors, attempt: int, limit: Limit) -> Floors:
    """One attempt at the bound: at new prices, if they promise more than the old ones have left."""
    master = floors.master
    if attempt:
        with limit.share(MASTER_SHARE) as step:
            master.generate(ROUNDS, KICKS, step)
        gain = master.estimate(master.prices) - (floors.bound + floors.slack)
        if not gain <= max(floors.slack / 2, master.tolerance):
            floors = Floors(master)
    if not floors.slack <= master.tolerance:
        floors.tighten(attempt, limit)
    return floors


def _search_exactly(
    incumbent: Incumbent, floors: Floors, search: PlanSearch, offer: Offer, limit: Limit
) -> None:
    """Rule out the plans under ever higher ceilings, for as long as their bundles can be listed."""
    gap, valued = FIRST_CEILING * floors.master.scale, set()
    listable = reduced_cost_search.fits(incumbent.part) and math.isfinite(floors.bound)
    while listable and not (incumbent.closed or limit.expired):
        ceiling = min(floors.bound + gap, incumbent.cutoff)
        if ceiling > incumbent.bound:
            listable = reduced_cost_search.search_under(incumbent, floors, ceiling, valued, limit)
            if not (incumbent.closed or limit.expired or branch_and_bound.fits(incumbent.part)):
                search.improve(limit)
                offer(search.plan)
        gap *= CEILING_GROWTH
    if branch_and_bound.fits(incumbent.part) and not (incumbent.closed or limit.expired):
        branch_and_bound.search_all_bundles(incumbent, limit)


def _by_local_search(
    incumbent: Incumbent,
    offer: Offer,
    rng: np.random.Generator,
    limit: Limit,
    until_found: bool = False,
) -> None:
    """Without prices: search all bundles if they fit, and else anneal with ever more effort."""
    model, part = incumbent.model, incumbent.part
    if branch_and_bound.fits(part) and not limit.expired:
        with limit.share(BEFORE_TABLES_SHARE) as step:
            offer(local_search_plan(model, part, rng, step))
        return branch_and_bound.search_all_bundles(incumbent, limit)
    effort = FIRST_EFFORT
    while not (incumbent.closed or limit.expired):
        offer(local_search_plan(model, part, rng, limit, effort))
        if limit.remaining == math.inf or (until_found and incumbent.found):
            return
        effort += 1
