"""Revising a finished plan at dual prices."""

import threading

import numpy as np
from oracle_support import tight_part
from smkp.problem import MODELS, generate
from smkp.problem.outage import outages
from smkp.problem.parts import Plan
from smkp.search.greedy import greedy_plan, pairs_cost
from smkp.search.limit import Limit
from smkp.search.master import Master
from smkp.search.priced.polishing import polished_plan


def greedy_start():
    (part,) = MODELS["het1"].parts(generate("k16-scarce", seed=1, split="validation")[0])
    master, start = Master(part, 100.0), greedy_plan(part)
    master.generate(20, Limit())
    return part, start, master.surcharge(), np.random.default_rng(0)


def test_a_greedy_plan_gets_cheaper_and_still_serves_everybody():
    part, start, duals, rng = greedy_start()
    before = start.copy()
    plan = polished_plan(part, start, duals, rng, Limit(0.2))
    assert (outages(part, plan) <= part.budget).all()
    assert pairs_cost(part, plan) < pairs_cost(part, start)
    assert np.array_equal(start, before)


def test_a_stop_ends_it_long_before_its_limit():
    part, start, duals, rng = greedy_start()
    limit = Limit(10**6)
    threading.Timer(0.05, limit.tick, [True]).start()
    plan = polished_plan(part, start, duals, rng, limit)
    assert pairs_cost(part, plan) <= pairs_cost(part, start)


def test_wide_bundles_on_listed_scenarios_are_left_alone():
    part = tight_part(0, 20, 1, listed=True)
    plan = Plan(np.zeros(20, np.int64), np.zeros(20, np.int64))
    assert polished_plan(part, plan, np.zeros(20), np.random.default_rng(0), Limit(0.01)) is plan
