"""Calling a user's function with the keywords that it takes."""

import inspect
import pickle
from typing import Any

from ...problem.jit import clock
from .jobs import Guard, Job


def call_function(job: Job, function: Any, guard: Guard) -> tuple[Any, float]:
    """The function's answer for the job's instance, and the seconds that it took."""
    wanted = inspect.signature(function).parameters
    takes_all = any(p.kind is p.VAR_KEYWORD for p in wanted.values())
    offered: dict[str, Any] = {"model": job.model, "seed": job.stream, "admit": job.admit}
    if job.entrant.budget is not None:
        offered["time_limit"] = job.entrant.budget
    keywords = {key: value for key, value in offered.items() if takes_all or key in wanted}
    if "replicate" in wanted:  # only by name, so that `**keywords` can go on to `allocate`
        keywords["replicate"] = job.seed
    # The judge's copy stays out of the policy's reach. `deepcopy` would hand over that very one.
    instance = pickle.loads(pickle.dumps(job.instance))
    with guard(job.deadline):
        start = clock()
        answer = function(instance, **keywords)
        return answer, clock() - start
