"""The benchmark's sections.

Each makes a table, and its first argument asks for a quick, small run. One that times the oracle
also takes `time_limit`.
"""

import inspect
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ...problem.io.files import write_atomic
from ..plotting import save_figure
from . import (
    environments,
    exact,
    heuristics,
    learning,
    multistage,
    startup,
    traces,
    training,
    two_stage,
)

SECTIONS: dict[str, Callable[..., pd.DataFrame]] = {
    "speedup": exact.speedup,
    "scaling": exact.scaling,
    "models": exact.other_models,
    "two-stage": two_stage.gaps,
    "networks": exact.networks,
    "heuristics": heuristics.quality,
    "multistage": multistage.quality,
    "multistage-weight": multistage.switching_weight,
    "startup": startup.warm_solve,
    "traces": traces.reading,
    "environments": environments.environments,
    "learned": learning.learned,
    "training": training.training,
}
PICTURES = {"scaling": exact.time_against_channels, "training": training.learning_curves}


def measure(name: str, quick: bool, time_limit: float | None = None) -> pd.DataFrame:
    """Run a section, with `time_limit` in place of its own limits if it has any."""
    section = SECTIONS[name]
    if time_limit is not None and "time_limit" in inspect.signature(section).parameters:
        return section(quick, time_limit=time_limit)
    return section(quick)


def save(name: str, table: pd.DataFrame, folder: Path) -> None:
    """Write a section's table as CSV, and its picture if it has one."""
    write_atomic(folder / f"{name}.csv", table.to_csv(index=False))
    if name in PICTURES:
        save_figure(PICTURES[name](table), folder / f"{name}.png")
