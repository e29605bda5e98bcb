"""The policies' entry point."""

import numbers
from importlib import import_module
from typing import Literal, NamedTuple, overload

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


_POLICIES = {
    "random": _Entry("classic", "random"),
    "greedy": _Entry("classic", "greedy"),
    "rounding": _Entry("classic", "rounding"),
    "local-search": _Entry("classic", "local_search"),
    "rl": _Entry("learned", "rl", "weights"),
    "rl-sample": _Entry("learned", "rl_sample", "weights"),
    "saa": _Entry("scenarios", "saa", "scenarios"),
    "reduced": _Entry("scenarios", "reduced", "scenarios"),
}
POLICIES = tuple(_POLICIES)


@overload
def allocate(  # pyright: ignore[reportOverlappingOverload]
    instance: Instance,
    policy: str = ...,
    *,
    model: Literal["multistage"],
    seed: int = ...,
    weights: StrPath | None = ...,
    paths: Paths = ...,
    path_seed: int = ...,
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
) -> Result | MultistageResult:
    """Run a policy, and judge its allocation with `assess`.

    The status is `feasible` if every user is served, or under `admit`, and otherwise `unknown`.
    `weights` is a checkpoint for `rl` and `rl-sample`; `scenarios` is how many `saa` and `reduced`
    plan on. `seconds` leaves out the judging. Under the model `multistage` the policy is one of
    `MULTISTAGE_POLICIES`, and `judge` runs its controller with `paths` and `path_seed`.
    """
    definition = get_model(model)
    definition.check_options(admit, paths, path_seed)
    if definition.multistage:
        if scenarios is not None:
            raise InputError("model multistage takes no scenarios")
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
    propose = getattr(import_module(f".{entry.module}", __package__), entry.function)

    started = clock()
    parts, rng = definition.parts(instance), np.random.default_rng(seed)
    plans, rule = propose(Task(instance, definition, parts, rng, admit, weights, scenarios))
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
