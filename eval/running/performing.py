"""Doing a job inside a worker: asking the policy, and judging its answer."""

import dataclasses
from contextlib import suppress
from typing import Any

import numpy as np

from ...policies import allocate
from ...problem.allocation import Allocation, Assignment
from ...problem.assessment import assess
from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.models import get_model
from ...problem.result import Result
from ...problem.second_stage import Rule
from ...problem.simulation import simulate
from ..multistage import performing as multistage
from .calling import call_function
from .jobs import DRAWS, OVERHEAD, Guard, Job, Run

TINY = {
    "cells": [{"stations": [{"eta": 0, "cost": 1}], "channels": [{"availability": 0.9}] * 3}],
    "users": [{"rate": 1, "alpha": 0.8}] * 2,
    "stages": {"slots": 2, "switching": 0.5, "penalty": 5},
}
REHEARSAL = 0.1  # seconds; long enough for a search to reach the code that it imports late


def warm_up(job: Job) -> None:
    """Run one of smkp's own policies untimed, so that no run pays for its imports."""
    tiny = dataclasses.replace(job, instance=Instance.from_dict(TINY), paths=2)
    if get_model(job.model).multistage:
        multistage.call_built_in(tiny)
    elif job.entrant.budget is None:
        _call_built_in(tiny)
    else:  # a budget of milliseconds also feels what is loaded only for large instances
        brief = dataclasses.replace(job.entrant, budget=REHEARSAL)
        _call_built_in(dataclasses.replace(tiny, entrant=brief))
        with suppress(InputError):  # such as an instance that is too large; its run will say so
            _call_built_in(dataclasses.replace(job, entrant=brief))


def perform(job: Job, policy: Any, guard: Guard) -> Run:
    """Run a job and judge the answer. `policy` is the loaded code of a foreign entrant."""
    if get_model(job.model).multistage:
        return multistage.perform(job, policy, guard)
    kind = job.entrant.kind
    if kind == "stored":
        result = _judge(job, job.allocation, None, 0.0)
    elif kind == "function" and not hasattr(policy, "predict"):
        result = _call_function(job, policy, guard)
    elif job.entrant.foreign:
        result = _call_agent(job, policy, guard)
    else:
        with guard(2 * job.deadline + OVERHEAD):
            result = _call_built_in(job)
    if kind != "oracle" and result.seconds > job.deadline:
        return Run.overdue(job, result.seconds)
    draws = simulate(job.instance, result.allocation, job.model, DRAWS, int(job.key()[:8], 16))
    seconds = None if kind == "stored" else result.seconds
    return Run(job.seed, result, draws.reliability, seconds, stream=job.stream)


def _call_built_in(job: Job) -> Result:
    """Ask the oracle or one of smkp's policies."""
    entrant = job.entrant
    if entrant.kind == "oracle":
        from ...oracle import solve

        seconds = entrant.budget or job.time_limit
        asked = (job.instance, job.model, entrant.name, seconds, job.admit)
        result = solve(*asked, workers=job.threads)
    else:
        options: dict[str, Any] = {"weights": entrant.path, "scenarios": entrant.scenarios}
        options["time_limit"] = entrant.budget
        result = allocate(job.instance, entrant.name, job.model, job.stream, job.admit, **options)
    assert isinstance(result, Result)
    return result


def _call_agent(job: Job, agent: Any, guard: Guard) -> Result:
    from ...policies.agents import run_agent

    # Scoring an agent's own recourse plays every scenario, which is no part of its time.
    with guard(job.deadline + OVERHEAD * get_model(job.model).two_stage):
        return run_agent(agent, job.instance, job.model, job.stream, job.admit)


def _call_function(job: Job, function: Any, guard: Guard) -> Result:
    answer, seconds = call_function(job, function, guard)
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
