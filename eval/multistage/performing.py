"""Doing a job under `multistage`: getting a controller, and judging it on the instance's paths.

The paths depend on the instance alone, so every policy and every seed meets the same ones.
"""

import dataclasses
import inspect
from typing import Any

from ...policies import allocate
from ...problem.errors import InputError
from ...problem.jit import clock
from ...problem.multistage.judging import judge
from ...problem.multistage.result import MultistageResult
from ..running.calling import call_function
from ..running.jobs import OVERHEAD, Guard, Job, Run

CONTROLLER_ARGUMENTS = ("slot", "available", "before")


def perform(job: Job, policy: Any, guard: Guard) -> Run:
    """Run a job. `policy` is the loaded code of a foreign entrant."""
    if job.entrant.foreign:
        result = _call_foreign(job, policy, guard)
    else:
        with guard(2 * job.deadline + OVERHEAD):
            result = call_built_in(job)
    if job.entrant.kind != "oracle" and result.seconds > job.deadline:
        return Run.overdue(job, result.seconds)
    judgement = dataclasses.replace(result.judgement, timeline=None)
    played = dataclasses.replace(result, judgement=judgement, controller=None)
    return Run(job.seed, seconds=result.seconds, stream=job.stream, played=played)


def call_built_in(job: Job) -> MultistageResult:
    """Ask the oracle or one of smkp's policies."""
    instance, model, entrant = job.instance, job.model, job.entrant
    if entrant.kind == "oracle":
        from ...oracle import solve

        asked = (instance, model, entrant.name, job.time_limit)
        result = solve(*asked, workers=job.threads, paths=job.paths)
    else:
        options: dict[str, Any] = {"weights": entrant.path, "paths": job.paths}
        result = allocate(instance, entrant.name, model, job.stream, **options)
    assert isinstance(result, MultistageResult)
    return result


def _call_foreign(job: Job, policy: Any, guard: Guard) -> MultistageResult:
    decide, preparing = _controller(job, policy, guard)
    # The judge's own work between two decisions is no part of the policy's time.
    with guard(job.deadline + min(job.deadline, OVERHEAD)):
        judgement = judge(job.instance, decide, job.paths)
    seconds = preparing + judgement.seconds
    return MultistageResult("feasible", judgement.cost, False, judgement, job.entrant.name, seconds)


def _controller(job: Job, policy: Any, guard: Guard) -> tuple[Any, float]:
    """The controller that a user's policy stands for, and the seconds that it took to make."""
    if job.entrant.kind != "function" or hasattr(policy, "predict"):
        from ...policies.multistage.agents import agent_controller

        with guard(job.deadline):
            start = clock()
            return agent_controller(policy, job.instance, job.stream), clock() - start
    if _is_controller(policy):
        return policy, 0.0
    answer, seconds = call_function(job, policy, guard)
    decide = answer.controller if isinstance(answer, MultistageResult) else answer
    if not callable(decide):
        raise InputError(
            "invalid answer: under multistage a policy returns a controller "
            f"decide({', '.join(CONTROLLER_ARGUMENTS)}); found {type(decide).__name__}"
        )
    return decide, seconds


def _is_controller(function: Any) -> bool:
    """Whether its first argument is `slot`, where a policy's is the instance."""
    return next(iter(inspect.signature(function).parameters), None) == CONTROLLER_ARGUMENTS[0]
