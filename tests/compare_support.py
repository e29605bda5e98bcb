"""A shortcut for the tests of `compare` that are not about its worker processes."""

from contextlib import contextmanager
from unittest.mock import patch

from smkp.eval.running.performing import perform
from smkp.eval.running.pool import Pool, Reply


@contextmanager
def _unguarded(seconds):
    yield


def _run_here(pool, job):
    policy = job.entrant.load() if job.entrant.foreign else None
    return Reply(perform(job, policy, _unguarded), {})


in_process = patch.object(Pool, "run", _run_here)
"""Decorates a test so that its jobs run in the test's own process, which saves starting one."""
