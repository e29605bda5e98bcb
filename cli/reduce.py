"""`smkp reduce`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .describe import objective_text, print_table, printable
from .options import AsJson, InstanceFile, ModelName, naming
from .trace_options import announce, check_outputs

if TYPE_CHECKING:
    from ..eval.spectrum.reduction import Reduction


def reduce(
    file: InstanceFile,
    model: ModelName = "het1",
    scenarios: Annotated[
        str, typer.Option(metavar="N,N,...", help="The numbers of scenarios to plan on.")
    ] = "5,10,20,50,100,200,500",
    seeds: Annotated[int, typer.Option(min=1, help="Runs at each number.")] = 10,
    time_limit: Annotated[
        float, typer.Option(min=0, help="Seconds for the oracle on all scenarios.")
    ] = 60.0,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw cost, violations and time: PNG, PDF or SVG."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Plan on few scenarios with saa and reduced, and judge on all."""
    from ..eval.plotting import save_figure
    from ..eval.spectrum.reduction import reduction_figure, study_reduction
    from ..problem import InputError, Instance

    try:
        counts = [int(word) for word in scenarios.split(",")]
    except ValueError:
        raise InputError(
            f"--scenarios: expected numbers as in 10,100; found {scenarios!r}"
        ) from None
    check_outputs(file, plot=plot)
    instance = Instance.load(file)
    with naming(file):
        study = study_reduction(instance, counts, model, seeds, time_limit, announce)
    if as_json:
        print(json.dumps(study.to_dict(), indent=2))
    else:
        _print(study)
    if plot:
        save_figure(reduction_figure(study, f"{instance.name or file.name}, {model}"), plot)


def _print(study: "Reduction") -> None:
    oracle = study.oracle
    line = f"{oracle.model} on all scenarios: {oracle.status}"
    if oracle.objective is not None:
        line += f", objective {objective_text(oracle.assessment)}"
    print(f"{line} ({oracle.seconds:.2g} s)")
    if oracle.reason:
        print(f"Reason: {printable(oracle.reason)}.")
    print_table(
        ["policy", "scenarios", "promises broken", "worst shortfall", "objective", "seconds"],
        [
            [
                point.policy,
                str(point.scenarios),
                f"{point.violations} of {len(point.runs)} runs",
                f"{point.shortfall:.3g}",
                "-" if point.objective is None else f"{point.objective:.6g}",
                f"{point.seconds:.2g}",
            ]
            for point in study.points
        ],
    )
    print("\nThe objective is the mean of only those runs that keep every promise.")
    if not all(run.assessment.exact for point in study.points for run in point.runs):
        print("Objectives are estimates, since the expected recourse is too large to sum.")
