"""What is not a policy's fault is run again or stops the comparison, and is never stored."""

import errno
import os
import signal
import sys

import pytest
from smkp.eval import compare
from smkp.eval.running import pool, process
from smkp.eval.running.faults import blames_machine, read_exit_code
from smkp.problem import InputError

EVERYTHING = [{"channel": k, "station": 0, "user": 0} for k in range(8)]
posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@posix
def test_a_signalled_worker_costs_no_run(tmp_path):
    """A worker cannot tell who sent a signal, so the policy stands in for the outside."""
    signals = [signal.SIGHUP, signal.SIGINT, signal.SIGSTOP, signal.SIGSEGV]

    def victim(instance, replicate):
        sent = tmp_path / str(replicate)
        if not sent.exists():
            sent.touch()
            os.kill(os.getpid(), signals[replicate])
        return EVERYTHING

    runs = compare("table1", victim, first=1, seeds=len(signals)).runs()
    assert runs.met.tolist() == [True] * len(signals)
    assert len(list(tmp_path.iterdir())) == len(signals)


def assert_stops(policy, message, journal):
    with pytest.raises(InputError, match=message):
        compare("table1", policy, first=1, store=journal)
    assert len(journal.read_text().splitlines()) == 1  # only its header


@posix
def test_a_worker_that_is_always_killed_stops_the_comparison(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "ATTEMPTS", 2)
    policy = {"doomed": lambda instance: os.kill(os.getpid(), signal.SIGKILL)}
    assert_stops(policy, "ended 2 times .*Nothing was counted", tmp_path / "journal")


def test_a_missing_package_stops_the_comparison(tmp_path):
    (tmp_path / "mine.py").write_text("import not_installed_here")
    assert_stops(f"{tmp_path}/mine.py:f", "not_installed_here", tmp_path / "journal")


def test_a_worker_that_cannot_start_stops_the_comparison(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "START", "raise SystemExit(1)")
    assert_stops("greedy", "is smkp installed whole", tmp_path / "journal")


def test_a_broken_library_is_not_the_oracles_failure(tmp_path, monkeypatch):
    (tmp_path / "ortools.py").write_text("raise RuntimeError('built for another machine')")
    monkeypatch.setattr(
        process, "START", process.START.replace("= json", f"= [{str(tmp_path)!r}] + json")
    )
    assert_stops("oracle:dep", "cannot run here: .*another machine", tmp_path / "journal")


@pytest.mark.parametrize(
    ("code", "windows", "own"),
    [
        (-signal.SIGSEGV, False, True),
        (-signal.SIGABRT, False, True),
        (3, False, True),
        (-signal.SIGTERM, False, False),
        (-signal.SIGINT, False, False),
        (0xC0000005, True, True),  # an access violation
        (7, True, True),
        (0xC000013A, True, False),  # Ctrl-C
        (0xC000013A - 2**32, True, False),
        (1, True, False),  # taskkill
        (15, True, False),
        (-1, True, False),
    ],
)
def test_exit_codes_tell_a_crash_from_a_kill(code, windows, own):
    assert read_exit_code(code, windows).own == own


def test_a_full_disk_is_the_machines_fault_and_a_missing_file_the_policys():
    assert blames_machine(OSError(errno.ENOSPC, "full"), foreign=True)
    assert not blames_machine(FileNotFoundError(errno.ENOENT, "no file"), foreign=True)
    assert blames_machine(FileNotFoundError(errno.ENOENT, "no file"), foreign=False)
