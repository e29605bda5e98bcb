"""One policy on one instance: what is asked, how it is run, and how its answer is judged."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...problem.allocation import Allocation, Assignment
from ...problem.assessment import assess
from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.jit import clock
from ...problem.models import get_model
from ...problem.result import Result
from ...problem.second_stage import Rule
from ...problem.simulation import simulate
from ..provenance import digest
from .policy_specs import Entrant

DRAWS = 20_000  # of the simulation that checks each exact reliability
OVERHEAD = 120.0  # seconds allowed for loading a policy, and for judging inside smkp's own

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

    def key(self) -> str:
        """Equal for jobs that ask the same."""
        allocation = None if self.allocation is None else self.allocation.to_dict()
        asked = [self.model, self.fingerprint, self.time_limit, self.seed, self.admit, allocation]
        return digest([self.instance.digest(), *asked])


@dataclass(frozen=True)
class Run:
    """What came of a job: a judged result, or an error."""

    seed: int
    result: Result | None = None
    simulated: tuple[float, ...] = ()  # each user's reliability in `DRAWS` draws
    seconds: float | None = None
    error: str | None = None

    @classmethod
    def overdue(cls, job: Job, seconds: float) -> "Run":
        """A run that took too long."""
        return cls(job.seed, seconds=seconds, error=f"passed the limit of {job.time_limit:g} s")


def perform(job: Job, policy: Any, guard: Guard) -> Run:
    """Run a job and judge the answer. `policy` is the loaded code of a foreign entrant."""
    kind = job.entrant.kind
    if kind == "stored":
        result = _judge(job, job.allocation, None, 0.0)
    elif kind == "function" and not hasattr(policy, "predict"):
        result = _call_function(job, policy, guard)
    elif job.entrant.foreign:
        result = _call_agent(job, policy, guard)
    else:
        with guard(2 * job.time_limit + OVERHEAD):
            result = call_built_in(job)
    if kind != "oracle" and result.seconds > job.time_limit:
        return Run.overdue(job, result.seconds)
    draws = simulate(job.instance, result.allocation, job.model, DRAWS, int(job.key()[:8], 16))
    return Run(job.seed, result, draws.reliability, None if kind == "stored" else result.seconds)


def call_built_in(job: Job) -> Result:
    """Ask the oracle, on one thread, or one of smkp's policies."""
    entrant = job.entrant
    if entrant.kind == "oracle":
        from ...oracle import solve

        return solve(job.instance, job.model, entrant.name, job.time_limit, job.admit, workers=1)
    from ...policies import allocate

    options: dict[str, Any] = {"weights": entrant.path, "scenarios": entrant.scenarios}
    return allocate(job.instance, entrant.name, job.model, job.seed, job.admit, **options)


def _call_agent(job: Job, agent: Any, guard: Guard) -> Result:
    from ...policies.agents import run_agent

    # Scoring an agent's own recourse plays every scenario, which is no part of its time.
    with guard(job.time_limit + OVERHEAD * get_model(job.model).two_stage):
        return run_agent(agent, job.instance, job.model, job.seed, job.admit)


def _call_function(job: Job, function: Any, guard: Guard) -> Result:
    offered = {"model": job.model, "seed": job.seed, "admit": job.admit}
    wanted = inspect.signature(function).parameters
    takes_all = any(p.kind is p.VAR_KEYWORD for p in wanted.values())
    keywords = {key: value for key, value in offered.items() if takes_all or key in wanted}
    instance = copy.deepcopy(job.instance)  # the judge's copy stays out of the policy's reach
    with guard(job.time_limit):
        start = clock()
        answer = function(instance, **keywords)
        seconds = clock() - start
    if isinstance(answer, tuple) and len(answer) == 2 and callable(answer[1]):
        return _judge(job, answer[0], guard(job.time_limit)(answer[1]), seconds)
    return _judge(job, answer, None, seconds)


def _judge(job: Job, answer: Any, rule: Rule | None, seconds: float) -> Result:
    """Take the allocation from an answer, and nothing else that it claims."""
    try:
        allocation = Allocation.from_dict(_plain(answer))
        assessment = assess(job.instance, allocation, job.model, rule)
    except InputError as error:
        raise InputError(f"invalid answer: {error}") from None
    if job.admit and not all(assessment.served[item.user] for item in allocation):
        # An unserved user holds nothing. The rule was written for the larger first stage.
        return _judge(job, [a for a in allocation if assessment.served[a.user]], None, seconds)
    status = "feasible" if assessment.feasible or job.admit else "unknown"
    return Result(status, allocation, assessment, job.entrant.name, seconds, admit=job.admit)


def _plain(value: Any) -> Any:
    """Records as plain data, and NumPy's integers as Python's."""
    if isinstance(value, Result | Allocation):
        return _plain(value.assignments)
    if isinstance(value, Assignment):
        return _plain(vars(value))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
