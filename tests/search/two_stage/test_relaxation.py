"""The priced relaxation never values a plan above its objective, whatever the prices."""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import Reference
from smkp.problem import MODELS, table1
from smkp.problem.outage import outages
from smkp.problem.parts import FREE, Plan
from smkp.search.greedy import greedy_plan
from smkp.search.two_stage import relaxation as module
from smkp.search.two_stage.pricing import positions
from smkp.search.two_stage.relaxation import Prices, Relaxation
from smkp.search.two_stage.valuation import bundle_value, workspace
from smkp.search.two_stage_search import Objective
from two_stage_support import TWO_STAGE, instances, part_of

COARSE = st.sampled_from(
    [{"MOST_LEVELS": 48}, {"MOST_LEVELS": 3}, {"LARGEST_BASKET": 0}, {"MOST_CLASSES": 1}]
)


def relaxed_value(relaxation, plan, transfer):
    total = 0.0
    for user, kind in enumerate(relaxation.kinds):
        terms = relaxation.terms(kind, Prices(np.zeros(len(plan.owner)), transfer))
        held = np.flatnonzero(plan.owner == user)
        pairs = np.sort(positions(terms, relaxation.part.cost.shape)[held, plan.station[held]])
        total += bundle_value(terms, pairs, len(pairs), workspace(terms))
    return total


def exact_objective(model, part):
    return Objective(MODELS[model], part, np.random.default_rng(0), math.inf, 2**62)


def random_plan(part, rng):
    """A plan, and the part of its users with the very budgets that it uses up."""
    channels, stations = part.cost.shape
    plan = Plan(rng.integers(FREE, len(part.need), channels), rng.integers(stations, size=channels))
    outage = outages(part, plan)
    users = np.flatnonzero(outage < 1 - 1e-9)
    tight = part._replace(budget=outage * (1 + 1e-9)).for_users(users)
    return (plan.within(np.arange(channels), users), tight) if len(users) else (None, None)


def random_transfer(relaxation, rng):
    return relaxation.top_credit * rng.choice([0, 0.3, 0.7, 1], len(relaxation.top_credit))


@pytest.mark.parametrize("model", TWO_STAGE)
@settings(max_examples=80)
@given(plain=instances(channels=9), coarse=COARSE)
def test_no_plan_is_valued_above_its_objective(model, plain, coarse):
    rng = np.random.default_rng(0)
    for _ in range(6):
        plan, part = random_plan(part_of(plain), rng)
        if plan is not None:
            with mock.patch.multiple(module, **coarse):
                relaxation = Relaxation(MODELS[model], part)
            value = relaxed_value(relaxation, plan, random_transfer(relaxation, rng))
            assert value <= exact_objective(model, part)(plan) + 1e-9


@pytest.mark.parametrize("model", TWO_STAGE)
@settings(max_examples=15)
@given(plain=instances(channels=4, users=2))
def test_no_plan_is_valued_above_its_objective_in_fractions(model, plain):
    rng, part, reference = np.random.default_rng(0), part_of(plain), Reference(plain)
    plan = greedy_plan(part)
    if (outages(part, plan) <= part.budget).all():
        pairs = zip(plan.owner.tolist(), plan.station.tolist(), strict=True)
        objective = reference.objective([None if m == FREE else (m, s) for m, s in pairs], model)
        relaxation = Relaxation(MODELS[model], part)
        assert relaxed_value(relaxation, plan, random_transfer(relaxation, rng)) <= objective + 1e-9


def test_a_lone_user_whom_any_pair_satisfies_is_valued_exactly():
    part = part_of(table1([(0.5, 0.7)]))
    plan = Plan(np.zeros(8, dtype=np.int64), np.arange(8) % 3)
    relaxation = Relaxation(MODELS["het2-strict"], part)
    value = relaxed_value(relaxation, plan, relaxation.top_credit / 2)
    assert value == pytest.approx(exact_objective("het2-strict", part)(plan))
