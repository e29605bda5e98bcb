"""`smkp bench`."""

import inspect
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from .describe import print_table


def bench(
    sections: Annotated[
        list[str] | None,
        typer.Argument(help="What to measure. Default: all, which --list shows."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A small run, whose figures prove nothing.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for CSV files and plots.")
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(help="Seconds for each of the oracle's solves, in place of a section's own."),
    ] = None,
    show: Annotated[bool, typer.Option("--list", help="Describe the sections, and stop.")] = False,
) -> None:
    """Measure speed and quality. Run it on an otherwise idle machine."""
    from ..eval.bench.sections import SECTIONS, measure, save
    from ..problem.names import lookup

    chosen = {name: lookup("section", name, SECTIONS) for name in sections or SECTIONS}
    if show:
        summaries = [(inspect.getdoc(section) or "").split("\n")[0] for section in chosen.values()]
        print_table(["section", "measures"], map(list, zip(chosen, summaries, strict=True)))
        return
    for number, name in enumerate(chosen, 1):
        print(f"Measuring {name} ({number} of {len(chosen)})", flush=True)
        table = measure(name, quick, time_limit)
        print_table(
            list(table.columns), ([*map(_text, row)] for row in table.to_dict("split")["data"])
        )
        print(flush=True)
        if output is not None:
            save(name, table, output)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)
