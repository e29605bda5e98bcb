"""The picture of one allocation: the channels, who holds each, and what every user gets."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..problem.instance import Instance
from ..problem.jit import Floats, Ints
from ..problem.result import Result
from .plotting import COLORS, literal

STATION_COLORS = COLORS[1:]
UNUSED, USED, FAILED = "#d9d9d9", "#595959", "#c00000"
LABELLED_CHANNELS = 20  # more leave no room for a number in each
LABELLED_USERS = 50
NAME_LENGTH = 18
LEAST_OUTAGE = 1e-16  # a log scale has no place for zero


def draw_allocation(instance: Instance, result: Result) -> Figure:
    """Channels run across and users down, with availability above and outage to the right."""
    starts = np.cumsum([0] + [len(cell.channels) for cell in instance.cells])
    users = len(instance.users)
    width = float(np.clip(0.45 * starts[-1], 4.2, 11))
    height = float(np.clip(0.42 * users, 1.2, 8))
    figure = Figure(figsize=(width + 4.6, height + 2.3), layout="constrained")
    ratios = {"width_ratios": (width, 2.4), "height_ratios": (1, height)}
    (channels, corner), (grid, outages) = figure.subplots(2, 2, sharex="col", **ratios)
    outages.sharey(grid)
    _draw_channels(channels, instance, result, starts)
    _draw_assignments(grid, instance, result, starts)
    _draw_outages(outages, instance, result)
    corner.axis("off")
    corner.legend(handles=_legend(instance, result), loc="center", frameon=False, fontsize=8)
    for axes in (channels, grid, outages):
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(_title(instance, result), fontsize=11)
    return figure


def _draw_channels(axes: Axes, instance: Instance, result: Result, starts: Ints) -> None:
    availability = [channel.availability or 0 for c in instance.cells for channel in c.channels]
    held = {starts[item.cell] + item.channel for item in result.assignments}
    colors = [USED if k in held else UNUSED for k in range(starts[-1])]
    bars = axes.bar(range(starts[-1]), availability, color=colors)
    if starts[-1] <= LABELLED_CHANNELS:
        axes.bar_label(bars, fmt="%.3g", fontsize=8)
    axes.set(ylim=(0, 1.2), yticks=(0, 1), ylabel="P(free)")
    axes.tick_params(bottom=False)
    if len(instance.cells) > 1:
        names = [label_of("cell", n, cell.name) for n, cell in enumerate(instance.cells)]
        above = axes.secondary_xaxis("top")
        above.set_xticks((starts[:-1] + starts[1:] - 1) / 2, names, fontsize=8)


def _draw_assignments(axes: Axes, instance: Instance, result: Result, starts: Ints) -> None:
    items, users = result.assignments, len(instance.users)
    blocks = axes.bar(
        [starts[item.cell] + item.channel for item in items],
        0.8,
        bottom=[item.user - 0.4 for item in items],
        color=[_station_color(item.station) for item in items] or None,
    )
    if starts[-1] <= LABELLED_CHANNELS:
        units = instance.units
        rates = [f"{units.pairs[i.cell][i.channel][i.station] * units.mbps:.3g}" for i in items]
        axes.bar_label(blocks, rates, label_type="center", color="white", fontsize=8, weight="bold")
        axes.set_xlabel("channel (numbers: Mbps when it is free)")
    else:
        axes.set_xlabel("channel")
    for start in starts[1:-1]:
        axes.axvline(start - 0.5, color=USED, linewidth=0.8)
    within_cell = np.concatenate([np.arange(size) for size in np.diff(starts)]).tolist()
    axes.xaxis.set_major_locator(MaxNLocator(LABELLED_CHANNELS + 1, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda k, _: str(within_cell[int(k)]) if 0 <= k < starts[-1] else "")
    )
    shown = range(0, users, -(-users // LABELLED_USERS))
    labels = [
        f"{label_of('user', m, instance.users[m].name)}, {instance.users[m].rate:.4g} Mbps"
        for m in shown
    ]
    axes.set_yticks(shown, labels, fontsize=9 if users <= 20 else 7)
    axes.set(xlim=(-0.6, starts[-1] - 0.4), ylim=(users - 0.5, -0.5), axisbelow=True)
    axes.grid(axis="y", color="#eeeeee")


def _draw_outages(axes: Axes, instance: Instance, result: Result) -> None:
    """Each user's outage against what it allows, in the cell where the margin is least."""
    outage, allowed = _worst_outages(instance, result)
    both = np.append(outage, allowed)
    floor = both[both > LEAST_OUTAGE].min(initial=0.1) / 3
    rows = np.arange(len(outage))
    colors = [USED if served else FAILED for served in result.assessment.served]
    axes.scatter(np.maximum(allowed, floor), rows, s=170, marker="|", color="black", clip_on=False)
    axes.scatter(np.maximum(outage, floor), rows, s=28, color=colors, clip_on=False)
    axes.set(xscale="log", xlim=(floor, 1.2), xlabel="P(rate falls short)", axisbelow=True)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda p, _: f"{100 * p:g}%"))
    axes.tick_params(labelleft=False)
    axes.grid(color="#eeeeee")


def _worst_outages(instance: Instance, result: Result) -> tuple[Floats, Floats]:
    outage = 1 - np.array(result.assessment.cell_reliability)
    alphas = [[user.alpha_in(n) for user in instance.users] for n in range(len(outage))]
    allowed = 1 - np.array(alphas)
    worst = (outage - allowed).argmax(axis=0), np.arange(len(instance.users))
    return outage[worst], allowed[worst]


def _legend(instance: Instance, result: Result) -> list[Patch | Line2D]:
    handles: list[Patch | Line2D] = []
    for s in sorted({item.station for item in result.assignments})[: len(STATION_COLORS)]:
        names = {cell.stations[s].name for cell in instance.cells if s < len(cell.stations)}
        name = names.pop() if len(names) == 1 else None
        label = f"{label_of('station', s, name)} station" if name else f"station {s}"
        handles.append(Patch(color=_station_color(s), label=label))
    marks = [("|", "black", "outage allowed"), ("o", USED, "outage reached")]
    marks += [] if result.assessment.feasible else [("o", FAILED, "not served")]
    for marker, color, label in marks:
        handles.append(Line2D([], [], marker=marker, color=color, linestyle="", label=label))
    return handles


def _title(instance: Instance, result: Result) -> str:
    title = f"{result.model} by {result.solver}: {result.status}"
    if result.objective is not None:
        about = "" if result.assessment.exact else "about "
        title += f", objective {about}{result.objective:.4g}"
    return literal(f"{instance.name[: 2 * NAME_LENGTH]}, {title}" if instance.name else title)


def _station_color(station: int) -> str:
    return STATION_COLORS[station % len(STATION_COLORS)]


def label_of(kind: str, index: int, name: str | None) -> str:
    """A name cut to fit a picture, or else the kind and the number."""
    return literal(name[:NAME_LENGTH]) if name else f"{kind} {index}"
