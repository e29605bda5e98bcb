"""The policies' entry point."""

import math
import numbers
from importlib import import_module
from typing import Any, Literal, NamedTuple, overload

import numpy as np

from ..problem.allocation import from_plans
from ..problem.assessment import assess_plans
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.io.files import StrPath
from ..problem.jit import clock
from ..problem.models import get_model
from ..problem.multistage.paths import Paths
from ..problem.multistage.result import MultistageResult
from ..problem.names import lookup
from ..problem.result import Result
from .multistage.controlling import MULTISTAGE_POLICIES, run_policy
from .task import Task


class _Entry(NamedTuple):
    """Where a policy's function is, so that it is imported only when used, and its option."""

    module: str
    function: str
    option: str | None = None
    anytime: bool = False


_POLICIES = {
    "random": _Entry("classic", "random"),
    "greedy": _Entry("classic", "greedy"),
    "rounding": _Entry("classic", "rounding", anytime=True),
    "local-search": _Entry("classic", "local_search", anytime=True),
    "price-greedy": _Entry("priced", "price_greedy"),
    "price-search": _Entry("priced", "price_search", anytime=True),
    "rl": _Entry("learned", "rl", "weights"),
    "rl-sample": _Entry("learned", "rl_sample", "weights", anytime=True),
    "rl-search": _Entry("learned", "rl_search", "weights", anytime=True),
    "rl-pairwise": _Entry("learned", "rl_pairwise", "weights"),
    "ppo": _Entry("learned", "ppo", "weights"),
    "saa": _Entry("scenarios", "saa", "scenarios", anytime=True),
    "reduced": _Entry("scenarios", "reduced", "scenarios", anytime=True),
}
POLICIES = tuple(_POLICIES)
"""The names of the policies. Each works under the paper's five models."""
ANYTIME = tuple(name for name, entry in _POLICIES.items() if entry.anytime)
"""The policies that search until a `time_limit`."""
LEARNED = tuple(name for name, entry in _POLICIES.items() if entry.option == "weights")
"""The policies that take `weights`."""


@overload
def allocate(  # pyright: ignore[reportOverlappingOverload]
    instance: Instance,
    policy: Any = ...,
    *,
    model: Literal["multistage"],
    seed: int = ...,
    weights: StrPath | None = ...,
    paths: Paths = ...,
    path_seed: int = ...,
    time_limit: float | None = ...,
) -> MultistageResult: ...
@overload
def allocate(
    instance: Instance,
    policy: str = ...,
    model: str = ...,
    seed: int = ...,
    admit: bool = ...,
    *,
    weights: StrPath | None = ...,
    scenarios: int | None = ...,
    paths: Paths = ...,
    path_seed: int = ...,
    time_limit: float | None = ...,
) -> Result: ...
def allocate(
    instance: Instance,
    policy: str = "greedy",
    model: str = "het1",
    seed: int = 0,
    admit: bool = False,
    *,
    weights: StrPath | None = None,
    scenarios: int | None = None,
    paths: Paths = None,
    path_seed: int = 0,
    time_limit: float | None = None,
) -> Result | MultistageResult:
    """Run a policy, and judge its allocation with `assess`.

    Args:
        instance: The network and its users.
        policy: A name in `POLICIES`, or under the model `multistage` in `MULTISTAGE_POLICIES`.
            That model also takes an agent, as `controller` does.
        model: A name in `MODELS`, or `multistage`.
        seed: Fixes the answer, unless the clock ends the search.
        admit: Whether it is acceptable to leave users out.
        weights: For a policy in `LEARNED`, a file or folder that `smkp train` wrote.
        scenarios: How many scenarios `saa` and `reduced` plan on.
        paths: Under `multistage`, the paths on which `judge` runs the controller.
        path_seed: Under `multistage`, the seed of those paths.
        time_limit: Seconds. A policy in `ANYTIME` searches until then, in place of its usual
            effort, and returns the best that it has. Every policy finishes a first allocation.

    Returns:
        The result. Its status is `feasible` if every user is served, or under `admit`, and
        otherwise `unknown`. Its `seconds` leave out compilation and the judging.

    Raises:
        InputError: A name is unknown, the policy or model does not take an option, a value is out
            of range, or the weights cannot be read.
    """
    definition = get_model(model)
    definition.check_options(admit, paths, path_seed)
    if definition.multistage:
        for option, value in (("scenarios", scenarios), ("time_limit", time_limit)):
            if value is not None:
                raise InputError(f"model multistage takes no {option}")
        return run_policy(instance, policy, seed, weights, paths, path_seed)
    if policy in MULTISTAGE_POLICIES and policy not in POLICIES:
        raise InputError(f"policy {policy} needs model multistage")
    entry = lookup("policy", policy, _POLICIES)
    if not isinstance(instance, Instance):
        raise InputError("expected an Instance; make one with Instance.load or Instance.from_dict")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed: expected a whole number, not negative; found {seed!r}")
    for option, value in (("weights", weights), ("scenarios", scenarios)):
        if value is not None and option != entry.option:
            raise InputError(f"policy {policy} takes no {option}")
    _check_time_limit(time_limit)
    propose = getattr(import_module(f".{entry.module}", __package__), entry.function)

    started = clock()
    parts, rng = definition.parts(instance), np.random.default_rng(seed)
    left = None if time_limit is None else time_limit - (clock() - started)
    task = Task(instance, definition, parts, rng, admit, weights, scenarios, left, int(seed))
    plans, rule = propose(task)
    seconds = clock() - started

    assessment = assess_plans(instance, definition, parts, plans, rule)
    answered = admit or assessment.feasible
    shortfall = f"{policy} served {assessment.admitted} of {len(instance.users)} users"
    return Result(
        status="feasible" if answered else "unknown",
        allocation=from_plans(instance, plans),
        assessment=assessment,
        solver=policy,
        seconds=seconds,
        admit=admit,
        reason=None if assessment.feasible else shortfall,
    )


def _check_time_limit(seconds: object) -> None:
    number = isinstance(seconds, numbers.Real) and not isinstance(seconds, bool)
    if seconds is not None and not (number and 0 < float(seconds) < math.inf):  # pyright: ignore[reportArgumentType]
        raise InputError(f"time_limit: expected a positive number of seconds; found {seconds!r}")
