"""Training the guide and the baseline."""

import json
import shutil

import pytest
from smkp.policies import allocate
from smkp.policies.learned.weights import read_arrays
from smkp.problem import Family, InputError, generate
from smkp.train import rounds, train
from support import ROOT

GUIDE = {
    "network": "guide",
    "rounds": 3,
    "width": 8,
    "replay": 1,
    "sizes": {"k6": {"channels": 6, "users": [2, 2]}},
    "lessons": [{"family": "k6", "episodes": 6}, {"family": "k6", "model": "het2", "episodes": 2}],
}
RAW = {"network": "raw", "rounds": 3, "width": 8, "environments": 16, "steps": 8, "validation": 5}
RAW |= {"minibatch": 64}
STORED = ROOT / "tests" / "stored" / "2"


def record_of(policy):
    return json.loads(policy.with_suffix(".json").read_text())


def stop_midway(_, share, __):
    if share > 0:
        raise KeyboardInterrupt


def test_the_guide_learns(tmp_path):
    config = GUIDE | {"width": 32, "replay": 9, "lessons": [{"family": "k12", "episodes": 32}]}
    before, after = (
        train(config | {"rounds": rounds, "learning_rate": rate}, tmp_path / str(rounds))
        for rounds, rate in ((1, 1e-12), (10, 0.02))
    )
    served = [record_of(p)["history"][-1]["lessons"]["k12 under het1"] for p in (before, after)]
    assert served[1]["more users served"] > served[0]["more users served"] + 0.1


def test_a_lessons_penalty_weighs_the_users_who_are_left_out(tmp_path):
    def mean_regret(penalty):
        lesson = {"family": "k16-scarce", "episodes": 4, "penalty": penalty}
        train(GUIDE | {"rounds": 1, "lessons": [lesson]}, tmp_path / str(penalty))
        checkpoint = read_arrays(tmp_path / str(penalty) / rounds.CHECKPOINT, "checkpoint")[0]
        return checkpoint["network/scale"][0]

    assert mean_regret(10) > 3 * mean_regret(1)


def test_the_baseline_learns(tmp_path):
    config = RAW | {"width": 16, "environments": 128, "minibatch": 256, "validation": 40}
    before, after = (
        record_of(train(config | {"rounds": rounds, "learning_rate": rate}, tmp_path / str(rounds)))
        for rounds, rate in ((1, 1e-12), (12, 0.03))
    )
    assert after["steps"] == 12 * 128 * 8
    assert after["history"][-1]["served"] > before["history"][-1]["served"] + 0.15


def test_a_stopped_guide_resumes_to_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "CHECKPOINT_SECONDS", 0)
    whole, said = train(GUIDE, tmp_path / "whole"), []
    with pytest.raises(KeyboardInterrupt):
        train(GUIDE, tmp_path / "cut", stop_midway)
    assert train(GUIDE, tmp_path / "cut", say=said.append).read_bytes() == whole.read_bytes()
    assert "after round 1" in said[0]
    with pytest.raises(InputError, match="another config"):
        train(GUIDE | {"seed": 1}, tmp_path / "cut")
    (tmp_path / "cut" / rounds.CHECKPOINT).unlink()
    with pytest.raises(InputError, match="would be lost"):
        train(GUIDE, tmp_path / "cut")


def test_a_stopped_baseline_does_the_rest_of_its_steps(tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "CHECKPOINT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        train(RAW, tmp_path, stop_midway)
    shares = []
    assert (
        record_of(train(RAW, tmp_path, lambda _, share, __: shares.append(share)))["steps"] == 384
    )
    assert shares == [1 / 3, 2 / 3, 1]


def test_the_shipped_guide_goes_on_with_ones_own_instances(tmp_path):
    own = generate(Family("own", 7, (2, 2)), 5)
    policy = train(GUIDE | {"start": "guide", "width": 64, "rounds": 1}, tmp_path, instances=own)
    assert [*record_of(policy)["history"][0]["lessons"]] == ["own under het1", "own under het2"]
    assert allocate(own[0], "rl-search", weights=tmp_path).status == "feasible"
    with pytest.raises(InputError, match="takes no --instances"):
        train(RAW, tmp_path / "raw", instances=own)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (GUIDE | {"network": "giude"}, "guide"),
        (GUIDE | {"network": ["guide"]}, "unknown network"),
        (GUIDE | {"rounds": None}, "'rounds' or 'minutes'"),
        (GUIDE | {"lessons": [{"family": "k9", "episodes": 1}]}, "k9"),
        (GUIDE | {"lessons": GUIDE["lessons"] * 2}, "same family and model"),
        (GUIDE | {"start": "guide"}, "width 64"),
        (RAW | {"model": "het2"}, "one-stage model"),
        (RAW | {"family": "stages-k8", "depth": 2}, "depth"),
    ],
)
def test_a_bad_config_names_its_cause(config, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        train(config, tmp_path)


@pytest.mark.parametrize("name", ["guide-run", "raw-run"])
def test_a_stored_run_plays_as_it_did_and_resumes(name, tmp_path):
    stored = json.loads((STORED / name / "played.json").read_text())
    results = [allocate(i, "rl", admit=True, weights=STORED / name) for i in generate("k8", 4, 11)]
    assert [result.objective for result in results] == pytest.approx(stored)
    policy, said = shutil.copytree(STORED / name, tmp_path / name) / "policy.safetensors", []
    train(record_of(policy)["config"], tmp_path / name, say=said.append)
    assert "already finished, after 3 rounds" in said[0]
