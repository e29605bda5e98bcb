"""Every search against plain enumeration, or against a simpler search."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle_support import CUT_POINTS, Countdown, assert_same_proof, only_part, searched
from reference import Reference, small_instances
from smkp.oracle import solve
from smkp.oracle.bounds import expected_rate_bound
from smkp.oracle.column_generation.solve import solve_by_columns
from smkp.oracle.dep.cpsat import run_sat
from smkp.oracle.dep.formulation import add_second_stage, admission
from smkp.oracle.dep.program import Program
from smkp.oracle.dispatch import solve_bundles
from smkp.oracle.enumeration.subset_dp import solve_by_tables
from smkp.oracle.incumbent import Incumbent
from smkp.oracle.multicell.lagrangian import solve_joint
from smkp.oracle.two_stage.one_stage_bound import two_stage_relaxation
from smkp.problem import MODELS, Instance, generate, recourse
from smkp.problem.allocation import from_plans
from smkp.problem.parts import Plan
from smkp.search.greedy import greedy_plan
from smkp.search.limit import Limit

TWO_CELLS = small_instances(channels=2, cells=2)
SMALL = {
    "het1": small_instances(channels=4, users=3) | TWO_CELLS,
    "het1-star": small_instances(channels=4) | TWO_CELLS,
    "hom": small_instances(channels=3, cells=2, stations=1) | TWO_CELLS,
    "het2": small_instances(channels=3),
    "het2-strict": small_instances(channels=3) | small_instances(channels=2, cells=2, stations=1),
}


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=30)
@given(data=st.data(), admit=st.booleans())
def test_both_methods_agree_with_enumeration(model, data, admit):
    plain = data.draw(SMALL[model])
    expected = Reference(plain).optimum(model, admit)
    for method in ("bundles", "dep"):
        result = solve(Instance.from_dict(plain), model, method, admit=admit, workers=1)
        assert result.status == ("optimal" if expected else "infeasible")
        if expected:
            assert (result.admitted, result.objective) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("model", ["het2", "het2-strict"])
def test_the_two_stage_methods_agree_on_four_channels(model):
    stations = [{"eta": 0, "cost": 1}, {"eta": 1, "cost": 0.2}]
    channels = [{"availability": p} for p in (0.5, 0.7, 0.9, 1)]
    users = [{"rate": 1, "alpha": 0.6}, {"rate": 0.5, "alpha": 0.7}]
    instance = Instance.from_dict(
        {"cells": [{"stations": stations, "channels": channels}], "users": users}
    )
    dep, bundles = solve(instance, model, "dep"), solve(instance, model, "bundles")
    assert dep.status == bundles.status == "optimal"
    assert dep.objective == pytest.approx(bundles.objective, abs=1e-8)


@pytest.mark.parametrize("model", ["het2", "het2-strict"])
@pytest.mark.parametrize("seed", range(8))
def test_recourse_agrees_with_the_second_stage_dep(model, seed):
    (instance,), rng = generate("k12", seed=seed, split="validation"), np.random.default_rng(seed)
    (part,), users = MODELS[model].parts(instance), len(instance.users)
    plan, up = Plan(np.arange(12) % users, rng.integers(3, size=12)), rng.random(12) < 0.7
    program = Program()
    x = program.variables("x", (12, 3, users))
    program.at_least("chosen", 12, (x[np.arange(12), plan.station, plan.owner], 1))
    program.at_most("no_others", 12, (x, 1))
    add_second_stage(program, MODELS[model], part, x, admission(program, users, None), up, 1.0, "")
    credit = recourse(instance, from_plans(instance, [plan]), up, model).credit
    assert run_sat(program, Limit(workers=1))[1] == pytest.approx(-credit)


@settings(max_examples=80)
@given(plain=small_instances(channels=10, users=4, stations=3), admit=st.booleans())
def test_column_generation_agrees_with_the_tables(plain, admit):
    part = only_part(plain)
    truth = searched(solve_by_tables, "het1", part, admit)
    assert_same_proof(searched(solve_by_columns, "het1", part, admit), truth)


@pytest.mark.parametrize("instance", generate("k12", 12, split="validation"), ids=lambda i: i.name)
def test_column_generation_closes_the_gap_on_scarce_channels(instance):
    (part,) = MODELS["het1"].parts(instance)
    truth = searched(solve_by_tables, "het1", part)
    assert_same_proof(searched(solve_by_columns, "het1", part), truth)


@given(
    plain=small_instances(channels=8, users=4, stations=3) | small_instances(channels=4, cells=2),
    admit=st.booleans(),
)
def test_pruning_the_tables_changes_no_answer(plain, admit):
    part = only_part(plain, "hom")
    truth, incumbent = (
        searched(solve_by_tables, "hom", part, admit),
        Incumbent(MODELS["hom"], part, admit),
    )
    incumbent.offer(greedy_plan(part))
    with mock.patch("smkp.oracle.enumeration.subset_dp.FEW_CHANNELS", 0):
        solve_by_tables(incumbent, Limit())
    assert_same_proof(incumbent, truth)


def test_the_joint_search_agrees_with_the_tables():
    for instance in generate("two-cells", 20, split="validation"):
        (part,) = MODELS["hom"].parts(instance)
        truth = searched(solve_by_tables, "hom", part)
        assert_same_proof(searched(solve_joint, "hom", part), truth)


@given(plain=small_instances(channels=8, users=3) | small_instances(channels=4, cells=2))
def test_the_expected_rate_bound_is_valid(plain):
    part = only_part(plain, "hom")
    truth = searched(solve_by_tables, "hom", part)
    assert not truth.found or expected_rate_bound(part) <= truth.objective + 1e-9


@pytest.mark.parametrize("model", ["het2", "het2-strict"])
@given(plain=small_instances(channels=6, users=3))
def test_the_two_stage_relaxation_is_valid(model, plain):
    part = only_part(plain)
    relaxed, constant = two_stage_relaxation(MODELS[model], part)
    truth, cover = searched(solve_bundles, model, part), searched(solve_by_tables, "het1", relaxed)
    assert cover.found == truth.found
    assert not truth.found or constant + cover.objective <= truth.objective + 1e-9


@pytest.mark.parametrize(
    ("search", "model", "family"),
    [
        (solve_by_columns, "het1", "k12"),
        (solve_bundles, "het1", "k12"),
        (solve_bundles, "het1-star", "k12"),
        (solve_joint, "hom", "two-cells"),
        (solve_bundles, "het2", "k8"),
        (solve_bundles, "het2-strict", "k8"),
    ],
)
def test_a_search_cut_short_anywhere_keeps_a_valid_bound(search, model, family, monkeypatch):
    monkeypatch.setattr("smkp.search.annealing.STEPS_PER_CHANNEL", 500)
    cut = 0
    for instance in generate(family, 3, seed=1, split="validation"):
        (part,) = MODELS[model].parts(instance)
        optimum = solve(instance, model).objective
        for asks in CUT_POINTS:
            incumbent = searched(search, model, part, limit=Countdown(asks))
            assert incumbent.bound <= optimum + 1e-9
            if incumbent.closed:
                assert incumbent.objective == pytest.approx(optimum)
                break
            cut += 1
    assert cut > 3
