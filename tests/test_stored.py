"""Files as released formats wrote them still open, whole."""

import json
import shutil

import pytest
from smkp.eval import Comparison
from smkp.policies import allocate
from smkp.problem import Allocation, Instance, Result, assess, table1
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


def test_weights_play_and_a_checkpoint_resumes(tmp_path):
    result = allocate(table1([(1, 0.7)]), "rl", admit=True, weights=STORED / "run")
    assert result.solver == "rl"
    shutil.copytree(STORED / "run", tmp_path / "run")
    train(STORED / "training.yaml", tmp_path / "run")
    record, kept = (json.loads((p / "run/policy.json").read_text()) for p in (tmp_path, STORED))
    assert record["history"] == kept["history"]
