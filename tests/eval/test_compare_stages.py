"""`compare` under the model `multistage`."""

import dataclasses
import json

import numpy as np
import pytest
from compare_support import in_process
from smkp.eval import Agent, Comparison, Suite, compare, load_suite
from smkp.eval.suites.suite import Entry
from smkp.oracle import solve
from smkp.policies import allocate
from smkp.problem import InputError, Instance, judge
from support import ROOT
from table_support import rows, words

PENALTY = 5
SMALL = Instance.from_dict(
    {
        "cells": [
            {
                "stations": [{"eta": 0, "cost": 1}],
                "channels": [{"availability": p, "memory": 0.7} for p in (0.5, 0.7, 0.8)],
            }
        ],
        "users": [{"rate": 1, "alpha": 0.8}],
        "stages": {"slots": 6, "switching": 0.5, "penalty": PENALTY},
    }
)


def idle(slot, available, before):
    return []


def hold(instance):
    return lambda slot, available, before: [{"channel": 2, "station": 0, "user": 0}]


def changed(suite, **changes):
    """The suite's first instance, with another stored answer."""
    entry = suite.entries[0]
    known = dataclasses.replace(entry.references["multistage"], **changes)
    return Suite("changed", "", (Entry(entry.instance, {"multistage": known}),), "multistage")


@in_process
def test_every_policy_meets_the_same_paths_and_gaps_are_paired_on_them():
    found = compare(SMALL, ["oracle", "greedy", "random", hold], "multistage", seeds=2, paths=40)
    runs = [run for seeds in found.blocks[0].cases[0].runs.values() for run in seeds]
    assert len({run.played.judgement.paths_digest for run in runs}) == 1

    best, table = solve(SMALL, "multistage", paths=40), rows(found)
    assert table.gap["oracle"] == 0
    greedy = allocate(SMALL, "greedy", model="multistage", paths=40).judgement
    for label, judged in (("greedy", greedy), ("hold", judge(SMALL, hold(SMALL), 40))):
        gap, row = judged.gap_to(best.judgement), table.loc[label]
        assert row.cost == pytest.approx(judged.cost)
        assert row.cost == pytest.approx(row.pair_cost + row.switching_cost + row.penalty_cost)
        expected = np.array([gap.difference, *gap.interval]) / best.objective
        assert [row.gap, row.gap_low, row.gap_high] == pytest.approx(expected)
    assert found.paired("oracle").set_index("policy").verdict["hold"] == "behind"
    assert Comparison.from_dict(json.loads(found.render("json"))) == found


def test_own_controllers_and_agents_are_rows_and_a_bad_one_fails_alone():
    def commit(observation, action_mask):
        return len(action_mask) - 1

    def cheat(slot, available, before):
        return [{"channel": 99, "station": 0, "user": 0}]

    def rest(slot, available, before):  # a worker cannot import this module, so not `idle`
        return []

    policies = {"idle": rest, "commit": Agent(commit), "cheat": cheat, "plan": lambda instance: []}
    found = compare("stages-k8", policies, first=1)
    users, table = len(load_suite("stages-k8").entries[0].instance.users), rows(found)
    assert table.cost["idle"] == table.cost["commit"] == PENALTY * users
    assert table.met.tolist() == [1, 1, 0, 0]
    assert table.cost["cheat"] > table.cost["idle"]
    assert "a policy returns a controller" in words(found)


@in_process
def test_a_sampled_bound_is_labelled_in_every_report():
    suite = load_suite("stages-k8")
    bound = 0.9 * suite.entries[0].references["multistage"].objective
    sampled = changed(suite, status="feasible", bound=bound, bound_confidence=0.99)
    found = compare(sampled, ["best-known", idle])
    assert rows(found).gap["best-known"] == pytest.approx(1 / 0.9 - 1)
    for kind in ("text", "markdown", "latex", "csv", "html"):
        assert "sampled bound" in found.render(kind)
    assert "not proved, for 1 instance. Each holds with 99% confidence" in words(found)
    assert max(map(len, str(found).splitlines())) <= 80


@in_process
def test_a_controller_that_clearly_beats_the_optimum_raises_the_alarm():
    suite = load_suite("stages-k8")
    honest = suite.entries[0].references["multistage"].judgement
    dear = dataclasses.replace(honest, path_costs=(100.0,) * honest.paths)
    found = compare(changed(suite, objective=100.0, bound=100.0, judgement=dear), idle)
    assert "DO NOT PUBLISH" in str(found)
    assert rows(found).gap.isna().all()
    assert "DO NOT PUBLISH" not in str(compare(suite, idle, first=1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budgets": 1}, "multistage takes none"),
        ({"admit": True}, "takes no admit"),
        ({"paths": 0}, "paths: expected a whole number"),
        ({"policies": "local-search"}, "no policy local-search"),
        ({"policies": "best-known", "paths": 5}, "no answer is stored"),
    ],
)
def test_what_the_model_lacks_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        compare("stages-k8", **{"policies": "greedy"} | arguments)


@pytest.mark.parametrize("name", ["comparison-stages", "comparison-budgets"])
def test_stored_comparisons_open_whole(name):
    path = ROOT / "tests" / "stored" / "2" / f"{name}.json"
    stored, again = json.loads(path.read_text()), json.loads(Comparison.load(path).render("json"))
    assert (again["settings"], again["blocks"]) == (stored["settings"], stored["blocks"])


def test_a_stored_suite_of_many_stages_opens_whole():
    suite = load_suite(ROOT / "tests" / "stored" / "2" / "suite-stages.jsonl")
    known = suite.entries[0].reference("multistage")
    assert (suite.model, known.status, known.judgement.paths) == ("multistage", "optimal", 8)
    assert known.objective == pytest.approx(solve(suite.entries[0].instance, suite.model).objective)
