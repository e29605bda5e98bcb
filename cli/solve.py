"""`smkp solve`."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .describe import objective_text, print_assignments, print_second_stage, print_users, printable
from .options import Admit, AsJson, InstanceFile, ModelName, Seed, check_output, naming

if TYPE_CHECKING:
    from ..problem import Instance, Result


def solve(
    file: InstanceFile,
    model: ModelName = "het1",
    method: Annotated[
        str, typer.Option(help="The oracle's method: auto, dep or bundles.")
    ] = "auto",
    policy: Annotated[
        str | None, typer.Option(help="Run this policy, such as greedy, instead of the oracle.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(min=0, help="Seconds for the oracle. Ctrl-C also stops it.")
    ] = None,
    admit: Admit = False,
    seed: Seed = 0,
    weights: Annotated[Path | None, typer.Option(help="A checkpoint for rl or rl-sample.")] = None,
    scenarios: Annotated[
        int | None, typer.Option(min=1, help="How many scenarios saa or reduced plans on.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also save the result, as JSON or YAML.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Also draw the allocation, as .png, .pdf or .svg.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the best allocation for an instance, or run one policy on it."""
    from ..problem import InputError, Instance

    instance = Instance.load(file)
    check_output(output, file)
    if plot is not None:
        from ..eval.plotting import picture_kind

        picture_kind(plot)  # a wrong name must not cost the search
    with naming(file):
        if policy in (None, "oracle"):
            from ..oracle import solve as run_oracle

            if weights is not None or scenarios is not None:
                raise InputError("--weights and --scenarios need a --policy")
            result = run_oracle(instance, model, method, time_limit, admit, progress=_Progress())
        else:
            from ..policies import allocate

            if method != "auto" or time_limit is not None:
                raise InputError(
                    "--method and --time-limit are the oracle's; drop them or --policy"
                )
            result = allocate(
                instance, policy, model, seed, admit, weights=weights, scenarios=scenarios
            )
    try:
        if as_json:
            print(json.dumps(result.to_dict(), indent=2))
        else:
            _print(instance, result)
    finally:  # a closed pipe must not cost the file
        if output is not None:
            result.save(output)
        if plot is not None:
            _draw(instance, result, plot)


def _draw(instance: "Instance", result: "Result", path: Path) -> None:
    from ..eval.allocation_plot import draw_allocation
    from ..eval.plotting import save_figure

    save_figure(draw_allocation(instance, result), path)


def _print(instance: "Instance", result: "Result") -> None:
    line = f"{result.model} by {result.solver}: {result.status}"
    if result.objective is not None:
        line += f", objective {objective_text(result.assessment)}"
    if result.bound is not None and result.status != "optimal":
        line += f", bound {result.bound:.9g}{_gap_text(result.objective, result.bound)}"
    if result.admit:
        line += f", {result.admitted} of {len(instance.users)} users served"
    print(f"{line} ({result.seconds:.2g} s)")
    if result.reason:
        print(f"Reason: {printable(result.reason)}.")
    if result.status == "infeasible":
        print("Use --admit to serve as many users as possible.")
        return
    print_assignments(instance, result.allocation)
    print_users(instance, result.assessment)
    print_second_stage(instance, result.assessment)


def _gap_text(objective: float | None, bound: float) -> str:
    """How far the objective may be above the optimum: a share of the bound, if that is positive."""
    if objective is None:
        return ""
    excess = max(objective - bound, 0.0)
    return f", gap {100 * excess / bound:.3g}%" if bound > 0 else f", gap {excess:.3g}"


class _Progress:
    """A line on standard error whenever the figures change, and otherwise every ten seconds."""

    def __init__(self) -> None:
        self.text, self.seconds = "", -math.inf

    def __call__(self, seconds: float, objective: float | None, bound: float | None) -> None:
        text = "no allocation yet" if objective is None else f"best {objective:.6g}"
        text += "" if bound is None else f", bound {bound:.6g}{_gap_text(objective, bound)}"
        if text != self.text or seconds >= self.seconds + 10:
            hint = "" if self.text else "   (Ctrl-C stops and keeps the best answer)"
            print(f"{seconds:5.0f} s  {text}{hint}", file=sys.stderr, flush=True)
            self.text, self.seconds = text, seconds
