"""One worker process, as its parent sees it. worker.py is the other side."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ...problem.io.schema import validate
from .faults import Death, RunError, read_exit_code
from .jobs import Job, Run
from .policy_specs import Entrant

STALE = 60.0  # seconds after which an idle worker is not trusted to be there; see worker.IDLE
LAST_WORDS = 5.0  # seconds that a worker gets to end after it has closed its pipes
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


class Process:
    """A worker for one policy of a user (`owner`), or else for all of smkp's own."""

    def __init__(self, owner: Entrant | None) -> None:
        self.owner = self.last = owner
        self.files: dict[str, str | None] = {}
        self._used = time.monotonic()
        self._suspended = threading.Event()
        # In a session of its own (on Windows, a group), Ctrl-C does not reach it: an oracle that
        # was cut short must not hand in its answer as that of a full run.
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", START, json.dumps(sys.path, default=str)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=dict.fromkeys(THREADS, "1") | dict(os.environ) | {INSIDE: "1"},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise RunError(f"cannot start a worker process: {error}") from None
        assert self._child.stdin and self._child.stdout
        self._jobs, self._answers = self._child.stdin, self._child.stdout
        if hasattr(os, "waitid"):
            threading.Thread(target=self._end_if_suspended, daemon=True).start()

    @property
    def usable(self) -> bool:
        """Whether it is still there to take a job."""
        return self._child.poll() is None and time.monotonic() - self._used < STALE

    def run(self, job: Job, warn: Callable[[str], None]) -> Reply | Death:
        """Do a job. Raises `RunError` if the worker finds its installation or machine at fault."""
        self.last = job.entrant
        with suppress(OSError):  # the loop below finds that the worker has died
            pickle.dump(job, self._jobs)
            self._jobs.flush()
        started = overdue = False
        for line in self._answers:
            try:
                message = json.loads(line)
            except ValueError:
                overdue |= b"Timeout (" in line
                continue
            match message:
                case {"log": text}:
                    warn(text)
                case {"file": path, "digest": digest}:
                    self.files[path] = digest
                case {"started": True}:
                    started = True
                case {"broken": cause}:
                    raise RunError(f"{job.entrant.label} cannot run here: {cause}")
                case {"run": run, "lasting": lasting} if not self._suspended.is_set():
                    self._used = time.monotonic()
                    return Reply(validate(Run, run, ()), dict(self.files), lasting)
        return self._after_death(job, started, overdue)

    def kill(self) -> None:
        """End the worker and whatever its policy started."""
        if self._child.returncode is None:
            self._kill_group()
        self._child.kill()

    def close(self) -> None:
        """End the worker and wait for it."""
        self.kill()
        self._child.wait()
        for pipe in (self._jobs, self._answers):
            with suppress(OSError):
                pipe.close()

    def _kill_group(self) -> None:
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._child.pid, signal.SIGKILL)

    def _after_death(self, job: Job, started: bool, overdue: bool) -> Reply | Death:
        # A process may close its pipes just before it ends, and our kill would hide its code.
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(timeout=LAST_WORDS)
        self._kill_group()
        self.close()
        if self._suspended.is_set():
            return Death("suspended", own=False)
        if started and overdue:
            return Reply(Run.overdue(job, job.deadline), self.files)
        death = read_exit_code(self._child.returncode)
        if started or not death.own:
            return death
        return Death(f"{death.cause} before the policy began; is smkp installed whole?", own=False)

    def _end_if_suspended(self) -> None:
        """Time spent stopped from outside would count as the policy's, so the run starts anew."""
        events = os.WSTOPPED | os.WCONTINUED | os.WEXITED | os.WNOWAIT
        with suppress(OSError):
            event = os.waitid(os.P_PID, self._child.pid, events)
            if event and event.si_code in (os.CLD_STOPPED, os.CLD_CONTINUED):
                self._suspended.set()
                self.kill()
