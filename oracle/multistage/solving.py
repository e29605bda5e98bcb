"""The oracle's entry point for the model `multistage`."""

from collections.abc import Callable

from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.multistage.cells import stages_of
from ...problem.multistage.paths import Paths
from ...problem.multistage.result import MultistageResult


def solve_stages(
    instance: Instance,
    method: str,
    time_limit: float | None,
    workers: int | None,
    progress: Callable[[float, float | None, float | None], object] | None,
    paths: Paths,
    path_seed: int,
) -> MultistageResult:
    """`solve` for this model."""
    stages_of(instance)
    raise InputError("the oracle cannot solve model multistage yet; use a policy")
