"""`smkp generate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .options import Seed, parse_demand


def generate(
    family: Annotated[
        str, typer.Argument(help="table1, or a family such as k8, k32, two-cells, wide.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .json or .yaml file, or a folder. Default: print."),
    ] = None,
    count: Annotated[int, typer.Option(min=1, help="How many instances.")] = 1,
    seed: Seed = 0,
    split: Annotated[str, typer.Option(help="train, validation or test.")] = "test",
    user: Annotated[
        list[str] | None,
        typer.Option(metavar="RATE:ALPHA", help="For table1: a user; repeat it. Default: 1:0.7."),
    ] = None,
    cells: Annotated[int, typer.Option(min=1, help="For table1: 2 gives Hom-SMKP's column.")] = 1,
) -> None:
    """Write the paper's Table I, or seeded random instances of a family."""
    from .. import problem
    from ..problem.names import lookup

    lookup("family", family, dict.fromkeys(["table1", *problem.FAMILIES]))
    one_file = output is not None and output.suffix.lower() in (".json", ".yaml", ".yml", ".gz")
    if count > 1 and (one_file or family == "table1"):
        raise problem.InputError("--count above 1 needs a random family, and a folder to write to")
    if family == "table1":
        instances = [problem.table1([parse_demand(text) for text in user or ["1:0.7"]], cells)]
    elif user or cells != 1:
        raise problem.InputError("--user and --cells are for table1; a family draws its own")
    else:
        instances = problem.generate(family, count, seed, split)
    for instance in instances:
        if output is None:
            print(json.dumps(instance.to_dict()))
        else:
            instance.save(output if one_file else output / f"{instance.name}.json")
    if output is not None:
        print(f"Wrote {count} instance{'s' * (count > 1)} to {output}")
