"""Worker processes on this machine, replaced when a policy takes one down."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import NamedTuple

from ...problem.io.schema import validate
from .jobs import Job, Run
from .policy_specs import Entrant

STALE = 60.0  # seconds after which an idle worker is not trusted to be there; see worker.IDLE
FROM_OUTSIDE = (9, 15)  # SIGKILL and SIGTERM, as at a shutdown: a resumed run tries again
INSIDE = "SMKP_WORKER"  # set in the environment of a worker
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
START = f"""
import json, sys
sys.path[:] = json.loads(sys.argv[1])
from {__package__}.worker import serve
serve()
"""


class Reply(NamedTuple):
    """A run, and the digests of the user's files behind it."""

    run: Run
    files: dict[str, str | None]
    lasting: bool = True  # worth keeping for a resumed comparison


class Pool:
    """Runs each job in a worker process. Any number of threads may call `run`.

    smkp's own policies share workers. Each policy of a user has its own, so that it can disturb
    no other row.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._closed = False

    def run(self, job: Job) -> Reply:
        """Do one job."""
        process = self._take(job.entrant)
        reply = process.run(job, self._warn)
        with self._lock:
            self._busy.discard(process)
            self._idle.append(process)
        return reply

    def close(self) -> None:
        """End every worker, busy or not."""
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.kill()
            for process in self._idle:
                process.close()

    def _take(self, entrant: Entrant) -> "_Process":
        owner = entrant if entrant.foreign else None
        with self._lock:
            if self._closed:
                raise RuntimeError("the pool is closed")
            fit = [p for p in self._idle if p.owner == owner and p.usable]
            process = max(fit, key=lambda p: p.last == entrant, default=None)
            if process:
                self._idle.remove(process)
            elif self._idle:
                self._idle.pop(0).close()
            process = process or _Process(owner)
            self._busy.add(process)
            return process


class _Process:
    def __init__(self, owner: Entrant | None) -> None:
        self.owner = self.last = owner
        self._files: dict[str, str | None] = {}
        self._used = time.monotonic()
        # In a session of its own, Ctrl-C does not reach it: an oracle that was cut short must not
        # hand in its answer as that of a full run.
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", START, json.dumps(sys.path, default=str)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=dict.fromkeys(THREADS, "1") | dict(os.environ) | {INSIDE: "1"},
            start_new_session=True,
        )
        assert self._child.stdin and self._child.stdout
        self._jobs, self._answers = self._child.stdin, self._child.stdout

    @property
    def usable(self) -> bool:
        return self._child.poll() is None and time.monotonic() - self._used < STALE

    def run(self, job: Job, warn: Callable[[str], None]) -> Reply:
        self.last = job.entrant
        with suppress(OSError):  # the loop below finds that the worker has died
            pickle.dump(job, self._jobs)
            self._jobs.flush()
        overdue = False
        for line in self._answers:
            try:
                message = json.loads(line)
            except ValueError:
                overdue |= b"Timeout (" in line
                continue
            if "log" in message:
                warn(message["log"])
            elif "file" in message:
                self._files[message["file"]] = message["digest"]
            else:
                self._used = time.monotonic()
                return Reply(
                    validate(Run, message["run"], ()), dict(self._files), message["lasting"]
                )
        self.close()
        if overdue:
            return Reply(Run.overdue(job, job.time_limit), self._files)
        code = self._child.returncode
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        failed = Run(job.seed, error=f"its process died ({cause})")
        return Reply(failed, self._files, lasting=-code not in FROM_OUTSIDE)

    def kill(self) -> None:
        """End the worker and whatever its policy started."""
        if self._child.returncode is None and hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._child.pid, signal.SIGKILL)
        self._child.kill()

    def close(self) -> None:
        self.kill()
        self._child.wait()
        for pipe in (self._jobs, self._answers):
            with suppress(OSError):
                pipe.close()


class _Backlog:
    """Hands each thread the jobs of one entrant, and then those of the least attended one.

    So workers load and compile different policies at the same time, and seldom the same.
    """

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[Entrant, deque[int]] = {}
        self._doing: dict[int, Entrant] = {}
        for i, job in enumerate(jobs):
            self._waiting.setdefault(job.entrant, deque()).append(i)

    def take(self) -> int:
        """The position of this thread's next job."""
        thread = threading.get_ident()
        with self._lock:
            if thread not in self._doing or not self._waiting[self._doing[thread]]:
                left = (entrant for entrant, queue in self._waiting.items() if queue)
                self._doing[thread] = min(left, key=list(self._doing.values()).count)
            return self._waiting[self._doing[thread]].popleft()


def run_locally(
    jobs: Sequence[Job], processes: int, warn: Callable[[str], None]
) -> Generator[tuple[int, Reply], None, None]:
    """Yield each job's position and reply as it comes."""
    pool, backlog, threads = Pool(warn), _Backlog(jobs), ThreadPoolExecutor(processes)

    def run_next() -> tuple[int, Reply]:
        i = backlog.take()
        return i, pool.run(jobs[i])

    try:
        for future in as_completed([threads.submit(run_next) for _ in jobs]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()
        threads.shutdown()
        pool.close()  # those that were busy
