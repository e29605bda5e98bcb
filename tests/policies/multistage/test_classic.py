"""The multistage policies that learn nothing."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from smkp.oracle import solve
from smkp.policies import allocate, controller
from smkp.problem import FAMILIES, InputError, Instance, draw_paths, generate, judge
from smkp.problem.multistage.playing import play
from stages_reference import StagedReference, staged_instances
from support import ROOT

CLASSIC = ("random", "static", "greedy", "rounding", "myopic")
EXAMPLE = Instance.load(ROOT / "examples" / "my-stages.yaml")
(WIDE,) = generate(replace(FAMILIES["stages-k16"], channels=12, slots=6), 1, seed=4)


def test_on_the_example_the_policies_rank_as_their_effort_does():
    best = solve(EXAMPLE, "multistage", paths=64).judgement
    judged = {name: judge(EXAMPLE, controller(EXAMPLE, name), 64) for name in CLASSIC}
    gaps = {name: judged[name].gap_to(best).difference / best.cost for name in CLASSIC}
    assert 0 < gaps["myopic"] < gaps["greedy"] < gaps["static"] < gaps["random"]
    assert gaps["rounding"] == pytest.approx(gaps["myopic"], abs=0.02)
    assert gaps["greedy"] < 0.2


@pytest.mark.parametrize("name", [*CLASSIC, "oracle"])
def test_no_decision_depends_on_a_later_slot(name):
    def owners(paths):
        if name == "oracle":
            return play(EXAMPLE, solve(EXAMPLE, "multistage", paths=paths).controller, paths).owner
        result = allocate(EXAMPLE, name, model="multistage", paths=paths)
        return play(EXAMPLE, result.controller, paths).owner

    paths = draw_paths(EXAMPLE, 4)
    other = paths.copy()
    other[:, 10:] ^= True
    first, second = owners(paths), owners(other)
    assert (first[:, :10] == second[:, :10]).all()
    assert name == "static" or (first[:, 10:] != second[:, 10:]).any()


@pytest.mark.parametrize("name", CLASSIC[1:])
def test_one_slot_at_a_time_is_all_paths_at_once(name):
    decide = controller(WIDE, name)
    in_turn = judge(WIDE, lambda *arguments: decide(*arguments), 3)
    assert in_turn.path_costs == judge(WIDE, decide, 3).path_costs


def test_the_seed_fixes_random():
    def costs(seed):
        return allocate(EXAMPLE, "random", model="multistage", seed=seed, paths=2).objective

    assert costs(1) == costs(1) != costs(2)


def test_static_holds_the_het1_plan():
    result = allocate(EXAMPLE, "static", model="multistage", paths=2).judgement
    plan = solve(EXAMPLE, "het1")
    assert result.pair_cost == pytest.approx(plan.objective)
    assert len(set(result.timeline.owner)) == 1


def test_greedy_keeps_what_holds_and_does_not_start_from_a_dear_plan():
    """One certain channel at 1.2 saves a switch, but two others at 0.2 each serve as well."""
    cell = {
        "stations": [{"eta": 0, "cost": 1}],
        "channels": [{"availability": 1}, {"availability": 0.8}, {"availability": 0.8}],
        "costs": [[1.2], [0.2], [0.2]],
    }
    stages = {"slots": 50, "switching": 1, "penalty": 5}
    data = {"cells": [cell], "users": [{"rate": 1, "alpha": 0.9}], "stages": stages}
    decide = controller(Instance.from_dict(data), "greedy")
    assert [pair["channel"] for pair in decide(0, [[1, 1, 1]])] == [1, 2]
    held = [{"cell": 0, "channel": 0, "station": 0, "user": 0}]
    assert decide(1, [[1, 1, 1]], held) == held


@settings(max_examples=20)
@given(staged_instances(channels=3, slots=(2, 1)))
def test_with_free_switching_myopic_is_optimal(data):
    data["stages"]["switching"] = 0
    truth, decide = StagedReference(data), controller(Instance.from_dict(data), "myopic")
    assert truth.cost_of(decide) == pytest.approx(truth.optimum(), abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((32, [[1] * 7]), "slot: expected a whole number from 0 to 31"),
        ((0, [1] * 7), "rows of length [7]"),
        ((0, [[0.5] * 7]), "a 0 or 1"),
        ((0, np.ones((1, 7)), [{"cell": 0, "channel": 7, "station": 0, "user": 0}]), "before: "),
    ],
)
def test_a_controller_refuses_what_does_not_fit(arguments, words):
    with pytest.raises(InputError, match=re.escape(words)):
        controller(EXAMPLE, "greedy")(*arguments)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"policy": "myopc"}, "myopic"),
        ({"admit": True}, "penalty"),
        ({"weights": "run"}, "no weights"),
        ({"policy": "myopic", "model": "het1"}, "needs model multistage"),
        ({"model": "het1", "paths": 3}, "no paths"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        allocate(EXAMPLE, **{"model": "multistage"} | options)
