"""`smkp check`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from .describe import objective_text, print_second_stage, print_users
from .options import AsJson, InstanceFile, Seed, naming


def check(
    file: InstanceFile,
    allocation_file: Annotated[
        Path, typer.Argument(metavar="ALLOCATION", help="An allocation, or a saved result.")
    ],
    model: Annotated[
        str | None,
        typer.Option("--model", "-m", help="Default: a saved result's own, or else het1."),
    ] = None,
    draws: Annotated[int, typer.Option(min=1, help="Simulated channel states.")] = 100_000,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Judge an allocation made elsewhere, exactly and by simulation."""
    from ..problem import Allocation, Instance, assess, simulate
    from ..problem.io.documents import load_document
    from ..problem.models import get_model

    instance, allocation = Instance.load(file), Allocation.load(allocation_file)
    model = model or load_document(allocation_file, _saved_model)
    with naming(file):
        get_model(model).parts(instance)
    with naming(allocation_file):
        assessment = assess(instance, allocation, model)
    simulation = simulate(instance, allocation, model, draws, seed)
    if as_json:
        report = {"format": 1, **assessment.to_dict(), "simulation": dataclasses.asdict(simulation)}
        print(json.dumps(report, indent=2))
        return
    verdict = "feasible" if assessment.feasible else "NOT feasible"
    if not assessment.feasible and all(assessment.served[item.user] for item in allocation):
        verdict = "feasible only with --admit"
    served = f"{assessment.admitted} of {len(instance.users)} users served"
    print(f"{model}: {verdict}, {served}, objective {objective_text(assessment)}")
    print_users(instance, assessment, simulation)
    print_second_stage(instance, assessment)


def _saved_model(data: Any) -> str:
    return str(data.get("model", "het1")) if isinstance(data, dict) else "het1"
