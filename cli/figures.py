"""`smkp figures`."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer


def figures(
    numbers: Annotated[
        list[int] | None,
        typer.Argument(metavar="[NUMBER]...", help="Which of 3 to 11. [default: all]"),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the files go.")
    ] = Path("figures"),
) -> None:
    """Redraw the paper's Figures 3 to 11 from the oracle, as PNG and PDF with the data as CSV."""
    from ..eval.figures.writing import FIGURES, check_number, write_figure

    chosen = list(dict.fromkeys(numbers or FIGURES))
    for number in chosen:
        check_number(number)
    for done, number in enumerate(chosen):
        print(f"[{done + 1}/{len(chosen)}] Figure {number} ...", file=sys.stderr, flush=True)
        started = time.perf_counter()
        paths = write_figure(number, output)
        print(f"{', '.join(map(str, paths))} ({time.perf_counter() - started:.1f} s)", flush=True)
