"""The figures, drawn from their tables. A line ends where the problem becomes infeasible."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame

from ...problem.families import TABLE1_STATIONS
from ...problem.models import MODELS
from ..plotting import COLORS, new_figure, series_style
from .data import CHANNEL_COLUMNS

PANEL = (3.6, 3.4)
DASHES = ("-", "--", ":", "-.")


def station_costs(table: DataFrame) -> Figure:
    """Figure 3."""
    figure, panels = _panels(table, "alpha", "α = {:g}", "rate R (Mbps)", "cost of stations used")
    for axes, rows in panels:
        for i, (model, line) in enumerate(_groups(rows, "model")):
            _ranged(axes, line, "rate", "station_cost", i, MODELS[model].title)
    return _finish(figure)


def channel_counts(table: DataFrame) -> Figure:
    """Figures 4 and 5."""
    figure, panels = _panels(table, "alpha", "α = {:g}", "rate R (Mbps)", "channels")
    for axes, rows in panels:
        below = 0
        for column, station, color in zip(
            CHANNEL_COLUMNS, TABLE1_STATIONS, COLORS[1:], strict=False
        ):
            label = f"station with η = {station['eta']:g}"
            axes.bar(rows["rate"], rows[column], 0.2, bottom=below, color=color, label=label)
            below = below + rows[column]
        most = "most channels in any optimum"
        axes.plot(rows["rate"], rows["channels_max"], "k_", markersize=9, label=most)
        axes.set_ylim(0, 8.4)
    return _finish(figure)


def shared_demand(table: DataFrame) -> Figure:
    """Figures 6 and 8."""
    figure, panels = _panels(table, "alpha", "α = {:g}", "total rate M·R (Mbps)", "optimal cost")
    for axes, rows in panels:
        for i, (users, line) in enumerate(_groups(rows, "users")):
            axes.plot(line["total_rate"], line["objective"], label=f"M = {users}", **_style(i))
    return _finish(figure)


def admission(table: DataFrame) -> Figure:
    """Figures 7 and 9."""
    figure, panels = _panels(table, "rate", "R = {:g} Mbps", "α", "users admitted (%)")
    for axes, rows in panels:
        for i, (model, line) in enumerate(_groups(rows, "model")):
            axes.plot(
                line["alpha"], line["admission_percent"], label=MODELS[model].title, **_style(i)
            )
        axes.set_ylim(-4, 104)
    return _finish(figure)


def dissatisfaction(table: DataFrame) -> Figure:
    """Figure 10."""
    figure, (axes,) = new_figure(size=(7.0, 4.2))
    _third_user(axes, table, "dissatisfaction", "P(user 3 gets less than its rate)")
    alphas = table["alpha_3"].drop_duplicates().to_numpy()
    axes.plot(alphas, 1 - alphas, color=COLORS[-1], linewidth=1, label="allowed: 1 − α₃")
    return _finish(figure)


def shortage(table: DataFrame) -> Figure:
    """Figure 11, under both readings of "scenarios in which user 3 was not satisfied"."""
    figure, panels = new_figure(1, 2, sharey=True)
    for axes, when in zip(panels, ("before", "after"), strict=True):
        _third_user(axes, table, f"shortage_if_short_{when}", "mean shortage of user 3 (Mbps)")
        axes.set_title(f"over scenarios short {when} recourse", fontsize=10)
        axes.label_outer()
    return _finish(figure)


def _third_user(axes: Axes, table: DataFrame, column: str, label: str) -> None:
    for i, (model, line) in enumerate(_groups(table, "model")):
        _ranged(axes, line, "alpha_3", column, i, MODELS[model].title)
    axes.set(xlabel="α₃", ylabel=label)


def _ranged(axes: Axes, rows: DataFrame, x: str, column: str, index: int, label: str) -> None:
    """A line through the least value among the optima, with a bar up to the greatest."""
    low, high = rows[f"{column}_min"], rows[f"{column}_max"]
    axes.plot(rows[x], low, label=label, **_style(index))
    axes.vlines(rows[x], low, high, color=COLORS[index], linewidth=5, alpha=0.3)


def _style(index: int) -> dict[str, Any]:
    """Hollow markers and dashes, since lines often coincide."""
    return series_style(index) | {"linestyle": DASHES[index], "markerfacecolor": "none"}


def _groups(table: DataFrame, column: str) -> list[tuple[Any, DataFrame]]:
    return list(table.groupby(column, sort=False))


def _panels(
    table: DataFrame, column: str, title: str, x: str, y: str
) -> tuple[Figure, list[tuple[Axes, DataFrame]]]:
    groups = _groups(table, column)
    figure, panels = new_figure(1, len(groups), PANEL, sharex=True, sharey=True)
    for axes, (value, _) in zip(panels, groups, strict=True):
        axes.set_title(title.format(value), fontsize=10)
        axes.set_xlabel(x)
    panels[0].set_ylabel(y)
    return figure, [(axes, rows) for axes, (_, rows) in zip(panels, groups, strict=True)]


def _finish(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
