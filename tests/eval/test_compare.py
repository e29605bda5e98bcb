"""`compare` with real worker processes: sources, rows, and policies that misbehave."""

import ctypes
import json
import math
import os
import sys
import time

import numpy as np
import pytest
from compare_support import in_process
from smkp.cli.app import app
from smkp.eval import Agent, Comparison, Suite, compare, load_suite
from smkp.oracle import solve
from smkp.policies import allocate
from smkp.policies.agents import run_agent
from smkp.problem import InputError, Instance, table1
from typer.testing import CliRunner

EASY = table1([(1, 0.7)])
CROWDED = table1([(2, 0.9)] * 3)
ONE = Suite("one", "", tuple(e for e in load_suite("table1") if e.instance == EASY))
EVERYTHING = [{"channel": k, "station": 0, "user": 0} for k in range(8)]


def rows(comparison):
    return comparison.summary().set_index("policy")


@in_process
def test_rows_are_those_of_solve_and_allocate():
    instances = [table1([(1, 0.7)] * 2), table1([(1.5, 0.7)] * 2)]
    found = compare(instances, ["oracle", "greedy", "random"], ["het1", "het2"], seeds=[3, 4])
    runs = found.runs()
    assert len(runs) == 2 * 2 * (1 + 2 + 2)
    for run in runs.itertuples():
        instance = next(i for i in instances if i.digest() == run.digest)
        best = solve(instance, run.model).objective
        if run.policy == "oracle":
            expected = best
        else:
            expected = allocate(instance, run.policy, run.model, run.stream).objective
        assert run.met == (expected is not None)
        if run.met:
            assert run.objective == pytest.approx(expected)
            assert run.gap == pytest.approx((expected - best) / solve(instance).objective, abs=1e-9)
    text = str(found)
    assert sum("het2-strict" in line for line in text.splitlines()) == 1
    assert max(map(len, text.splitlines())) <= 80
    assert Comparison.from_dict(json.loads(found.render("json"))) == found


def test_a_misbehaving_policy_loses_its_runs_and_nothing_else():
    def unruly(instance, replicate):
        print("noise that must not reach the answers")
        match replicate:
            case 0:
                raise RuntimeError("boom")
            case 1:
                os._exit(7)
            case 2:
                ctypes.PyDLL(None).sleep(600)  # hangs with the GIL held
            case 3:
                return "nonsense"
            case 4:
                return EVERYTHING + EVERYTHING
            case 5:
                sys.exit()
            case 6:
                return {"status": "optimal", "objective": 0.0, "assignments": EVERYTHING[:1]}
            case 7:  # makes the demand trivial in its own copy
                instance.units.needs[0] = 0
                return []
            case 8:  # compilation counts neither as time nor against the limit
                from numba.core.compiler_lock import global_compiler_lock

                with global_compiler_lock:
                    time.sleep(1.8)
        return [{"channel": k, "station": np.int64(0), "user": 0} for k in np.arange(8)]

    found = compare(ONE, [unruly, "greedy"], seeds=9, time_limit=0.5)
    runs = found.runs().query("policy == 'unruly'")
    causes = ["boom (in unruly", "exit code 7", "limit of 0.5 s", "invalid", "twice", "Exit"]
    for error, cause in zip(runs.error[:6], causes, strict=True):
        assert cause in error
    assert runs.error[6:].isna().all()
    assert runs.met.tolist() == [False] * 8 + [True]
    assert runs.cost.tolist() == pytest.approx([4.4] * 9)
    assert rows(found).met["greedy"] == 1
    assert "unruly failed in 6 of 9 runs" in str(found)


@in_process
def test_every_run_has_a_random_stream_of_its_own():
    def lucky(instance, seed, **others):
        assert others.keys() == {"model", "admit"}
        return EVERYTHING[seed % 4 :]

    def streams(**options):
        runs = compare("table1", ["random", lucky], **options).runs()
        assert runs.error.isna().all()
        mine = runs.query("policy == 'lucky' and met")
        assert mine.objective.nunique() == (mine.stream % 4).nunique() > 1
        return {(run.digest, run.seed): run.stream for run in runs.itertuples()}

    all_runs = streams(first=6, seeds=2)
    assert len(set(all_runs.values())) == 12
    assert streams(first=5, seeds=[1]).items() <= all_runs.items()


@in_process
def test_a_policys_own_rule_is_scored_beside_the_best_recourse():
    def keeper(instance):
        return EVERYTHING, lambda cell, available: np.full(available.shape, -1)

    (run,) = compare(ONE, [keeper], "het2").runs().itertuples()
    assert run.best_known == pytest.approx(-0.198122, abs=1e-6)
    assert run.gap_own_rule == pytest.approx((4.4 - run.best_known) / run.scale)
    assert 0 < run.gap < run.gap_own_rule


@in_process
def test_an_agent_steps_the_environment():
    def first_valid(observation, action_mask):
        return int(np.flatnonzero(action_mask)[0])

    found = compare("k8", {"mine": Agent(first_valid)}, first=2)
    for entry, run in zip(load_suite("k8"), found.blocks[0].cases, strict=False):
        expected = run_agent(first_valid, entry.instance, "het1", 0)
        assert run.runs["mine"][0].result.allocation == expected.allocation
        assert len(expected.allocation) > 0


@in_process
def test_admission_ranks_by_users_first():
    def nobody(instance):
        return EVERYTHING[:1]

    found = rows(compare(CROWDED, ["oracle", nobody], admit=True))
    assert found.served["oracle"] == pytest.approx(solve(CROWDED, admit=True).admitted / 3)
    assert (found.met["oracle"], found.met["nobody"]) == (1, 0)
    assert found.cost["nobody"] > found.cost["oracle"]
    assert math.isnan(found.gap["nobody"])


@in_process
def test_the_usual_rows_need_no_torch_and_say_what_trained_them(monkeypatch):
    monkeypatch.setattr("smkp.policies.learned.weights.find_spec", lambda name: None)
    found = compare(CROWDED)
    assert {"oracle", "greedy", "rl", "rl-search"} <= found.settings.policies.keys()
    assert "Training of rl" in str(found)
    assert "No allocation serves every user" in str(found)
    assert "--admit" in str(found)


def test_the_command_reads_files_and_folders_and_writes_every_format(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, instance in (("nets/a.json", EASY), ("nets/b.yaml", CROWDED), ("c.yml", EASY)):
        instance.save(tmp_path / name)
    (tmp_path / "mine.py").write_text(f"def everything(instance):\n    return {EVERYTHING}\n")
    arguments = ["-p", "greedy,all=mine:everything", "-o", "out", "-o", "gap.png", "--json"]
    done = CliRunner().invoke(app, ["compare", "nets", "c.yml", *arguments])
    assert done.exit_code == 0, done.exception
    found = Comparison.from_dict(json.loads(done.stdout))
    assert found == Comparison.load(tmp_path / "out")
    assert [(b.source, len(b.cases)) for b in found.blocks] == [("nets/", 2), ("c.yml", 1)]
    assert found.summary().query("policy == 'all'").cost.tolist() == pytest.approx([4.4, 4.4])
    written = {path.suffix for path in (tmp_path / "out").iterdir()}
    assert written == {".json", ".jsonl", ".md", ".tex", ".csv", ".html"}
    assert (tmp_path / "gap.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_refuses_a_bad_output_before_it_looks_at_anything_else():
    done = CliRunner().invoke(app, ["compare", "no-such-suite", "-o", "table.xlsx"])
    assert isinstance(done.exception, InputError)
    assert "table.xlsx" in str(done.exception)


@pytest.mark.parametrize(
    ("source", "output"),
    [("nets/a.json", "nets/a.json"), ("nets", "nets/b.json"), ("nets", "nets")],
)
def test_the_command_never_writes_among_its_instances(source, output, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    EASY.save("nets/a.json")
    done = CliRunner().invoke(app, ["compare", source, "-o", output])
    assert "also an input" in str(done.exception)
    assert [Instance.load(path) for path in (tmp_path / "nets").iterdir()] == [EASY]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"instances": "tabel1"}, "did you mean 'table1"),
        ({"instances": "missing.yaml"}, "missing.yaml: no such file"),
        ({"instances": "."}, "holds no .json"),
        ({"instances": []}, "no instances"),
        ({"instances": [3]}, "found 3"),
        ({"instances": ["k8", "k8-v1"]}, "given twice"),
        ({"policies": "gredy"}, "did you mean 'greedy'"),
        ({"policies": "model.zip"}, "say sb3:model.zip"),
        ({"policies": "absent.py:f"}, "absent.py: no such file"),
        ({"policies": "absent_module:f"}, "no module 'absent_module'"),
        ({"policies": "saa:many"}, "number of scenarios"),
        ({"policies": "saa:999999999"}, "from 1 to 100,000"),
        ({"policies": "oracle:simplex"}, "unknown method"),
        ({"policies": ["greedy", "greedy"]}, "label of its own"),
        ({"policies": "oracle=greedy"}, "kept for smkp's own row"),
        ({"policies": "best-known"}, "no answer is stored"),
        ({"policies": [4]}, "found 4"),
        ({"models": "het3"}, "unknown model"),
        ({"baseline": "random"}, "unknown baseline"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": [-1]}, "seeds"),
        ({"time_limit": math.nan}, "time limit"),
        ({"budgets": [0.1, 0]}, "budget: expected a positive"),
        ({"budgets": 1}, "none of these policies searches"),
        ({"paths": 8}, "only model multistage"),
        ({"policies": "myopic"}, "het1 has no policy myopic"),
        ({"models": "multistage"}, "stages"),
        ({"first": 0}, "first"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        compare(**{"instances": EASY, "policies": "greedy"} | arguments)


def test_a_policy_file_that_compares_on_import_starts_no_more_workers(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text("from smkp.eval import compare\nmine = compare('k8', 'greedy', first=1)\n")
    assert "__main__" in compare(EASY, f"{path}:mine").runs()["error"][0]


def test_a_file_that_does_not_fit_the_model_is_named(tmp_path):
    data = table1([(1, 0.7)], cells=2).to_dict()
    data["users"][0]["alpha"] = [0.7, 0.8]
    Instance.from_dict(data).save(tmp_path / "per-cell.json")
    with pytest.raises(InputError, match=r"per-cell.json: users\[0\].alpha"):
        compare(tmp_path, "greedy", "hom")
