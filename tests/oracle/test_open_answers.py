"""What the oracle may say where it has no proof."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle_support import CUT_POINTS, Countdown
from reference import small_instances
from scipy.optimize import linprog
from smkp.oracle import solve
from smkp.oracle.admission import admit_most
from smkp.oracle.dispatch import fractional_bound, solve_bundles
from smkp.oracle.driver import Search
from smkp.problem import MODELS, Instance, generate
from smkp.search.greedy import holders
from smkp.search.limit import Limit


def certain_channels(rates, costs, demands):
    cell = {
        "stations": [{"eta": 0, "cost": 1}],
        "channels": [{"availability": 1, "rate": rate} for rate in rates.tolist()],
        "costs": costs[:, None].tolist(),
    }
    users = [{"rate": demand, "alpha": 0.9} for demand in demands]
    return Instance.from_dict({"cells": [cell], "users": users})


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_equal_users_whose_rates_just_add_up_are_bound_to_take_every_channel(seconds):
    rng = np.random.default_rng(0)
    two = rng.integers(260, 370, (20, 2))
    rates = rng.permutation(np.append(two, 1000 - two.sum(axis=1)))
    costs = rng.uniform(1, 2, 60).round(2)
    result = solve(certain_channels(rates, costs, [1000] * 20), time_limit=seconds)
    assert result.bound == pytest.approx(costs.sum(), rel=1e-6)


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_huge_rates_get_the_fractional_bound(seconds):
    rng = np.random.default_rng(0)
    rates, costs = rng.integers(10**9, 10**10, 400), rng.uniform(1, 100, 400).round(2)
    demand = int(rates.sum() // 2)
    fractional = linprog(costs, [-rates / demand], [-1], bounds=(0, 1)).fun
    result = solve(certain_channels(rates, costs, [demand]), time_limit=seconds)
    assert fractional * (1 - 1e-6) <= result.bound <= fractional + costs.max()


def test_correlated_cells_use_the_time_given():
    data = generate("seven-cells", split="validation")[0].to_dict()
    for cell in data["cells"]:
        cell["channels"] = [{}] * 10
    states = np.random.default_rng(0).random((200, 7, 10)) < 0.9
    data["scenarios"] = [{"weight": 1, "available": up.astype(int).tolist()} for up in states]
    result = solve(Instance.from_dict(data), "hom", time_limit=0.5)
    assert result.reason == "time limit reached" and result.bound > 0


def test_large_cells_use_the_time_given():
    result = solve(generate("four-cells", split="validation")[0], "hom", time_limit=0.5)
    assert result.reason == "time limit reached" and result.bound > 0


@pytest.mark.parametrize("name", ["het1", "het1-star", "hom"])
@settings(max_examples=15)
@given(plain=small_instances(channels=4, users=4, cells=2), asks=st.sampled_from(CUT_POINTS[:14]))
def test_admission_cut_short_bounds_every_group_of_the_size_served(name, plain, asks):
    model = MODELS[name]
    parts = model.parts(Instance.from_dict(plain))
    users = range(len(parts[0].need))
    least = [0.0] + [
        min(
            Search(model, parts, solve_bundles).serve_all(Limit(workers=1), group).objective
            for group in itertools.combinations(users, size + 1)
        )
        for size in users
    ]
    outcome = admit_most(Search(model, parts, solve_bundles), Countdown(asks))
    served = int(holders(parts[0], outcome.plans[0]).sum())
    assert outcome.bound <= least[served] + 1e-9
    if outcome.closed:
        assert served == np.isfinite(least).sum() - 1
        assert outcome.objective == pytest.approx(least[served])
    for size, optimum in enumerate(least):
        assert sum(fractional_bound(model, part, size) for part in parts) <= optimum + 1e-9
