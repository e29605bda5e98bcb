"""The judge of controllers, its paths and the saved results."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from smkp.policies import allocate, controller
from smkp.problem import (
    Controller,
    InputError,
    Instance,
    MultistageResult,
    Result,
    TooLargeError,
    draw_paths,
    judge,
)
from smkp.problem.parts import Plan
from stages_reference import StagedReference, owners, staged_instances
from support import ROOT

EXAMPLE = Instance.load(ROOT / "examples" / "my-stages.yaml")
PAIR = {"cell": 0, "channel": 0, "station": 0, "user": 0}


def one_user(channels, alpha=0.9, slots=4):
    return Instance.from_dict(
        {
            "cells": [{"stations": [{"eta": 0, "cost": 1}], "channels": channels}],
            "users": [{"rate": 1, "alpha": alpha}],
            "stages": {"slots": slots, "switching": 0.5, "penalty": 5},
        }
    )


def test_paths_follow_the_chains():
    laws = [(0.8, 0.6), (0.3, 0), (0.5, -0.8)]
    instance = one_user([{"availability": p, "memory": m} for p, m in laws], slots=20)
    paths = draw_paths(instance, 4000)
    for k, (p, memory) in enumerate(laws):
        last, following = paths[:, :-1, k], paths[:, 1:, k]
        assert paths[:, 0, k].mean() == pytest.approx(p, abs=0.03)
        assert following[last].mean() == pytest.approx(p + memory * (1 - p), abs=0.015)
        assert following[~last].mean() == pytest.approx(p * (1 - memory), abs=0.015)
    assert abs(np.corrcoef(paths[..., 0].ravel(), paths[..., 1].ravel())[0, 1]) < 0.02


def test_paths_depend_on_the_path_seed_and_not_on_the_policy_or_its_seed():
    def run(policy, **options):
        return allocate(EXAMPLE, policy, model="multistage", paths=3, **options).judgement

    first, second, other = run("greedy"), run("random", seed=7), run("greedy", path_seed=1)
    assert first.paths_digest == second.paths_digest != other.paths_digest
    assert first.timeline.available == second.timeline.available != other.timeline.available
    assert (draw_paths(EXAMPLE, 5)[:3] == draw_paths(EXAMPLE, 3)).all()
    gap = second.gap_to(first)
    assert gap.difference == pytest.approx(second.cost - first.cost)
    assert gap.interval[0] < gap.difference < gap.interval[1]
    assert first.gap_to(first) == (0, (0, 0))
    with pytest.raises(InputError, match="different paths"):
        first.gap_to(other)


def test_a_function_gets_the_last_slot_and_its_last_answer_and_cannot_change_them():
    paths, calls = draw_paths(EXAMPLE, 2), []

    def decide(slot, available, before):
        calls.append((slot, json.dumps(available), json.dumps(before)))
        available[0][:] = [1] * 7
        before.clear()
        return [PAIR | {"channel": slot % 7}]

    judgement = judge(EXAMPLE, decide, paths)
    for n, (slot, available, before) in enumerate(calls):
        assert slot == n % 32
        assert json.loads(available) == [paths[n // 32, slot].tolist()]
        assert json.loads(before) == ([PAIR | {"channel": (slot - 1) % 7}] if slot else [])
    assert len(calls) == 64
    assert judgement.timeline.available == tuple(map(tuple, paths[0, 1:].tolist()))


def test_a_rule_gets_no_view_of_the_paths():
    paths, handed = draw_paths(EXAMPLE, 3), []

    def rule(slot, seen, before):
        handed.append(seen)
        return before

    judge(EXAMPLE, Controller(EXAMPLE, [rule]), paths)
    assert (np.stack(handed, axis=1) == paths[:, :-1]).all()
    assert all(seen.base is None for seen in handed)


@settings(max_examples=25)
@given(staged_instances(channels=3) | staged_instances(channels=2, cells=2))
def test_every_figure_is_that_of_the_reference(data):
    instance, rng, answers = Instance.from_dict(data), np.random.default_rng(0), []
    users, slots = range(len(data["users"])), data["stages"]["slots"]

    def at_random(slot, available, before):
        answers.append(
            [
                {"cell": n, "channel": k, "station": int(rng.integers(len(c.stations))), "user": m}
                for n, c in enumerate(instance.cells)
                for k, m in enumerate(rng.integers(-1, len(users), len(c.channels)).tolist())
                if m >= 0
            ]
        )
        return answers[-1]

    paths = draw_paths(instance, 3)
    judgement = judge(instance, at_random, paths)
    costs, service, start = np.zeros((3, 3)), [], 0
    for n in range(len(data["cells"])):
        truth = StagedReference(data, n)
        own, start = paths[..., start : start + len(truth.channels)], start + len(truth.channels)
        for path, rows in enumerate(own.tolist()):
            before = truth.nothing
            for slot in range(slots):
                now, seen = truth.allocation(answers[path * slots + slot], n), tuple(rows[slot])
                costs[path] += [*truth.parts(now, seen), truth.switching(before, now)]
                service += [
                    (truth.guaranteed(m, now, seen), truth.arrives(m, now, rows[slot + 1]))
                    for m in users
                ]
                before = owners(now)
    parts = judgement.pair_cost, judgement.penalty_cost, judgement.switching_cost
    assert parts == pytest.approx(costs.mean(axis=0) / slots)
    assert judgement.path_costs == pytest.approx(costs.sum(axis=1) / slots)
    assert judgement.cost == pytest.approx(sum(parts))
    assert (judgement.guaranteed, judgement.delivered) == pytest.approx(np.mean(service, axis=0))


@pytest.mark.parametrize(("alpha", "guaranteed"), [(0.92, 0.5), (0.9200001, 0)])
def test_a_given_path_is_judged_on_what_was_seen_and_a_tie_holds(alpha, guaranteed):
    instance = one_user([{"availability": 0.8, "memory": 0.6}], alpha)
    judgement = judge(instance, lambda *_: [PAIR], [[1], [0], [0], [1], [0]])
    assert (judgement.guaranteed, judgement.delivered) == (guaranteed, 0.25)
    assert judgement.promised == pytest.approx((0.92 + 0.32) / 2)
    assert judgement.switches == 0.25
    assert judgement.cost == pytest.approx(0.8 + 0.5 / 4 + 5 * (1 - guaranteed))
    assert judgement.interval is None


def test_the_interval_covers_the_objective_about_as_often_as_it_says():
    instance = one_user([{"availability": 0.7, "memory": 0.8}], slots=8)
    decide = Controller(instance, [lambda slot, seen, before: Plan(0 * seen, 0 * seen)])
    objective = StagedReference(instance.to_dict()).cost_of(decide)
    intervals = [judge(instance, decide, 40, seed).interval for seed in range(200)]
    assert 0.9 <= np.mean([low <= objective <= high for low, high in intervals]) < 1


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "found nothing"),
        ([PAIR, PAIR | {"user": 1}], "channel 0"),
        ([PAIR | {"user": 2}], "user"),
        ([PAIR | {"channel": -1}], "channel"),
        ([PAIR | {"station": 0.5}], "station"),
        ([{"channel": 0}], "missing"),
    ],
)
def test_a_bad_answer_is_refused_with_its_place(answer, words):
    with pytest.raises(InputError, match=f"slot 2 of path 0: .*{words}"):
        judge(EXAMPLE, lambda slot, *_: answer if slot == 2 else [], 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("greedy",), "decide(slot, available, before)"),
        ((list, 0), "at least 1"),
        ((list, 2.5), "whole number"),
        ((list, 2, -1), "path seed"),
        ((list, np.ones((32, 7))), "33 x 7"),
        ((list, np.full((33, 7), 0.5)), "other values"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(InputError, match=re.escape(words)):
        judge(EXAMPLE, *arguments)


def test_what_does_not_fit_is_refused():
    with pytest.raises(TooLargeError, match="fewer paths"):
        draw_paths(EXAMPLE, 10**9)
    with pytest.raises(InputError, match="other numbers"):
        judge(one_user([{"availability": 0.5}]), controller(EXAMPLE, "greedy"))
    with pytest.raises(InputError, match=re.escape("stages: {slots: 32, switching: 0.5")):
        judge(Instance.load(ROOT / "examples" / "my-network.yaml"), list)


@pytest.mark.parametrize(("name", "paths"), [("result.json", 3), ("result.yaml", 1)])
def test_a_saved_result_opens_whole(tmp_path, name, paths):
    result = allocate(EXAMPLE, "greedy", model="multistage", paths=paths)
    result.save(tmp_path / name)
    assert MultistageResult.load(tmp_path / name) == Result.load(tmp_path / name) == result


def test_a_stored_result_loses_nothing():
    path = ROOT / "tests" / "stored" / "2" / "multistage-result.json"
    stored = json.loads(path.read_text())
    assert json.loads(json.dumps(MultistageResult.load(path).to_dict())) == stored
    with pytest.raises(InputError, match="proved bound"):
        MultistageResult.from_dict(stored | {"status": "optimal"})
