"""Worker processes on this machine, replaced when one dies."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from .faults import Death, RunError
from .jobs import Job, Run
from .policy_specs import Entrant
from .process import Process, Reply

ATTEMPTS = 4  # at one job, before the machine is taken to be unfit for it


class Pool:
    """Runs each job in a worker process. Any number of threads may call `run`.

    smkp's own policies share workers. Each policy of a user has its own, so that it can disturb
    no other row.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._lock = threading.Lock()
        self._idle: list[Process] = []
        self._busy: set[Process] = set()
        self._closed = False

    def run(self, job: Job) -> Reply:
        """Do one job, again if its worker dies. Raises `RunError` if it cannot be done.

        An exit code cannot prove who ended a process. So a death counts against the policy only
        if it looks like a crash, and happens again in the same way in a new process.
        """
        deaths: list[Death] = []
        while len(deaths) < ATTEMPTS:
            process = self._take(job.entrant)
            if deaths:
                self._warn(f"A worker ended ({deaths[-1].cause}); its run is done again.")
            try:
                outcome = process.run(job, self._warn)
            finally:
                self._give_back(process)
            if isinstance(outcome, Reply):
                return outcome
            if outcome.own and outcome in deaths:
                return Reply(Run.failed(job, f"its process died ({outcome.cause})"), process.files)
            deaths.append(outcome)
        raise RunError(
            f"{job.entrant.label} on {job.instance.name or 'an instance'}: its worker ended "
            f"{ATTEMPTS} times ({deaths[-1].cause}). Nothing was counted against the policy. "
            "A system that is short of memory also kills processes."
        )

    def close(self) -> None:
        """End every worker, busy or not."""
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.kill()
            for process in self._idle:
                process.close()

    def _take(self, entrant: Entrant) -> Process:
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
            process = process or Process(owner)
            self._busy.add(process)
            return process

    def _give_back(self, process: Process) -> None:
        with self._lock:
            self._busy.discard(process)
            self._idle.append(process)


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
