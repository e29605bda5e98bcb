"""Several processes, and a real Dask scheduler on loopback, give the serial table."""

import dataclasses
import signal
import socket
import subprocess
import sys

import pandas as pd
import pytest
from compare_support import in_process
from smkp.eval import compare, load_suite
from smkp.eval.running import cluster
from smkp.eval.running.execution import Executor
from smkp.eval.suites.building import rebuild
from smkp.eval.suites.suite import Entry, save_suite
from smkp.problem import InputError
from support import ROOT

distributed = pytest.importorskip("distributed")

WORK = {"instances": "k8", "policies": ["oracle", "greedy", "random"], "first": 8, "seeds": 2}


@pytest.fixture(scope="module")
@in_process
def serial():
    return compare(**WORK)


@pytest.fixture(scope="module")
def workers():
    """A scheduler without its HTTP pages, and two worker processes that leave when it does."""
    scheduler = distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
    command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    command += ["--no-nanny", "--nthreads=1", "--death-timeout=60"]
    with scheduler:
        processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


def assert_equal_but_for_times(found, expected):
    for frame in ("summary", "runs"):
        ours, theirs = (getattr(c, frame)().drop(columns="seconds") for c in (found, expected))
        pd.testing.assert_frame_equal(ours, theirs)


def test_local_processes_give_the_serial_table(serial):
    assert_equal_but_for_times(compare(**WORK, jobs=2), serial)


def test_losing_a_worker_midway_changes_nothing(workers, serial):
    address, (victim, survivor) = workers
    seen = []

    def progress(done, total):
        seen.append(done)
        if done == 1:
            victim.kill()

    found = compare(**WORK, scheduler=address, progress=progress)
    assert (victim.wait(), survivor.poll()) == (-signal.SIGKILL, None)
    assert seen == list(range(8 * 5 + 1))
    assert_equal_but_for_times(found, serial)


def test_suites_are_built_on_a_cluster(workers, tmp_path):
    shipped = load_suite("table1-cells")
    entries = (*shipped.entries[:-3], *(Entry(entry.instance) for entry in shipped.entries[-3:]))
    save_suite(dataclasses.replace(shipped, entries=entries), tmp_path / "table1-cells-v1.jsonl")
    (built,) = rebuild(tmp_path, ["table1-cells"], Executor(scheduler=workers[0]))
    for new, old in zip(built, shipped, strict=True):
        assert new.references.keys() == old.references.keys()
        for model, known in old.references.items():
            assert new.references[model].status == known.status
            assert new.references[model].objective == pytest.approx(known.objective)


def test_a_worker_with_other_code_is_refused(workers, monkeypatch):
    monkeypatch.setattr(cluster, "source_digest", lambda: "a later release")
    with pytest.raises(InputError, match="another version of smkp"):
        compare(**WORK, scheduler=workers[0])


def test_a_worker_with_other_libraries_is_refused(workers, monkeypatch):
    ours = cluster.versions()
    monkeypatch.setattr(cluster, "versions", lambda: ours | {"numpy": "1.0"})
    with pytest.raises(InputError, match=f"numpy {ours['numpy']} in place of 1.0"):
        compare(**WORK, scheduler=workers[0])


@pytest.mark.parametrize("losses", [2, cluster.SUBMISSIONS])
def test_a_run_that_dask_gives_up_is_submitted_again(losses, workers, serial, monkeypatch):
    """Dask reports a task that outlived four workers by this error."""
    fetch, lost = distributed.Future.result, []

    def result(future):
        if future.key.split("-")[2] == "0" and len(lost) < losses:
            lost.append(future.key)
            raise distributed.KilledWorker(future.key, None, 3)
        return fetch(future)

    monkeypatch.setattr(distributed.Future, "result", result)
    asked = {"instances": "k8", "policies": "greedy", "first": 1, "scheduler": workers[0]}
    if losses < cluster.SUBMISSIONS:
        expected = serial.runs().query("policy == 'greedy'").objective.iloc[0]
        assert compare(**asked).runs().objective.tolist() == [expected]
    else:
        with pytest.raises(InputError, match="KilledWorker"):
            compare(**asked)
    assert len(set(lost)) == losses


def test_the_documented_commands_keep_their_web_pages_on_loopback():
    page = (ROOT / "docs" / "cluster.md").read_text().replace("\\\n", " ")
    commands = [line for line in page.splitlines() if line.startswith("dask ")]
    assert len(commands) == 2
    assert all("--dashboard-address 127.0.0.1:" in line and "--host" in line for line in commands)


def test_a_scheduler_that_is_not_there_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT", 0.3)
    with socket.socket() as ours:  # bound so that nobody else has the port, but not listening
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            compare(**WORK, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
