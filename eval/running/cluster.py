"""The same jobs on a Dask cluster. Each Dask worker keeps a `Pool`, so policies fail alike."""

import logging
import threading
import uuid
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from typing import Any

from ...problem.errors import InputError
from ..provenance import source_digest
from .jobs import Job
from .pool import Pool, Reply

CONNECT = 10  # seconds

_lock = threading.Lock()
_pools: dict[str, Pool] = {}  # on a Dask worker, by comparison
_checked: set[tuple[str, str]] = set()


def run_on_cluster(
    jobs: Sequence[Job], address: str, warn: Callable[[str], None]
) -> Generator[tuple[int, Reply], None, None]:
    """Yield each job's position and reply as it comes. Dask moves the jobs of a lost worker."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("a scheduler needs Dask: install smkp with its 'cluster' extra") from None
    try:
        client: Any = Client(address, timeout=CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler: {error}") from None
    token, source = uuid.uuid4().hex, source_digest()
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet; waiting for one.")
        positions = {
            client.submit(_run, job, token, source, key=f"smkp-{token}-{i}", priority=-i): i
            for i, job in enumerate(jobs)
        }
        try:
            for future in as_completed(positions, loop=client.loop):
                yield positions[future], _reply(future, address)
        finally:
            with suppress(Exception):  # idle workers also leave by themselves
                client.cancel(list(positions))
                client.run(_close, token, on_error="ignore")


def _reply(future: Any, address: str) -> Reply:
    """A policy's failure is inside the reply, so any error here is the cluster's."""
    try:
        return future.result()
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"the cluster failed: {error!r:.300}"
        raise InputError(f"{address}: {cause}") from None


def _run(job: Job, token: str, source: str) -> Reply:
    with _lock:
        if (token, job.fingerprint) not in _checked:
            if source_digest() != source:
                raise InputError("a worker has another version of smkp; install the same on all")
            if job.entrant.fingerprint(job.model) != job.fingerprint:
                raise InputError(
                    f"policy {job.entrant.label}: its file is missing or different on a worker"
                )
            _checked.add((token, job.fingerprint))
        pool = _pools.setdefault(token, Pool(logging.getLogger("smkp").warning))
    return pool.run(job)


def _close(token: str) -> None:
    with _lock:
        if token in _pools:
            _pools[token].close()
