"""The benchmark's sections. Each makes a table; its argument asks for a quick, small run."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ...problem.io.files import write_atomic
from ..plotting import save_figure
from . import environments, exact, heuristics, learning, startup, training

SECTIONS: dict[str, Callable[[bool], pd.DataFrame]] = {
    "speedup": exact.speedup,
    "scaling": exact.scaling,
    "models": exact.other_models,
    "heuristics": heuristics.quality,
    "startup": startup.warm_solve,
    "environments": environments.environments,
    "learned": learning.learned,
    "training": training.training,
}
PICTURES = {"scaling": exact.time_against_channels, "training": training.learning_curves}


def save(name: str, table: pd.DataFrame, folder: Path) -> None:
    """Write a section's table as CSV, and its picture if it has one."""
    write_atomic(folder / f"{name}.csv", table.to_csv(index=False))
    if name in PICTURES:
        save_figure(PICTURES[name](table), folder / f"{name}.png")
