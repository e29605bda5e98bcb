"""Getting a list of jobs done: once each, here or on a cluster, skipping what is stored."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cache

from ...problem.errors import InputError
from ...problem.io.files import StrPath
from ..provenance import digest, machine, source_digest, versions
from ..reporting.renderers import printable
from .cluster import run_on_cluster
from .jobs import Job, Run
from .journal import Journal
from .pool import run_locally
from .process import INSIDE

Progress = Callable[[int, int], None]
"""Is told how many runs are done, and of how many."""


@dataclass(frozen=True)
class Executor:
    """Where jobs run and where their results are stored."""

    processes: int = 1
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if INSIDE in os.environ:  # each new worker would import the file and start another
            raise InputError(
                "the policy's own code calls compare; in its file, keep that call under "
                'if __name__ == "__main__":'
            )
        if not isinstance(self.processes, int) or self.processes < 1:
            raise InputError(f"jobs: expected 1 or more, found {self.processes!r}")
        if self.scheduler and self.processes > 1:
            raise InputError("give jobs or a scheduler, not both: a cluster sets its own size")

    def describe(self) -> str:
        """Where the times were measured."""
        shared = f", {self.processes} runs at once" if self.processes > 1 else ""
        return "a Dask cluster" if self.scheduler else machine() + shared

    def run(self, jobs: Sequence[Job], store: StrPath | None = None) -> list[Run]:
        """The run of each job, in order."""
        software = digest([source_digest(), versions()])
        keys = [digest([software, job.key()]) for job in jobs]
        distinct = dict(zip(keys, jobs, strict=True))
        warn = cache(lambda text: logging.getLogger("smkp").warning("%s", printable(text)))
        progress = self.progress or (lambda *_: None)
        with ExitStack() as stack:
            journal = None if store is None else stack.enter_context(Journal(store))
            runs = {key: journal.runs[key] for key in distinct if journal and key in journal.runs}
            if runs:
                warn(f"{len(runs)} of {len(distinct)} runs are taken from {store}.")
            progress(len(runs), len(distinct))
            pending = [key for key in distinct if key not in runs]
            todo = [distinct[key] for key in pending]
            if self.scheduler and todo:
                replies = run_on_cluster(todo, self.scheduler, warn)
            else:
                replies = run_locally(todo, self.processes, warn)
            for i, reply in stack.enter_context(closing(replies)):
                runs[pending[i]] = reply.run
                if journal and reply.lasting:
                    journal.add(pending[i], reply.run, reply.files)
                if reply.run.error:
                    warn(f"{todo[i].entrant.label} failed a run; the others go on.")
                progress(len(runs), len(distinct))
        return [runs[key] for key in keys]
