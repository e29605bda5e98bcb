"""The benchmark's sections. Each makes a table; its argument asks for a quick, small run."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ...problem.files import write_atomic
from ..plotting import save_figure
from . import exact, heuristics, startup

SECTIONS: dict[str, Callable[[bool], pd.DataFrame]] = {
    "speedup": exact.speedup,
    "scaling": exact.scaling,
    "models": exact.other_models,
    "heuristics": heuristics.quality,
    "startup": startup.warm_solve,
}


def save(name: str, table: pd.DataFrame, folder: Path) -> None:
    """Write a section's table as CSV, and its picture if it has one."""
    write_atomic(folder / f"{name}.csv", table.to_csv(index=False))
    if name == "scaling":
        save_figure(exact.time_against_channels(table), folder / "scaling.png")
