"""`solve`, `check`, `generate` and `export`, as a user types them."""

import json
import re
import shutil
import sys

import pytest
from smkp import oracle, policies
from smkp.cli import main
from smkp.cli.solve import _Progress
from smkp.oracle.multistage.solving import MULTISTAGE_METHODS
from smkp.problem import MODELS
from support import ROOT


@pytest.fixture
def smkp(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["smkp", *line.split()])
        with pytest.raises(SystemExit) as exit_:
            main()
        out, err = capsys.readouterr()
        assert exit_.value.code == code, err
        return err if code else out

    return run


def test_solve_prints_assignments_and_reliability(smkp):
    out = smkp("solve my-network.yaml")
    assert out.startswith("het1 by bundles: optimal")
    assert all(word in out for word in ("channel", "station", "alpha", "reliability"))


@pytest.mark.parametrize(
    "line", ["my-network.yaml", "two-cells.yaml --model hom", "hard.json", "hard.json --admit"]
)
def test_solve_draws_any_answer(smkp, tmp_path, line):
    smkp("generate table1 --user 1:0.7 --user 9:1 -o hard.json")
    smkp(f"solve {line} --plot picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_json_has_the_promised_keys(smkp):
    result = json.loads(smkp("solve my-network.yaml --policy greedy --json"))
    keys = {"status", "objective", "bound", "assignments", "reliability", "admitted", "seconds"}
    assert keys <= set(result)
    assert set(result["assignments"][0]) == {"cell", "channel", "station", "user"}


def test_infeasible_is_an_answer_and_admit_serves_some(smkp):
    smkp("generate table1 --user 1:0.7 --user 9:0.7 -o hard.json")
    assert "infeasible" in smkp("solve hard.json")
    assert "1 of 2 users served" in smkp("solve hard.json --admit")


def test_het2_says_when_it_earns_credit_on_unavailable_channels(smkp):
    smkp("generate table1 -o one.yaml")
    out = smkp("solve one.yaml --model het2")
    assert "-0.19812" in out
    assert "het2-strict" in out
    assert "Note" not in smkp("solve one.yaml --model het2-strict")


def test_check_judges_a_saved_result_under_its_own_model(smkp):
    saved = json.loads(smkp("solve two-cells.yaml --model hom --json -o result.json"))
    checked = json.loads(smkp("check two-cells.yaml result.json --json"))
    assert (checked["model"], checked["objective"]) == ("hom", saved["objective"])
    assert "simulated" in smkp("check my-network.yaml my-allocation.yaml")


def test_generate_and_export_write_files(smkp, tmp_path):
    smkp("generate k8 --count 3 -o drawn")
    assert len(list((tmp_path / "drawn").iterdir())) == 3
    smkp("export my-network.yaml -o dep.lp")
    assert "Subject To" in (tmp_path / "dep.lp").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve missing.yaml", "missing.yaml"),
        ("solve my-allocation.yaml", "my-allocation.yaml"),
        ("solve my-network.yaml --model het3", "het2"),
        ("solve my-network.yaml --policy gredy", "greedy"),
        ("solve my-network.yaml -o my-network.yaml", "also an input"),
        ("solve my-network.yaml --plot picture.jpg", ".png"),
        ("export my-network.yaml -o dep.txt", ".mps"),
        ("generate table1 --user 1", "RATE:ALPHA"),
    ],
)
def test_bad_input_exits_with_2_and_says_why(smkp, line, words):
    assert words in smkp(line, code=2)


def test_a_time_limit_reaches_a_policy(smkp, monkeypatch):
    limits, allocate = [], policies.allocate

    def spy(*arguments, **options):
        limits.append(options["time_limit"])
        return allocate(*arguments, **options)

    monkeypatch.setattr(policies, "allocate", spy)
    assert "by greedy: feasible" in smkp("solve my-network.yaml --policy greedy --time-limit 0.5")
    assert limits == [0.5]


def test_the_help_names_every_model_method_and_policy(smkp):
    words = set(re.findall(r"[\w-]+", re.sub(r"-\n\s+", "-", smkp("solve --help"))))
    methods = {*oracle.METHODS, *MULTISTAGE_METHODS}
    names = {*MODELS, "multistage", *methods, *policies.POLICIES, *policies.MULTISTAGE_POLICIES}
    assert names - words == set()


def test_progress_shows_the_gap_and_says_once_that_ctrl_c_keeps_the_answer(capsys):
    progress = _Progress(estimated=False)
    for figures in [(1, None, 2.0), (2, 3.0, 2.0), (3, 3.0, 2.0)]:
        progress(*figures)
    first, second = capsys.readouterr().err.splitlines()
    assert "Ctrl-C stops and keeps the best answer" in first
    assert second.endswith("best 3, bound 2, gap 50%")


def test_multistage_is_solved_drawn_and_saved(smkp, tmp_path):
    out = smkp("solve my-stages.yaml -m multistage --paths 4 --plot slots.png -o result.json")
    assert out.startswith("multistage by induction: optimal")
    assert all(word in out for word in ("4 paths of 32 slots", "switching", "penalties", "video"))
    assert (tmp_path / "slots.png").read_bytes().startswith(b"\x89PNG")
    assert "no single allocation" in smkp("check my-stages.yaml result.json", code=2)

    saved = json.loads((tmp_path / "result.json").read_text())["judgement"]["paths_digest"]
    for seed, same in ((0, True), (1, False)):
        line = f"-m multistage --policy greedy --paths 4 --path-seed {seed} --json"
        judged = json.loads(smkp(f"solve my-stages.yaml {line}"))["judgement"]
        assert (judged["paths_digest"] == saved) == same


def test_multistage_marks_estimates_and_says_what_kind_of_bound_it_has(smkp):
    out = smkp("solve my-stages.yaml -m multistage --time-limit 0 --paths 4")
    assert all(word in out for word in ("feasible", "an estimate; 95%", "(proved)", "time limit"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve my-network.yaml -m multistage", "my-network.yaml: stages: missing"),
        ("solve my-network.yaml -m multistage --policy greedy", "stages: {slots: 32,"),
        ("solve my-stages.yaml --paths 3", "no paths"),
        ("solve my-stages.yaml -m multistage --admit", "penalty"),
        ("check my-stages.yaml my-allocation.yaml -m multistage", "single allocation"),
        ("export my-stages.yaml -m multistage -o dep.lp", "single allocation"),
        ("reduce my-stages.yaml -m multistage", "multistage"),
    ],
)
def test_what_does_not_suit_multistage_is_refused(smkp, line, words):
    assert words in smkp(line, code=2)
