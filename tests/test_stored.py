"""Files as released formats wrote them still open, whole."""

import json
import shutil

import pytest
from smkp.eval import Comparison
from smkp.policies import allocate
from smkp.problem import Allocation, Instance, Result, assess
from smkp.train import train
from support import ROOT

STORED = ROOT / "tests" / "stored" / "1"


def test_an_instance_and_an_allocation():
    instance = Instance.load(STORED / "instance.yaml")
    judged = assess(instance, Allocation.load(STORED / "allocation.yaml"))
    assert judged.objective == pytest.approx(0.4 + 0.7 + 0.3 * 0.7 * 2 + 0.3 * 0.8)
    assert judged.reliability == pytest.approx([0.7, 0.7])


@pytest.mark.parametrize(("kind", "name"), [(Result, "result"), (Comparison, "comparison")])
def test_results_lose_nothing(kind, name):
    path = STORED / f"{name}.json"
    assert json.loads(json.dumps(kind.load(path).to_dict())) == json.loads(path.read_text())


@pytest.mark.parametrize("line", json.loads((STORED / "played.json").read_text()))
def test_weights_play_what_they_played_in_their_release(line):
    """Where the released policy was `rl` with its shipped weights, it is now `rl-pairwise`."""
    policy, weights = (line["policy"], STORED / "run") if line["own"] else ("rl-pairwise", None)
    instance = Instance.from_dict(line["instance"])
    result = allocate(instance, policy, line["model"], admit=True, weights=weights)
    assert [[a.cell, a.channel, a.station, a.user] for a in result.assignments] == line["pairs"]
    own = result.assessment.own_second_stage or result.assessment
    assert own.objective == pytest.approx(line["objective"])


def test_a_checkpoint_resumes(tmp_path):
    shutil.copytree(STORED / "run", tmp_path / "run")
    train(STORED / "training.yaml", tmp_path / "run")
    record, kept = (json.loads((p / "run/policy.json").read_text()) for p in (tmp_path, STORED))
    assert record["history"] == kept["history"]
