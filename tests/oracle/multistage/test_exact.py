"""The optimal controller, against the cases, brute force, the scenario tree and `het1`."""

import pytest
from hypothesis import given, settings
from smkp.oracle import solve
from smkp.problem import Instance, assess
from stages_reference import StagedReference, independent_instances, optimum, staged_instances
from support import cases

CASES = [*cases("stages-unusual"), *cases("stages-k8")]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_every_case(case):
    result = solve(case["instance"], "multistage", paths=64)
    assert (result.status, result.exact, result.bound) == ("optimal", True, result.objective)
    assert result.objective == pytest.approx(case["optimum"]["multistage"], abs=1e-6)
    low, high = result.judgement.interval  # doubled, and widened for costs too rare to be drawn
    assert abs(result.judgement.cost - result.objective) <= high - low + 0.01 * result.objective


@settings(max_examples=40)
@given(staged_instances(channels=3, slots=(3, 2, 1, 12)))
def test_the_value_and_the_controller_are_those_of_brute_force(data):
    result, truth = solve(Instance.from_dict(data), "multistage", paths=1), StagedReference(data)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(truth.optimum(), abs=1e-9)
    assert truth.cost_of(result.controller) == pytest.approx(result.objective, abs=1e-9)


@settings(max_examples=25)
@given(
    staged_instances(channels=2, slots=(3, 2, 1), cells=2)
    | staged_instances(channels=3, slots=(2,))
)
def test_the_scenario_tree_agrees(data):
    instance, truth = Instance.from_dict(data), optimum(data)
    for method in ("dep", "induction"):
        result = solve(instance, "multistage", method, workers=1, paths=1)
        assert (result.status, result.solver) == ("optimal", method)
        assert result.objective == pytest.approx(truth, abs=1e-7)


@given(independent_instances(channels=5, users=3) | independent_instances(channels=3, cells=2))
def test_one_slot_without_memory_or_switching_is_het1(data):
    penalty = 1000
    stages = {"slots": 1, "switching": 0, "penalty": penalty}
    instance = Instance.from_dict(data | {"stages": stages})
    result, expected = solve(instance, "multistage", paths=1), 0
    for cell in data["cells"]:
        alone = solve(Instance.from_dict(data | {"cells": [cell]}), "het1", admit=True)
        expected += alone.objective + penalty * (len(data["users"]) - alone.admitted)
    assert result.objective == pytest.approx(expected, abs=1e-9)
    if expected < penalty:
        seen = [[1] * len(cell["channels"]) for cell in data["cells"]]
        judged = assess(instance, result.controller(0, seen, []), "het1")
        assert judged.feasible
        assert judged.objective == pytest.approx(solve(instance, "het1").objective, abs=1e-9)


def test_a_long_horizon_ends_once_the_values_settle():
    channels = [{"availability": 0.7, "memory": 0.4}, {"availability": 0.6, "memory": 0.5}]
    data = {
        "cells": [{"stations": [{"eta": 0, "cost": 1}], "channels": channels}],
        "users": [{"rate": 1, "alpha": 0.8}],
        "stages": {"slots": 70, "switching": 1, "penalty": 3},
    }
    result = solve(Instance.from_dict(data), "multistage", paths=1)
    assert len(result.controller.rules[0].steps) < 70
    assert result.objective == pytest.approx(optimum(data), abs=1e-9)
    assert StagedReference(data).cost_of(result.controller) == pytest.approx(result.objective)
