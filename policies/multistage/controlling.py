"""The entry points of the policies for the model `multistage`."""

import numbers
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.io.files import StrPath
from ...problem.jit import clock
from ...problem.multistage.cells import staged_cells
from ...problem.multistage.controllers import Controller
from ...problem.multistage.judging import judge
from ...problem.multistage.paths import Paths, as_paths
from ...problem.multistage.result import MultistageResult
from ...problem.names import lookup


class _Entry(NamedTuple):
    """Where a policy's function is, so that it is imported only when used.

    `function(cell, rng)` returns the cell's `CellRule`. A learned one also gets `weights=`.
    """

    module: str
    function: str
    learned: bool = False


_POLICIES = {
    "random": _Entry("classic", "random"),
    "static": _Entry("classic", "static"),
    "greedy": _Entry("classic", "greedy"),
    "rounding": _Entry("classic", "rounding"),
    "myopic": _Entry("classic", "myopic"),
    "rl": _Entry("learned", "rl", learned=True),
    "rl-search": _Entry("learned", "rl_search", learned=True),
}
MULTISTAGE_POLICIES = tuple(_POLICIES)


def controller(
    instance: Instance, policy: Any = "myopic", seed: int = 0, *, weights: StrPath | None = None
) -> Controller:
    """Make a policy's controller for the model `multistage`.

    Args:
        instance: An instance with `stages`.
        policy: One of `MULTISTAGE_POLICIES`, or an agent for `smkp/Multistage-v0`: a function
            `(observation, action_mask) -> action`, or anything with Stable-Baselines3's `predict`.
        seed: Seeds the policy's own random choices. It does not choose the paths.
        weights: A checkpoint for a learned policy, in place of the shipped one.

    Returns:
        The controller, to be called as `decide(slot, available, before)` or given to `judge`.

    Raises:
        InputError: If the instance has no `stages`, or an argument does not fit the policy.
    """
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed: expected a whole number, not negative; found {seed!r}")
    if not isinstance(policy, str):
        if weights is not None:
            raise InputError("an agent takes no weights")
        return import_module(".agents", __package__).agent_controller(policy, instance, seed)
    entry, cells = lookup("multistage policy", policy, _POLICIES), staged_cells(instance)
    if weights is not None and not entry.learned:
        raise InputError(f"policy {policy} takes no weights")
    make_rule = getattr(import_module(f".{entry.module}", __package__), entry.function)
    options = {"weights": weights} if entry.learned else {}
    rng = np.random.default_rng(seed)
    return Controller(instance, [make_rule(cell, rng, **options) for cell in cells])


def run_policy(
    instance: Instance,
    policy: Any,
    seed: int,
    weights: StrPath | None,
    paths: Paths,
    path_seed: int,
) -> MultistageResult:
    """`allocate` for this model."""
    drawn = as_paths(instance, paths, path_seed)
    started = clock()
    decide = controller(instance, policy, seed, weights=weights)
    preparing = clock() - started
    judgement = judge(instance, decide, drawn)
    return MultistageResult(
        status="feasible",
        objective=judgement.cost,
        exact=False,
        judgement=judgement,
        solver=policy if isinstance(policy, str) else getattr(policy, "__name__", "agent"),
        seconds=preparing + judgement.seconds,
        controller=decide,
    )
