"""The pricing search and its tails, against a list of all bundles."""

import itertools
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import small_instances
from smkp.oracle.column_generation.completion_bounds import Candidates, Shape, completion_bounds
from smkp.oracle.column_generation.pricing import Grade, Pricer
from smkp.problem import MODELS, Instance, generate
from smkp.problem.outage import outages
from smkp.problem.parts import FREE, Plan
from smkp.search.master import PricingProblem

GO = np.zeros(1, dtype=np.int64)


def pricer_for(part, surcharge, most, grades):
    members = [[k] for k in range(len(part.cell))]
    problem = PricingProblem(part, 0, members, part.cost + surcharge[:, None])
    grades = [Grade(*grade, levels=64) for grade in grades]
    with mock.patch("smkp.oracle.column_generation.pricing.GRADES", grades):
        return Pricer(problem, most)


@pytest.mark.parametrize("width", [1, 2, 5])
@pytest.mark.parametrize("seed", range(3))
def test_every_tail_lies_on_or_above_a_curve(width, seed):
    rng, price_steps, levels = np.random.default_rng(seed), 40, 8
    up, price = rng.uniform(0.2, 0.95, 6), np.sort(rng.uniform(0.1, 1, (6, 3)))
    steps = np.tile([2, 3, 4], (6, 1))
    no_quotas = np.zeros((1, 6, 3), np.int64), np.ones(1, np.bool_)
    channels = Candidates(np.arange(6), np.zeros(6, np.bool_), up, 1 - up, price, steps, *no_quotas)
    bounds = completion_bounds(channels, Shape(price_steps, width, levels), 6.0, GO)
    assert bounds.counts.max() == width
    for choice in itertools.product(range(-1, 3), repeat=6):
        curve, paid = (np.arange(levels + 1) > 0) * 1.0, 0.0
        for k, s in enumerate(choice):
            if s >= 0:
                if_up = curve[np.maximum(np.arange(levels + 1) - steps[k, s], 0)]
                curve, paid = (1 - up[k]) * curve + up[k] * if_up, paid + price[k, s]
        b = int(paid / bounds.price_step)
        curves = bounds.curves[0, 0, b, : bounds.counts[0, 0, b]]
        assert (curves <= curve + 1e-12).all(axis=1).any()


@settings(max_examples=40)
@given(plain=small_instances(channels=5, stations=3), width=st.sampled_from([1, 2, 4]))
def test_pricing_finds_the_cheapest_bundle(plain, width):
    (part,) = MODELS["het1"].parts(Instance.from_dict(plain))
    channels, stations = part.cost.shape
    surcharge, least = np.linspace(0.01, 0.1, channels), np.inf
    for choice in map(np.array, itertools.product(range(-1, stations), repeat=channels)):
        held = np.flatnonzero(choice >= 0)
        plan = Plan(np.where(choice >= 0, 0, FREE), np.maximum(choice, 0))
        if outages(part, plan)[0] <= part.budget[0]:
            least = min(least, (part.cost[held, choice[held]] + surcharge[held]).sum())
    most = part.cost.sum() + 1
    pricer = pricer_for(part, surcharge, most, ((10**6, width, 128),))
    found = pricer.search(most, 2**62, 3, True, GO)
    assert found.complete and pricer.least <= least
    assert found.prices.min(initial=np.inf) == pytest.approx(least)


def test_finer_tails_midway_change_no_bundle():
    (part,) = MODELS["het1"].parts(generate("k16", split="validation")[0])
    part = part._replace(need=np.array([8]), budget=np.array([0.05]))
    surcharge, coarse, listed = part.availability**3 / 4, (10**6, 1, 128), []
    for grades in ((coarse,), (coarse, (10**6, 2, 128), (10**6, 4, 256))):
        pricer = pricer_for(part, surcharge, 3.0, grades)
        best = pricer.search(3.0, 2**62, 30, True, GO)
        listed.append((pricer.least, np.sort(best.prices)))
    assert listed[0][0] < listed[1][0] <= listed[0][1][0]
    assert listed[0][1] == pytest.approx(listed[1][1])
