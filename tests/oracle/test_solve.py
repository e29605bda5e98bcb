"""What the oracle says, refuses and writes."""

import _thread
import json
import signal

import pytest
from smkp.oracle import export, solve
from smkp.problem import MODELS, InputError, Instance, Result, TooLargeError, generate, table1
from support import cases

SMALL = Instance.from_dict(
    {
        "cells": [
            {
                "stations": [{"eta": 0, "cost": 1}, {"eta": 0.37, "cost": 0.3}],
                "channels": [{"availability": p, "rate": 1.4321} for p in (0.4, 0.5, 0.6)],
            }
        ],
        "users": [{"rate": 2.8642, "alpha": 0.5}],  # met only as a tie, in rate and in probability
    }
)


def test_an_infeasible_answer_names_the_user_and_its_best_reliability():
    result = solve(table1([(1, 0.7), (8, 0.9)]))
    assert (result.status, result.objective, result.bound) == ("infeasible", None, None)
    assert "user 1 cannot be served even alone" in result.reason
    assert "0.0036288" in result.reason


def test_an_infeasible_answer_says_when_users_only_compete():
    result = solve(table1([(2, 0.9)] * 3))
    assert result.status == "infeasible"
    assert "served alone" in result.reason


@pytest.mark.parametrize("instance", [cases("k16")[0], cases("k256")[0]], ids=["k16", "k256"])
def test_a_dep_too_large_is_refused_with_its_size_and_a_way_out(instance, tmp_path):
    with pytest.raises(TooLargeError, match=r"list [\d,^]+ scenarios.*'bundles'"):
        solve(instance["instance"], method="dep")
    with pytest.raises(TooLargeError):
        export(instance["instance"], tmp_path / "big.lp")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "het-1"}, "het1"),
        ({"method": "bundle"}, "bundles"),
        ({"time_limit": -1}, "time limit"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(SMALL, **arguments)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_has_an_allocation_and_a_bound_at_64_channels(model):
    result = solve(cases("k64")[0]["instance"], model, time_limit=0.5)
    assert result.assessment.feasible
    assert result.bound <= result.objective
    if MODELS[model].two_stage:
        assert (result.status, result.assessment.exact) == ("feasible", False)


def test_ctrl_c_returns_the_best_so_far():
    reports = []

    def progress(*figures):
        reports.append(figures)
        if len(reports) == 1:
            _thread.interrupt_main()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        result = solve(cases("k256")[0]["instance"], time_limit=60, progress=progress)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.status, result.reason) == ("feasible", "interrupted")
    assert 0 < reports[0][2] <= result.bound < result.objective


def test_32_channels_are_proved():
    assert solve(generate("k32", split="validation")[0]).status == "optimal"


@pytest.mark.parametrize("name", ["result.json", "result.yaml"])
@pytest.mark.parametrize("model", ["hom", "het2"])
def test_a_result_survives_saving(name, model, tmp_path):
    result = solve(table1([(1, 0.5)], cells=2), model)
    result.save(tmp_path / name)
    assert Result.load(tmp_path / name) == result
    assert json.loads(json.dumps(result.to_dict()))["format"] == 1


def test_an_exported_dep_has_the_same_optimum_on_another_solver(tmp_path):
    from ortools.linear_solver.python import model_builder

    for model in MODELS:
        export(SMALL, tmp_path / "dep.mps", model, admit=model == "hom")
        program, solver = model_builder.Model(), model_builder.Solver("scip")
        assert program.import_from_mps_file(str(tmp_path / "dep.mps"))
        assert solver.solve(program) == model_builder.SolveStatus.OPTIMAL
        assert solver.objective_value == pytest.approx(solve(SMALL, model).objective, abs=1e-6)


def test_rates_with_many_digits_do_not_mislead_cp_sat():
    stations = [{"eta": 0, "cost": 1}, {"eta": 0.123, "cost": 0.3}]
    channels = [
        {"availability": p, "rate": rate}
        for p, rate in [(1, 1.22255), (0.9, 0.353028), (0.9, 0.753366)]
    ]
    users = [{"rate": 1, "alpha": 0.7}, {"rate": 0.5, "alpha": 0.5}]
    instance = Instance.from_dict(
        {"cells": [{"stations": stations, "channels": channels}], "users": users}
    )
    expected = solve(instance, "het2-strict", "bundles").objective
    assert solve(instance, "het2-strict", "dep").objective == pytest.approx(expected)


@pytest.mark.parametrize(("channels", "method"), [(5, "dep"), (12, "bundles"), (18, "bundles")])
@pytest.mark.parametrize("admit", [False, True])
def test_a_station_forbidden_by_a_huge_cost_changes_nothing(channels, method, admit):
    data = generate("k32")[0].to_dict()
    cell = data["cells"][0]
    cell["channels"], data["users"] = cell["channels"][:channels], data["users"][: channels // 5]
    data["users"] += [{"rate": 30, "alpha": 0.9}] * admit
    expected = solve(Instance.from_dict(data), method=method, admit=admit)
    cell["stations"].append({"eta": 0, "cost": 1e12})
    found = solve(Instance.from_dict(data), method=method, admit=admit)
    assert (found.status, found.objective) == ("optimal", pytest.approx(expected.objective))


def test_a_huge_cost_is_paid_where_there_is_no_other_way():
    data = SMALL.to_dict()
    data["cells"][0]["costs"] = [[1e9, 1], [3e9, 1], [2e9, 1]]
    data["users"] = [{"rate": 1.4321, "alpha": 0.55}]
    result = solve(Instance.from_dict(data))
    assert (result.status, result.objective) == ("optimal", 1e9 + 2)


def test_costs_too_far_apart_for_admission_get_no_false_proof():
    data = table1([(1, 0.7), (30, 0.9)]).to_dict()
    data["cells"][0]["costs"] = [[10.0 ** (2 * k), 0.3 + k / 50, 0.2 + k / 70] for k in range(8)]
    found = solve(Instance.from_dict(data), admit=True)
    data["users"].pop()
    optimum = solve(Instance.from_dict(data)).objective
    assert found.bound <= optimum
    assert found.status == "feasible" or found.objective == pytest.approx(optimum)


def test_a_tiny_alpha_still_needs_some_chance():
    states = {(0, 0): 5, (1, 0): 6, (0, 1): 7, (1, 1): 3}
    data = {
        "cells": [{"stations": [{"eta": 0, "cost": 1}], "channels": [{}, {}]}],
        "users": [{"rate": 2, "alpha": 1e-9}],
        "scenarios": [{"weight": w, "available": [up]} for up, w in states.items()],
    }
    result = solve(Instance.from_dict(data), "het2-strict")
    assert (result.status, len(result.assignments)) == ("optimal", 2)
