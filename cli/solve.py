"""`smkp solve`."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .describe import objective_text, print_assignments, print_second_stage, print_users, printable
from .describe_stages import print_stages
from .options import Admit, AsJson, InstanceFile, Seed, check_output, naming

if TYPE_CHECKING:
    from ..problem import Instance, MultistageResult, Result

MODEL_HELP = "het1, het1-star, hom, het2, het2-strict, or multistage for slot after slot."
METHOD_HELP = (
    "The oracle's method: auto, bundles or dep. "
    "Under multistage: auto, induction, dep or relaxation."
)
POLICY_HELP = (
    "Run a policy instead of the oracle: random, greedy, rounding, local-search, price-greedy, "
    "price-search, rl, rl-sample, rl-search, rl-pairwise, ppo, saa or reduced. "
    "Under multistage: random, static, greedy, rounding, myopic, rl or rl-search."
)
TIME_HELP = (
    "Seconds for the oracle, or for a policy that searches. Without it the oracle goes on until it "
    "has a proof, where one is possible; Ctrl-C stops it and keeps the best answer."
)


def solve(
    file: InstanceFile,
    model: Annotated[str, typer.Option("--model", "-m", help=MODEL_HELP)] = "het1",
    method: Annotated[str, typer.Option(help=METHOD_HELP)] = "auto",
    policy: Annotated[str | None, typer.Option(help=POLICY_HELP)] = None,
    time_limit: Annotated[float | None, typer.Option(min=0, help=TIME_HELP)] = None,
    admit: Admit = False,
    seed: Seed = 0,
    weights: Annotated[Path | None, typer.Option(help="A checkpoint for a learned policy.")] = None,
    scenarios: Annotated[
        int | None, typer.Option(min=1, help="How many scenarios saa or reduced plans on.")
    ] = None,
    paths: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="Under multistage: on how many paths the controller is judged.",
            show_default="256 to 8, by size",
        ),
    ] = None,
    path_seed: Annotated[
        int, typer.Option(min=0, help="Under multistage: the seed of those paths.")
    ] = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also save the result, as JSON or YAML.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Also draw the allocation or timeline: .png, .pdf or .svg.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the best allocation or controller for an instance, or run one policy on it."""
    from ..problem import InputError, Instance, MultistageResult

    instance = Instance.load(file)
    check_output(output, file)
    if plot is not None:
        from ..eval.plotting import picture_kind

        picture_kind(plot)  # a wrong name must not cost the search
    judging: dict[str, Any] = {"paths": paths, "path_seed": path_seed}
    with naming(file):
        if policy in (None, "oracle"):
            from ..oracle import solve as run_oracle
            from ..problem.assessment import is_estimated
            from ..problem.models import get_model

            if weights is not None or scenarios is not None:
                raise InputError("--weights and --scenarios need a --policy")
            progress = _Progress(is_estimated(instance, get_model(model)))
            result = run_oracle(
                instance, model, method, time_limit, admit, progress=progress, **judging
            )
        else:
            from ..policies import allocate

            if method != "auto":
                raise InputError("--method is the oracle's; drop it or --policy")
            options: dict[str, Any] = {
                "weights": weights,
                "scenarios": scenarios,
                "time_limit": time_limit,
            }
            result = allocate(instance, policy, model, seed, admit, **options, **judging)
    try:
        if as_json:
            print(json.dumps(result.to_dict(), indent=2))
        elif isinstance(result, MultistageResult):
            print_stages(instance, result)
        else:
            _print(instance, result)
    finally:  # a closed pipe must not cost the file
        if output is not None:
            result.save(output)
        if plot is not None:
            _draw(instance, result, plot)


def _draw(instance: "Instance", result: "Result | MultistageResult", path: Path) -> None:
    from ..eval.allocation_plot import draw_allocation
    from ..eval.plotting import save_figure
    from ..eval.timeline import draw_timeline
    from ..problem import MultistageResult

    if isinstance(result, MultistageResult):
        save_figure(draw_timeline(instance, result), path)
    else:
        save_figure(draw_allocation(instance, result), path)


def _print(instance: "Instance", result: "Result") -> None:
    line = f"{result.model} by {result.solver}: {result.status}"
    if result.objective is not None:
        line += f", objective {objective_text(result.assessment)}"
    if result.bound is not None and result.status != "optimal":
        line += f", bound {result.bound:.9g}" + (f", gap {result.gap}" if result.gap else "")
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

    def __init__(self, estimated: bool) -> None:
        self.estimated, self.text, self.seconds = estimated, "", -math.inf

    def __call__(self, seconds: float, objective: float | None, bound: float | None) -> None:
        from ..problem.certified_gap import certified_gap

        text = "no answer yet" if objective is None else f"best {objective:.6g}"
        if bound is not None:
            text += f", bound {bound:.6g}"
        if bound is not None and objective is not None:
            text += f", gap {certified_gap(objective, bound, self.estimated)}"
        if text != self.text or seconds >= self.seconds + 10:
            hint = "" if self.text else "   (Ctrl-C stops and keeps the best answer)"
            print(f"{seconds:5.0f} s  {text}{hint}", file=sys.stderr, flush=True)
            self.text, self.seconds = text, seconds
