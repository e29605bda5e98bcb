"""Stored runs are used again, unless anything that they depend on has changed."""

import json
import os
import subprocess
import sys
import time

import pytest
from compare_support import in_process
from smkp.eval import Comparison, compare, load_suite
from smkp.eval.running.journal import Journal
from smkp.eval.running.policy_specs import read_policies
from smkp.problem import InputError, table1
from support import ROOT

POLICY = """
import os, time
import helper

def policy(instance, replicate):
    with open("calls.log", "a") as log:
        print(replicate, file=log)
    while replicate == 2 and os.path.exists("stall"):
        time.sleep(0.05)
    station = int(open("station.txt").read())
    return [{"channel": k, "station": station, "user": 0} for k in helper.CHANNELS]
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(POLICY)
    (tmp_path / "helper.py").write_text("CHANNELS = [6, 7]")
    (tmp_path / "station.txt").write_text("0")
    (tmp_path / "calls.log").touch()
    table1([(1, 0.7)]).save("net.json")


def calls(folder):
    return (folder / "calls.log").read_text().split()


def test_a_killed_run_resumes_without_losing_or_repeating_work(tmp_path):
    arguments = ["compare", "table1", "--first=1", "-pmine.py:policy", "--seeds=4", "-oout"]
    command = [sys.executable, "-c", "from smkp.cli import main; main()", *arguments]
    journal = tmp_path / "out" / "journal.jsonl"
    (tmp_path / "stall").touch()
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        while len(calls(tmp_path)) < 3 or journal.read_text().count("\n") < 3:
            assert process.poll() is None
            time.sleep(0.05)
        process.kill()
        process.communicate(timeout=60)  # the pipe closes only when the worker has left too
    (tmp_path / "stall").unlink()
    with journal.open("a") as file:
        file.write('{"key": "half a li')
    again = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert "2 of 4 runs are taken from" in again.stderr
    assert calls(tmp_path) == ["0", "1", "2", "2", "3"]
    assert Comparison.load("out").runs().met.tolist() == [True] * 4
    assert len([json.loads(line) for line in journal.read_text().splitlines()]) == 5


def stored(instances, policies, **options):
    """How many runs a comparison would take from the journal. It is stopped before any other."""

    def stop(done, total):
        raise InterruptedError(done)

    with pytest.raises(InterruptedError) as stopped:
        compare(instances, policies, store="journal", progress=stop, **options)
    return stopped.value.args[0]


def test_whatever_changes_is_run_again(tmp_path, monkeypatch):
    asked = ("net.json", ["mine.py:policy"])
    first = compare(*asked, store="journal")
    assert compare(*asked, store="journal") == first
    assert len(calls(tmp_path)) == 1
    for name in ("mine.py", "helper.py", "station.txt"):
        content = (tmp_path / name).read_text()
        (tmp_path / name).write_text(content + "\n")
        assert stored(*asked) == 1, name  # the oracle's run
        (tmp_path / name).write_text(content)
    assert stored(*asked, seeds=2) == 2
    assert stored(*asked, seeds=[1]) == 1
    for change in ({"admit": True}, {"time_limit": 5}, {"models": "het1-star"}):
        assert stored(*asked, **change) == 0, change
    assert stored(table1([(1, 0.71)]), asked[1]) == 0
    monkeypatch.setattr("smkp.eval.running.execution.source_digest", lambda: "a later release")
    assert stored(*asked) == 0


@in_process
def test_a_changed_closure_is_run_again():
    def taking(channel):
        return lambda instance: [{"channel": channel, "station": 0, "user": 0}]

    compare("table1", taking(7), first=1, store="journal")
    assert [stored("table1", taking(channel), first=1) for channel in (7, 6)] == [1, 0]


def test_changed_weights_are_another_policy(tmp_path):
    fingerprints = set()
    for content in (b"old", b"new", b"old"):
        (tmp_path / "policy.safetensors").write_bytes(content)
        fingerprints.add(read_policies("policy.safetensors")[0].fingerprint("het1"))
    assert len(fingerprints) == 2


@pytest.mark.parametrize(
    "content", ["my thesis", '{"cells": []}\n', '{"journal": "smkp", "format": 2}\n']
)
def test_another_file_is_never_written_to(content, tmp_path):
    (tmp_path / "precious").write_text(content)
    with pytest.raises(InputError, match="precious"):
        compare("net.json", "greedy", store="precious")
    assert (tmp_path / "precious").read_text() == content


def test_two_runs_do_not_share_a_journal_under_any_name(tmp_path, monkeypatch):
    with Journal("journal"):
        os.link("journal", "other-name")
        monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
        for name in ("journal", "other-name"):
            with pytest.raises(InputError, match="another run"):
                compare("net.json", "greedy", store=name)
    with Journal("other-name") as free:
        assert free.runs == {}


def test_a_released_journal_and_suite_open_whole(tmp_path):
    released = ROOT / "tests" / "stored" / "1"
    content = (released / "journal.jsonl").read_bytes()
    (tmp_path / "journal").write_bytes(content)
    with Journal("journal") as journal:
        runs = list(journal.runs.values())
    assert sorted(run.error is None for run in runs) == [False] * 3 + [True] * 3
    suite = load_suite(released / "suite.jsonl")
    assert (suite.model, suite.admit, len(suite)) == ("het1", False, 6)
    optima = [entry.reference("het1").objective for entry in suite.entries[:3]]
    assert [run.result.objective for run in runs if run.result] == pytest.approx(optima)
    in_process(compare)(suite, "greedy", first=1, store="journal")
    assert (tmp_path / "journal").read_bytes().startswith(content)
