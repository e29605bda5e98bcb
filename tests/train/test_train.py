"""Training: its teachers, its config, and runs that are stopped."""

import json

import numpy as np
import pytest
import torch
from reference import Reference
from smkp.cli.app import app
from smkp.envs.batch import Batch
from smkp.envs.sources import Drawn
from smkp.oracle import solve
from smkp.policies import allocate
from smkp.policies.learned.network import actor
from smkp.policies.learned.weights import locate, read_tensors
from smkp.problem import FAMILIES, MODELS, Family, InputError, Instance, generate
from smkp.train import Config, run, train
from smkp.train.examples import examples_of
from smkp.train.regrets import FAILURE, STATION_SCALE, Regrets
from smkp.train.teachers import from_answers
from support import ROOT
from typer.testing import CliRunner

TINY = {
    "width": 8,
    "depth": 1,
    "sizes": {"k4": {"channels": 4, "users": [1, 2]}},
    "imitation": {"families": {"k4": 32}, "rounds": 2},
    "ppo": {"families": {"k4": 1}, "rounds": 2, "instances": 8},
    "validation": {"k4": 20},
    "validate_every": 2,
}


def begun(model, family, count):
    batch = Batch(MODELS[model], Drawn(family, MODELS[model]), count, None)
    batch.load(batch.source.draw(np.random.default_rng(0), count))
    batch.begin(batch.all, batch.all)
    return batch


@pytest.mark.parametrize(
    ("model", "name"), [("het1", "k8"), ("het1-star", "k8"), ("hom", "two-cells")]
)
def test_actions_without_regret_end_at_the_oracles_optimum(model, name):
    batch = begun(model, FAMILIES[name], 12)
    regrets = Regrets(batch)
    returns = batch.play(lambda _, __, live: regrets(live).argmin(axis=1))
    optima = [solve(batch.problem(e)[0], model, workers=1).objective for e in range(12)]
    assert -returns == pytest.approx(optima)


@pytest.mark.parametrize(
    ("model", "channels", "cells"), [("het1", 4, 1), ("het1-star", 4, 1), ("hom", 2, 2)]
)
def test_the_regrets_agree_with_enumeration(model, channels, cells):
    batch = begun(model, Family("tiny", channels, (3 - cells, 3 - cells), cells), 2)
    regrets, ends, rng = Regrets(batch), [], np.random.default_rng(0)
    for e in range(2):
        plain = Reference(batch.problem(e)[0].to_dict())
        feasible = [
            a for a in plain.allocations() if all(plain.served(a, m, model) for m in plain.users)
        ]
        ends.append({a: float(plain.objective(a, model)) for a in feasible})

    def act(_, masks, live):
        for e, found in zip(live, regrets(live), strict=True):
            plan, users = batch.plans(e)[0], batch.users(e)[: batch.state.turn[e] + 1].tolist()
            held = {k: (m, plan.station[k]) for k, m in enumerate(plan.owner) if m >= 0}
            totals = np.full(13, np.inf)
            for end, cost in ends[e].items():
                more = [
                    k for k, item in enumerate(end) if item and item[0] in users and k not in held
                ]
                if all(end[k] == held[k] for k in held) and all(
                    end[k][0] == users[-1] for k in more
                ):
                    actions = [3 * k + end[k][1] for k in more] or [12]
                    totals[actions] = np.minimum(totals[actions], cost)
            scale = STATION_SCALE if model == "het1-star" else 1
            due = np.minimum(scale * (totals / totals.min() - 1), FAILURE)
            assert found == pytest.approx(due)
        return (rng.random(masks.shape) + (regrets(live) < FAILURE)).argmax(axis=1)

    batch.play(act)


def test_any_order_of_right_actions_reaches_the_oracles_allocation():
    model, rng = MODELS["het2"], np.random.default_rng(0)
    examples = examples_of(model, Drawn(Family("k5", 5, (2, 2)), model), "k5", 4, "train", 0)
    examples.solve_more(4)
    batch, regrets = from_answers(examples, 24, rng)
    choices = []

    def act(observations, masks, live):
        right = regrets(observations, live) == 0
        assert (masks >= right).all()
        choices.append(right.sum(axis=1).max())
        return (right + rng.random(right.shape)).argmax(axis=1)

    batch.play(act)
    assert max(choices) > 1
    assert np.array_equal(batch.state.owner, examples.goals(batch.state.slot)[0])


def test_training_validation_and_test_instances_differ():
    model = MODELS["het1"]
    source = Drawn(FAMILIES["k8"], model)
    stocks = [
        examples_of(model, source, "k8", 20, split, 0).arrays for split in ("train", "validation")
    ]
    drawn = [tuple(row) for arrays in stocks for row in arrays.availability.tolist()]
    drawn += [tuple(c.availability for c in i.cells[0].channels) for i in generate("k8", 20)]
    assert len(set(drawn)) == 60


def losses(policy):
    return [e["loss"] for e in json.loads(policy.with_suffix(".json").read_text())["history"]]


@pytest.mark.parametrize(
    "phase",
    [
        {"imitation": {"families": {"k4": 64}, "rounds": 8, "learning_rate": 0.02}},
        {"imitation": {"families": {"k4": 16}, "rounds": 8, "learning_rate": 0.02, "replay": 3}},
        {"ppo": {"families": {"k4": 1}, "rounds": 8, "instances": 16, "learning_rate": 0.02}},
    ],
    ids=["imitation", "replay", "ppo"],
)
def test_each_phase_learns_on_its_own(phase, tmp_path):
    config = TINY | {"imitation": None, "ppo": None, "width": 16, "validate_every": 8} | phase
    fresh = run.Run(Config.from_dict(config), tmp_path / "fresh", print, "")
    examples = fresh.examples["validation", "k4"]
    examples.solve_more(20)
    assert losses(train(config, tmp_path))[-1] < examples.validate(actor(fresh.network))["loss"] / 2
    assert any((tmp_path / "tensorboard").iterdir())


def test_a_stopped_run_resumes_to_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "CHECKPOINT_SECONDS", 0)
    whole = train(TINY, tmp_path / "whole")
    for stop in ("imitation", "ppo"):

        def interrupt(phase, share, _, stop=stop):
            if phase == stop and share > 0:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            train(TINY, tmp_path / "cut", interrupt)
    cut = train(TINY, tmp_path / "cut")
    one, other = (read_tensors(p.with_name(run.CHECKPOINT), "checkpoint")[0] for p in (whole, cut))
    assert one.keys() == other.keys() and all(torch.equal(one[key], other[key]) for key in one)
    assert losses(whole) == losses(cut)
    with pytest.raises(InputError, match="another config"):
        train(TINY | {"seed": 1}, tmp_path / "cut")


def test_a_run_resumes_without_the_weights_it_started_from(tmp_path):
    config = TINY | {"ppo": None}
    start = train(config, tmp_path / "first")
    policy = train(config | {"start": str(start)}, tmp_path / "second")
    start.unlink()
    assert train(config | {"start": str(start)}, tmp_path / "second") == policy


def test_a_two_stage_run_on_a_file_with_cells_and_scenarios(tmp_path):
    cell = {"stations": [{"eta": 0, "cost": 1}], "channels": [{}, {}, {}]}
    rows = ([1, 0, 1], [0, 1, 1], [1, 1, 0])
    scenarios = [{"weight": 1, "available": [row, row[::-1]]} for row in rows]
    data = {"cells": [cell, cell], "users": [{"rate": 1, "alpha": 0.9}], "scenarios": scenarios}
    (path := tmp_path / "mine.json").write_text(json.dumps(data))
    once = {str(path): 1}
    config = TINY | {"model": "het2", "validation": once}
    config["imitation"] = {
        "families": {str(path): 16},
        "solved": once,
        "rounds": 12,
        "learning_rate": 0.02,
    }
    config["ppo"] = {"families": once, "rounds": 2, "instances": 2, "recourse": "agent"}
    instance = Instance.load(path)
    result = allocate(instance, "rl", "het2", weights=train(config, tmp_path / "run"))
    assert result.objective == pytest.approx(solve(instance, "het2", workers=1).objective)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "format"),
        ({"seed": 10**23}, "seed"),
        ({"modle": "het1"}, "model"),
        ({"model": "het3"}, "het3"),
        ({"imitation": None, "ppo": None}, "nothing to do"),
        ({"validation": {"k9": 1}}, "k9"),
        ({"validation": {"k8": 0}}, "validation"),
        ({"ppo": {"families": {"k8": 1}}}, "'rounds' or 'minutes'"),
        ({"imitation": {"families": {"k16": 1}, "rounds": 1}}, "solved.*k16"),
        ({"model": "het2"}, "solved.*k4"),
        ({"start": "het1"}, "width 48"),
        ({"sizes": {"k4": {"channels": 4, "users": [2, 1]}}}, "fewest"),
    ],
)
def test_a_bad_config_names_its_cause(change, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        train(TINY | change, tmp_path)


def test_the_example_config_is_valid():
    assert Config.load(ROOT / "examples" / "training" / "quick.yaml").imitation


def test_the_command_trains_a_policy(tmp_path, monkeypatch):
    (tmp_path / "tiny.json").write_text(json.dumps(TINY))
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(app, ["train", "tiny.json"])
    assert done.exit_code == 0 and "served" in done.output
    written, direct = tmp_path / "runs" / "tiny", train(TINY, tmp_path / "direct")
    assert (written / direct.name).read_bytes() == direct.read_bytes()
    instances = generate("k8", 4, split="validation")
    own, shipped = (
        [allocate(instance, "rl", weights=weights).allocation for instance in instances]
        for weights in (written, locate("het1", None))
    )
    assert own != shipped
