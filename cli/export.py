"""`smkp export`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Admit, InstanceFile, ModelName, check_output, naming


def export(
    file: InstanceFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="A name ending in .mps or .lp.")],
    model: ModelName = "het1",
    admit: Admit = False,
) -> None:
    """Write the paper's deterministic equivalent program for CPLEX, Gurobi or another solver."""
    from .. import oracle
    from ..problem import Instance

    instance = Instance.load(file)
    check_output(output, file)
    with naming(file):
        oracle.export(instance, output, model, admit)
    print(f"Wrote {output}")
