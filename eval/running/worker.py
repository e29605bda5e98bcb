"""The process in which policies run, so that a crash or a hang costs one result.

It reads pickled jobs from its parent, and answers with lines of JSON: `log` for a warning, `file`
for each file that a user's policy reads, and `started` once a failure would be the policy's own.
A job ends with its `run`, or with `broken` if the installation or the machine is at fault.
"""

import dataclasses
import faulthandler
import importlib.util
import json
import logging
import os
import pickle
import queue
import random
import signal
import site
import sys
import sysconfig
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np

from ...problem.errors import InputError
from ...problem.jit import clock
from ...problem.numba_internals import share_compilation
from ..provenance import ROOT, SOURCES, file_digest
from .faults import blames_machine
from .jobs import OVERHEAD, Job, Run
from .performing import perform, warm_up

IDLE = 120.0  # seconds without a job after which the worker leaves
GRACE = 1.0  # seconds past a limit before the process is ended


def serve() -> None:
    """Do jobs until the parent is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent alone decides what Ctrl-C ends
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)  # what a policy prints must reach neither the answers nor the table
    if hasattr(os, "register_at_fork"):  # nor may its children keep a dead worker's pipe open
        os.register_at_fork(after_in_child=lambda: os.dup2(nowhere, outbox.fileno()))
    jobs: queue.Queue[Job] = queue.Queue()
    threading.Thread(target=_receive, args=(inbox, jobs), daemon=True).start()
    share_compilation()
    worker = _Worker(outbox)
    logging.getLogger("smkp").addHandler(_Forward(worker))
    with suppress(queue.Empty):
        while True:
            worker.do(jobs.get(timeout=IDLE))
    os._exit(0)


def _receive(inbox: BinaryIO, jobs: "queue.Queue[Job]") -> None:
    try:
        while True:
            jobs.put(pickle.load(inbox))
    finally:
        os._exit(0)


class _Worker:
    def __init__(self, outbox: BinaryIO) -> None:
        self._outbox = outbox
        self._sending = threading.Lock()
        self._watchdog = _Watchdog(outbox)
        self._warm: set[str] = set()
        self._policy: Any = None
        self._files: _Files | None = None

    def send(self, **message: Any) -> None:
        with self._sending:
            self._outbox.write(json.dumps(message).encode() + b"\n")
            self._outbox.flush()

    def do(self, job: Job) -> None:
        foreign, ready = job.entrant.foreign, False
        try:
            with self._watchdog.guard(job.deadline + OVERHEAD):
                self._prepare(job)
            ready = True
            _seed_globals(job.stream)
            run, lasting = perform(job, self._policy, self._watchdog.guard), True
        except BaseException as error:
            if blames_machine(error, foreign) or not (foreign or ready):
                self.send(broken=_describe(error))
                return
            # What could not be loaded, or lacked memory, may fare better when resumed.
            lasting = ready and not isinstance(error, MemoryError)
            run = Run.failed(job, _describe(error))
        with suppress(OSError):
            sys.stdout.flush()
        self.send(run=dataclasses.asdict(run), lasting=lasting)

    def _prepare(self, job: Job) -> None:
        """Do what happens only once, such as imports, before anything is timed."""
        entrant = job.entrant
        if entrant.kind in ("oracle", "built-in") and job.fingerprint not in self._warm:
            warm_up(job)
            self._warm.add(job.fingerprint)
        self.send(started=True)
        if entrant.foreign and self._policy is None:
            sys.dont_write_bytecode = True  # a quick edit must not be hidden by stale bytecode
            self._files = self._files or _Files(self, entrant.name)
            _seed_globals(0)
            self._policy = entrant.load()


class _Watchdog:
    """Ends the process at a deadline on the clock that leaves out compilation.

    The timer is `faulthandler`'s, which fires even when native code holds the GIL, and writes
    "Timeout" to the parent. A thread keeps setting it again from that clock.
    """

    def __init__(self, outbox: BinaryIO) -> None:
        self._outbox = outbox
        self._lock = threading.Lock()
        self._deadline: float | None = None
        threading.Thread(target=self._follow, daemon=True).start()

    @contextmanager
    def guard(self, seconds: float) -> Iterator[None]:
        self._deadline = clock() + seconds + GRACE
        self._set_timer()
        try:
            yield
        finally:
            with self._lock:
                self._deadline = None
                faulthandler.cancel_dump_traceback_later()

    def _follow(self) -> None:
        while True:
            time.sleep(GRACE / 4)
            self._set_timer()

    def _set_timer(self) -> None:
        with self._lock:
            if self._deadline is not None and (left := self._deadline - clock()) > 1e-3:
                faulthandler.dump_traceback_later(min(left, 1e6), exit=True, file=self._outbox)


class _Files:
    """Reports the code and data that a user's policy opens, apart from other libraries."""

    def __init__(self, worker: _Worker, name: str) -> None:
        libraries = [sysconfig.get_path(key) for key in ("stdlib", "platstdlib")]
        libraries += [*site.getsitepackages(), site.getusersitepackages(), "/proc", "/sys", "/dev"]
        package = name.partition(":")[0].partition(".")[0]
        own = [os.path.join(folder, package) for folder in libraries]
        libraries += [ROOT / folder for folder in (*SOURCES, "eval")]
        self._ignored = tuple(os.path.join(os.path.realpath(path), "") for path in libraries)
        self._own = tuple(os.path.realpath(path) + end for path in own for end in (os.sep, ".py"))
        self._worker = worker
        self._seen: set[str] = set()
        sys.addaudithook(self._hook)

    def _hook(self, name: str, arguments: tuple[Any, ...]) -> None:
        if name != "open" or isinstance(arguments[0], int):
            return
        path = os.path.abspath(os.fsdecode(arguments[0]))
        if path.endswith(".pyc"):
            with suppress(ValueError):
                path = importlib.util.source_from_cache(path)
        if path in self._seen:
            return
        self._seen.add(path)
        real = os.path.realpath(path)
        written = arguments[2] & (os.O_WRONLY | os.O_CREAT)
        if not written and (real.startswith(self._own) or not real.startswith(self._ignored)):
            self._worker.send(file=path, digest=file_digest(path))


class _Forward(logging.Handler):
    def __init__(self, worker: _Worker) -> None:
        super().__init__(logging.WARNING)
        self._worker = worker

    def emit(self, record: logging.LogRecord) -> None:
        self._worker.send(log=record.getMessage())


def _seed_globals(seed: int) -> None:
    """Make a policy that draws from global generators repeatable, in any order of jobs."""
    random.seed(seed)
    np.random.seed(seed)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)


def _describe(error: BaseException) -> str:
    """The error in one line, with the last place in the user's code that it passed."""
    if isinstance(error, InputError):
        return str(error)[:300]
    ours = tuple(str(ROOT / folder) for folder in (*SOURCES, "eval"))
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if not f.filename.startswith((*ours, "<frozen", sys.prefix))]
    place = f" (in {theirs[-1].name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}"[:300].removesuffix(": ") + place
