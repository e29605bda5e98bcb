"""One policy on one instance: what is asked, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...problem.allocation import Allocation
from ...problem.instance import Instance
from ...problem.io.schema import Many
from ...problem.multistage.result import MultistageResult
from ...problem.result import Result
from ..provenance import digest
from .policy_specs import Entrant

DRAWS = 20_000  # of the simulation that checks each exact reliability
OVERHEAD = 120.0  # seconds allowed for loading a policy, and for judging inside smkp's own
STREAMS = 2**31  # every common library takes a seed below this

Guard = Callable[[float], Any]
"""Makes a context manager, or decorator, that ends the process after this many seconds."""


@dataclass(frozen=True)
class Job:
    """All that a worker is told. It holds no optimum, so no policy can see one."""

    instance: Instance
    model: str
    entrant: Entrant
    fingerprint: str  # of the entrant under this model
    time_limit: float
    seed: int = 0
    admit: bool = False
    allocation: Allocation | None = None  # only for the row that shows a suite's own answers
    paths: int | None = None  # on which a controller is judged; None for the judge's default
    threads: int = 1  # for the oracle; only a rebuild, whose times nobody compares, uses more

    @property
    def stream(self) -> int:
        """The seed that the policy gets.

        One seed for all instances would repeat the same luck on each, and an interval over the
        instances would then take that luck for the policy's quality.
        """
        return int(digest([self.seed, self.instance.digest()]), 16) % STREAMS

    @property
    def deadline(self) -> float:
        """The seconds after which a policy has failed. They start at the end of a budget."""
        return self.time_limit + (self.entrant.budget or 0.0)

    def key(self) -> str:
        """Equal for jobs that ask the same."""
        allocation = None if self.allocation is None else self.allocation.to_dict()
        asked = [self.model, self.fingerprint, self.time_limit, self.seed, self.admit, allocation]
        effort = [self.entrant.budget, self.paths, self.threads]
        return digest([self.instance.digest(), *asked, *effort])


@dataclass(frozen=True)
class Run:
    """What came of a job: a judged allocation, a judged controller, or an error."""

    seed: int
    result: Result | None = None
    simulated: Many[float] = ()  # each user's reliability in `DRAWS` draws
    seconds: float | None = None
    error: str | None = None
    stream: int | None = None  # the seed that the policy got; None if that was `seed` itself
    played: MultistageResult | None = None

    @classmethod
    def failed(cls, job: Job, error: str, seconds: float | None = None) -> "Run":
        """A run without an answer."""
        return cls(job.seed, seconds=seconds, error=error, stream=job.stream)

    @classmethod
    def overdue(cls, job: Job, seconds: float) -> "Run":
        """A run that took too long."""
        return cls.failed(job, f"passed the limit of {job.deadline:g} s", seconds)
