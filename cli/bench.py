"""`smkp bench`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from .describe import print_table


def bench(
    sections: Annotated[
        list[str] | None,
        typer.Argument(
            help="speedup, scaling, models, heuristics, startup, environments, learned or "
            "training. Default: all."
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A small run, whose figures prove nothing.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for CSV files and plots.")
    ] = None,
) -> None:
    """Measure speed and quality. All of it takes about an hour, on an otherwise idle machine."""
    from ..eval.bench.sections import SECTIONS, save
    from ..problem.names import lookup

    chosen = {name: lookup("section", name, SECTIONS) for name in sections or SECTIONS}
    for number, (name, measure) in enumerate(chosen.items(), 1):
        print(f"Measuring {name} ({number} of {len(chosen)})", flush=True)
        table = measure(quick)
        print_table(
            list(table.columns), ([*map(_text, row)] for row in table.to_dict("split")["data"])
        )
        print()
        if output is not None:
            save(name, table, output)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)
