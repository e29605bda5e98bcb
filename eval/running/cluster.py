"""The same jobs on a Dask cluster. Each Dask worker keeps a `Pool`, so policies fail alike."""

import logging
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ...problem.errors import InputError
from ..provenance import source_digest, versions
from .faults import RunError
from .jobs import Job
from .pool import Pool
from .process import Reply

CONNECT = 10  # seconds
# Dask gives a task up when four workers have died under it, as preemptible machines do. We submit
# it anew, but not for ever, in case it is the job that takes them down.
SUBMISSIONS = 10

_lock = threading.Lock()
_pools: dict[str, Pool] = {}  # on a Dask worker, by comparison
_checked: set[tuple[str, str]] = set()


class _Caller(NamedTuple):
    """The comparison that a job is for, and the software that it will say was used."""

    token: str
    source: str
    versions: dict[str, str]


def run_on_cluster(
    jobs: Sequence[Job], address: str, warn: Callable[[str], None]
) -> Generator[tuple[int, Reply], None, None]:
    """Yield each job's position and reply as it comes. The jobs of a lost worker go to others."""
    client = _connect(address)
    from distributed import KilledWorker, as_completed

    caller = _Caller(uuid.uuid4().hex, source_digest(), versions())
    positions: dict[Any, int] = {}
    submissions: Counter[int] = Counter()

    def submit(position: int) -> Any:
        submissions[position] += 1
        key = f"smkp-{caller.token}-{position}-{submissions[position]}"
        future = client.submit(_run, jobs[position], caller, key=key, priority=-position)
        positions[future] = position
        return future

    with client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet; waiting for one.")
        try:
            arriving = as_completed(map(submit, range(len(jobs))), loop=client.loop)
            for future in arriving:
                position = positions.pop(future)
                try:
                    reply = future.result()
                except Exception as error:  # a policy's failure would be inside the reply
                    if not isinstance(error, KilledWorker) or submissions[position] >= SUBMISSIONS:
                        raise _stopped(address, error) from None
                    warn("A run has outlived several Dask workers; it is submitted again.")
                    arriving.add(submit(position))
                    continue
                finally:
                    future.release()  # or Dask would compute it again when its worker leaves
                yield position, reply
        finally:
            with suppress(Exception):  # idle workers also leave by themselves
                client.cancel(list(positions))
                client.run(_close, caller.token, on_error="ignore")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install smkp with its 'cluster' extra") from None
    try:
        return Client(address, timeout=CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler: {error}") from None


def _stopped(address: str, error: Exception) -> RunError:
    cause = error if isinstance(error, InputError) else f"the cluster failed: {error!r:.300}"
    return RunError(f"{address}: {cause}")


def _run(job: Job, caller: _Caller) -> Reply:
    with _lock:
        if (caller.token, job.fingerprint) not in _checked:
            _check_software(job, caller)
            _checked.add((caller.token, job.fingerprint))
        pool = _pools.setdefault(caller.token, Pool(logging.getLogger("smkp").warning))
    return pool.run(job)


def _check_software(job: Job, caller: _Caller) -> None:
    """Refuse to do a job with other software than the comparison records.

    A package that the worker lacks cannot change a result, and stops the run that imports it.
    """
    if source_digest() != caller.source:
        raise RunError("a worker has another version of smkp; install the same on all")
    different = [
        f"{package} {version} in place of {caller.versions[package]}"
        for package, version in versions().items()
        if version != caller.versions.get(package, version)
    ]
    if different:
        raise RunError(f"a worker has {', '.join(different)}; install the same versions on all")
    if job.entrant.fingerprint(job.model) != job.fingerprint:
        raise RunError(f"policy {job.entrant.label}: its file is missing or different on a worker")


def _close(token: str) -> None:
    with _lock:
        if token in _pools:
            _pools[token].close()
