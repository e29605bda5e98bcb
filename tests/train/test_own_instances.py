"""Training on instances of one's own, and what the command says about a run."""

import json

import pytest
from smkp.cli.app import app
from smkp.envs.supply import Listed
from smkp.problem import Family, InputError, generate, table1
from smkp.train import run, train
from smkp.train.own_instances import OWN, OWN_VALIDATION, split
from typer.testing import CliRunner

MIXED = [
    *generate(Family("four", 4, (1, 2)), 5),
    *generate(Family("two", 3, (1, 1), cells=2, stations=[{"eta": 0, "cost": 1}]), 5),
]
TINY = {
    "width": 8,
    "depth": 1,
    "imitation": {"families": {"k8": 16}, "rounds": 2},
    "ppo": {"families": {"k8": 1}, "rounds": 2, "instances": 4},
    "validation": {"k8": 4},
    "validate_every": 1,
}
MAKER = """
from smkp.problem import table1
def make(rng):
    return table1([(RATE, 0.5)] * int(rng.integers(1, 3)))
RATE = """


def smkp_train(*arguments):
    done = CliRunner().invoke(app, ["train", "tiny.json", *arguments])
    assert done.exit_code == 0, done.output
    return done.output


def test_the_command_trains_on_a_folder_and_says_where_the_run_stands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "CHECKPOINT_SECONDS", 0)
    (tmp_path / "tiny.json").write_text(json.dumps(TINY))
    for i, instance in enumerate(MIXED):
        instance.save(f"mine/{i}.json")

    def interrupt(phase, *_):
        if phase == "ppo":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(TINY, "runs/tiny", interrupt, instances=MIXED)
    resumed, again = (smkp_train("--instances", "mine") for _ in range(2))
    record = json.loads((tmp_path / "runs/tiny/policy.json").read_text())
    assert "Resuming the run" in resumed and "after round 2" in resumed
    assert "already finished, after 4 rounds" in again
    assert all(f"round {record['kept']['round']} of 4" in text for text in (resumed, again))
    assert record["config"]["validation"] == {OWN_VALIDATION: 2}
    with pytest.raises(InputError, match="other instances"):
        train(TINY, "runs/tiny", instances=[*MIXED[1:], table1([(1, 0.5)])])


def test_a_config_names_a_function_and_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "maker.py").write_text(f"{MAKER}1")
    for i in (0, 9):
        MIXED[i].save(f"held-out/{i}.yaml")
    both = {"maker.py:make": 2, "held-out": 2}
    config = TINY | {"model": "het2", "validation": {"held-out": 2}}
    config["imitation"] = {"families": both, "solved": both, "rounds": 1}
    config["ppo"] = {"families": {"held-out": 1}, "rounds": 1, "instances": 2, "recourse": "agent"}
    assert train(config, "run").exists()
    (tmp_path / "maker.py").write_text(f"{MAKER}0.5")
    with pytest.raises(InputError, match="other instances"):
        train(config, "run")


def test_validation_holds_out_instances_even_if_the_list_repeats_them():
    training, validation = (set(s.instances) for s in split(Listed(MIXED * 2)).values())
    assert (len(training), len(validation)) == (8, 2) and training | validation == set(MIXED)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("none.py:make", "none.py: cannot import"),
        ("json:make", "defines no 'make'"),
        ("none/", "no such file or folder"),
        (OWN, "--instances"),
    ],
)
def test_instances_that_are_not_there_are_named(name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        train(TINY | {"validation": {name: 1}}, tmp_path)
