"""Training the multistage networks."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from smkp.policies import allocate
from smkp.policies.multistage.holding_values import HoldingValues
from smkp.policies.multistage.networks import read_networks
from smkp.policies.multistage.one_pass import OnePass
from smkp.policies.multistage.perceptron import BLOCK, new_diary, scores_of
from smkp.problem import Family, InputError, generate
from smkp.problem.multistage.cells import staged_cells
from smkp.train import rounds, train
from smkp.train.multistage.practice import practise
from smkp.train.multistage.student import Student
from smkp.train.trainers import load_config
from support import ROOT, cases

LESSON = {"family": "stages-k8", "instances": 1, "channels": 6, "users": [2, 2], "slots": 6}
CONFIG = {"network": "stages", "rounds": 3, "lessons": [LESSON]}


def layers(weights):
    return [layer.tolist() for network in read_networks(weights) for layer in network]


def history(policy):
    return json.loads(Path(policy).with_suffix(".json").read_text())["history"]


def test_the_kernel_scores_as_torch_does():
    student, rng = Student(), np.random.default_rng(0)
    for scorer, shipped in zip(student.children(), read_networks(None), strict=True):
        scorer.load_state_dict({n: torch.from_numpy(a) for n, a in shipped._asdict().items()})
        rows = rng.standard_normal((2, BLOCK + 5, len(shipped.first)), np.float32)
        expected = scorer(torch.from_numpy(rows)).detach().numpy()
        assert scores_of(scorer.perceptron(), rows) == pytest.approx(expected, abs=1e-4)


def test_a_sample_of_a_value_is_at_most_a_switch_for_each_holding():
    networks, rng, samples = read_networks(None), np.random.default_rng(0), 0
    for case in cases("stages-unusual"):
        for cell in staged_cells(case["instance"]):
            values, *slopes = practise(cell, networks, rng)
            assert (values.saved <= (values.side > 0).sum(axis=1) + 1e-4).all()
            assert (-values.saved <= (values.side < 0).sum(axis=1) + 1e-4).all()
            assert all(np.isfinite(column).all() for table in (values, *slopes) for column in table)
            samples += np.count_nonzero(values.saved)
    assert samples > 100


def test_training_teaches_both_values_and_choices(tmp_path):
    config = CONFIG | {"rounds": 10, "lessons": [LESSON | {"instances": 3}]}
    torch.manual_seed(0)
    trained, first = read_networks(train(config, tmp_path)), Student().networks()
    family = Family("held-out", 6, (2, 2), memory=0.8, slots=6)
    rng, worth, drawn = np.random.default_rng(0), [], []
    for instance in generate(family, 8, split="validation"):
        (cell,) = staged_cells(instance)
        seen = rng.random((64, 6)) < cell.part.availability
        holder, values = np.full(seen.shape, -1), HoldingValues(cell, trained.values)
        shares = values(0, seen, holder) / cell.switching
        worth.append([shares[seen].mean(), shares[~seen].mean()])
        for networks in (trained, first):
            player = OnePass(cell, values.scales, networks.users, networks.pairs)
            diaries = tuple(new_diary(len(n.first), rng.random(999), 0) for n in networks[1:])
            drawn.append(player.play(seen, holder, 0 * shares, diaries)[1].mean())
    free, busy = np.mean(worth, axis=0)
    assert free > busy + 0.1  # all values begin at half a switch
    assert sum(drawn[::2]) < 0.97 * sum(drawn[1::2])


def test_a_late_lesson_leaves_the_earlier_rounds_alone(tmp_path):
    config, late = CONFIG | {"validate_every": 1}, LESSON | {"users": [3, 3], "after": 2}
    alone = history(train(config, tmp_path / "alone"))
    joined = history(train(config | {"lessons": [LESSON, late]}, tmp_path / "joined"))
    assert joined[:2] == alone[:2]
    assert len(joined[2]["cost against greedy"]) == 2
    assert layers(tmp_path / "joined") != layers(tmp_path / "alone")


def test_an_interrupted_run_ends_with_the_same_weights(tmp_path, monkeypatch):
    def interrupt(_, share, __):
        if share > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(rounds, "CHECKPOINT_SECONDS", 0)
    whole, said = train(CONFIG, tmp_path / "whole"), []
    with pytest.raises(KeyboardInterrupt):
        train(CONFIG, tmp_path / "cut", interrupt)
    assert layers(train(CONFIG, tmp_path / "cut", say=said.append)) == layers(whole)
    assert "after round 2" in said[0]


def test_own_instances_tune_the_shipped_weights(tmp_path):
    own = generate(Family("own", 4, (1, 2), cells=2, memory=0.6, slots=4), 5, split="train")
    policy = train(CONFIG | {"start": "stages", "learning_rate": 1e-4}, tmp_path, instances=own)
    tuned, shipped = read_networks(policy).pairs.first, read_networks(None).pairs.first
    assert 0 < np.abs(tuned - shipped).max() < 0.01
    assert allocate(own[0], "rl-search", model="multistage", weights=tmp_path).objective > 0


@pytest.mark.parametrize(
    ("lesson", "words"),
    [
        ({"family": "k8"}, "stages: missing"),
        ({"family": "stages-k9"}, "stages-k8"),
        ({"family": "mine/", "slots": 4}, "only a shipped family"),
        ({"family": "stages-k8", "memory": [7]}, "memory"),
        ({"family": "stages-k8", "users": [3, 1]}, "users"),
        ({"family": "stages-k8", "after": 1}, "the first round has none"),
    ],
)
def test_a_wrong_lesson_is_named_before_anything_is_written(tmp_path, lesson, words):
    with pytest.raises(InputError, match=words):
        train(CONFIG | {"lessons": [lesson | {"instances": 1}]}, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_stored_weights_play_as_they_did():
    stored = ROOT / "tests" / "stored" / "2" / "stages"
    expected = json.loads((stored / "costs.json").read_text())
    instance = cases("stages-k8")[2]["instance"]
    assert load_config(stored / "config.yaml").network == "stages"
    for policy, cost in expected.items():
        played = allocate(instance, policy, model="multistage", weights=stored, paths=2)
        assert played.objective == pytest.approx(cost, rel=1e-6)
