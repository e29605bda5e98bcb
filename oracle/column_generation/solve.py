"""Many channels in one cell: column generation, then better plans and bounds in turn."""

import numpy as np

from ...problem.jit import clock
from ...search.annealing import annealed_plan
from ...search.greedy import greedy_plan
from ...search.heuristic_pricing import is_wide
from ...search.limit import Limit
from ...search.master import Master
from ..incumbent import Incumbent
from ..turns import turns
from .improvement import improve
from .relaxation import LONG_NODES, relax
from .tree import Tree
from .wide_bundles import WideBundles

# Shares of the time left. Annealing gets more while no plan serves everybody.
ANNEALING_SHARE, RESCUE_SHARE = 0.15, 0.4
RELAXING_SHARE = 0.3
SMOOTH_SHARE = 0.6  # with wide bundles
FIRST_PLANS_SHARE, PLANS_SHARE = 0.5, 0.7
FIRST_EFFORT = 0.3  # of annealing, whose plan is only a start
LEAST_SECONDS = 1.5  # of a turn for plans; more where their first turn took longer
TURN_GROWTH = 1.3
TREE_TURNS = 2  # the tree's turn in turns for plans; more each time that those find nothing


def solve_by_columns(incumbent: Incumbent, limit: Limit, any_answer: bool = False) -> None:
    """Improve plan and bound until they meet, or until the first plan if `any_answer`."""

    def finished() -> bool:
        return incumbent.closed or limit.expired or (any_answer and incumbent.found)

    part, rng = incumbent.part, np.random.default_rng(0)
    incumbent.offer(greedy_plan(part, limit))
    if not finished():
        with limit.share(ANNEALING_SHARE if incumbent.found else RESCUE_SHARE) as step:
            incumbent.offer(annealed_plan(part, incumbent.plan, rng, FIRST_EFFORT, step))
    if finished():
        return
    master = Master(part, incumbent.penalty)
    master.add_plan(incumbent.plan)
    prices = wide = None
    if any(is_wide(part, user) for user in master.firsts):
        wide = WideBundles(incumbent, rng)
        with limit.share(SMOOTH_SHARE) as step:
            prices = wide.relax(master, step)
    with limit.share(RELAXING_SHARE) as step:
        prices = relax(master, incumbent, step, LONG_NODES, prices)
    tree, started = Tree(master, incumbent, prices), clock()
    with limit.share(FIRST_PLANS_SHARE) as step:
        improve(master, incumbent, rng, True, step)
    fruitless = 0
    for seconds in turns(limit, max(clock() - started, LEAST_SECONDS), TURN_GROWTH):
        if finished():
            return
        tree.grow(seconds * TREE_TURNS * (1 + fruitless), limit, finished)
        if finished():
            return
        before = incumbent.value
        if wide:
            with limit.share(PLANS_SHARE, seconds) as step:
                wide.anneal(step)
        with limit.share(PLANS_SHARE, seconds) as step:
            improve(master, incumbent, rng, False, step)
        fruitless = fruitless + 1 if incumbent.found and incumbent.value == before else 0
