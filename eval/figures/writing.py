"""The list of figures, and their files."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from pandas import DataFrame

from ...problem.errors import InputError
from ...problem.io.files import StrPath, write_atomic
from ..plotting import save_figure
from . import data, drawing


class _Recipe(NamedTuple):
    title: str
    rows: Callable[[], Iterable[data.Row]]
    draw: Callable[[DataFrame], Figure]


_RECIPES = {
    3: _Recipe("Cost of the stations used (M = 1)", data.station_costs, drawing.station_costs),
    4: _Recipe(
        "Channels per station in Het-SMKP1, in the optimum with the fewest (M = 1)",
        partial(data.channel_counts, "het1"),
        drawing.channel_counts,
    ),
    5: _Recipe(
        "Channels per station in Het-SMKP1*, in the optimum with the fewest (M = 1)",
        partial(data.channel_counts, "het1-star"),
        drawing.channel_counts,
    ),
    6: _Recipe(
        "Cost of Het-SMKP1 when M users share a total rate",
        partial(data.shared_demand, "het1", (1, 2, 3, 5), cells=1),
        drawing.shared_demand,
    ),
    7: _Recipe(
        "Admission rate of Het-SMKP1 (M = 8)",
        partial(data.admission, ("het1",), users=8, cells=1),
        drawing.admission,
    ),
    8: _Recipe(
        "Cost of Hom-SMKP in two cells when M users share a total rate",
        partial(data.shared_demand, "hom", (1, 2, 3), cells=2),
        drawing.shared_demand,
    ),
    9: _Recipe(
        "Admission rates in two cells (M = 5)",
        partial(data.admission, ("het1", "hom"), users=5, cells=2),
        drawing.admission,
    ),
    10: _Recipe(
        "Dissatisfaction (R = 3, 2, 1 Mbps; α₁ = α₂ = 0.5)",
        data.third_user,
        drawing.dissatisfaction,
    ),
    11: _Recipe("Shortage (R = 3, 2, 1 Mbps; α₁ = α₂ = 0.5)", data.third_user, drawing.shortage),
}
FIGURES = tuple(_RECIPES)


def figure_data(number: int) -> DataFrame:
    """The values in one of the paper's figures. Every row is proved optimal or infeasible.

    Args:
        number: The figure's number in the paper, from 3 to 11.

    Returns:
        A row for each point, with its parameters, the oracle's status and the plotted values.

    Raises:
        InputError: The paper has no such figure of results.
    """
    check_number(number)
    return DataFrame(_RECIPES[number].rows())


def write_figure(number: int, folder: StrPath) -> list[Path]:
    """Write `figure-NN` as CSV, PNG and PDF.

    Args:
        number: The figure's number in the paper, from 3 to 11.
        folder: Where the files go. It is made if it is missing.

    Returns:
        The paths of the three files.

    Raises:
        InputError: The paper has no such figure of results, or the folder cannot be written.
    """
    table, recipe = figure_data(number), _RECIPES[number]
    paths = [Path(folder, f"figure-{number:02}.{kind}") for kind in ("csv", "png", "pdf")]
    write_atomic(paths[0], table.to_csv(index=False, float_format="%.9g", lineterminator="\n"))
    figure = recipe.draw(table)
    figure.suptitle(f"Figure {number}. {recipe.title}", fontsize=11)
    for path in paths[1:]:
        save_figure(figure, path)
    return paths


def check_number(number: int) -> None:
    """Refuse a figure that shows no results."""
    if number not in FIGURES:
        raise InputError(f"figure: expected {FIGURES[0]} to {FIGURES[-1]}, found {number!r}")
