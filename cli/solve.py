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
    as_json: AsJson = False,
) -> None:
    """Find the best allocation for an instance, or run one policy on it."""
    from ..problem import InputError, Instance

    instance = Instance.load(file)
    check_output(output, file)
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


def _print(instance: "Instance", result: "Result") -> None:
    line = f"{result.model} by {result.solver}: {result.status}"
    if result.objective is not None:
        line += f", objective {objective_text(result.assessment)}"
    if result.bound is not None and result.status != "optimal":
        line += f", bound {result.bound:.9g}"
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


class _Progress:
    """A line on standard error whenever the figures change, and otherwise every ten seconds."""

    def __init__(self) -> None:
        self.text, self.seconds = "", -math.inf

    def __call__(self, seconds: float, objective: float | None, bound: float | None) -> None:
        text = "no allocation yet" if objective is None else f"best {objective:.6g}"
        text += "" if bound is None else f", bound {bound:.6g}"
        if text != self.text or seconds >= self.seconds + 10:
            hint = "" if self.text else "   (Ctrl-C stops with the best so far)"
            print(f"{seconds:5.0f} s  {text}{hint}", file=sys.stderr, flush=True)
            self.text, self.seconds = text, seconds
