"""The picture of a controller on one path: the channels, who holds each, and the users' outages."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..problem.arrays import BoolArray, FloatArray
from ..problem.instance import Instance
from ..problem.multistage.judging import Timeline
from ..problem.multistage.result import MultistageResult
from .allocation_plot import FAILED, NAME_LENGTH, label_of
from .plotting import COLORS, literal

IDLE, BUSY, GUARANTEED = "#ffffff", "#bdbdbd", "#e3efe3"
FEW_COLORS = COLORS[1:7]  # neither black nor grey, which stand for other things
LABELLED_ROWS = 32  # of channels, and of users
ROW_INCHES, MOST_INCHES = 0.26, 7.0


def draw_timeline(instance: Instance, result: MultistageResult) -> Figure:
    """Slots run across. Above, each channel's state and owner; below, each user's service."""
    timeline = result.judgement.timeline
    if timeline is None:
        raise ValueError("this result was stored without its timeline")
    slots, channels = np.shape(timeline.owner)
    users = len(instance.users)
    heights = [min(ROW_INCHES * rows, MOST_INCHES) for rows in (channels, users)]
    width = float(np.clip(ROW_INCHES * slots, 4.5, 2 * MOST_INCHES))
    figure = Figure(figsize=(width + 3.4, max(sum(heights) + 1.3, 3)), layout="constrained")
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=heights)
    mark = min(72 * width / slots, 72 * heights[0] / channels) / 2.5  # in points
    _draw_channels(above, instance, timeline, mark)
    _draw_service(below, instance, timeline, mark)
    below.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    whole = slots == result.judgement.slots
    below.set_xlabel(
        "slot of the first path" if whole else f"first {slots} slots of the first path"
    )
    figure.legend(handles=_legend(instance), loc="outside right center", frameon=False, fontsize=8)
    about = "" if result.exact else "about "
    title = (
        f"multistage by {result.solver}: {result.status}, {about}{result.objective:.4g} per slot"
    )
    name = f"{instance.name[: 2 * NAME_LENGTH]}, " if instance.name else ""
    figure.suptitle(literal(name + title), fontsize=11)
    return figure


def _draw_channels(axes: Axes, instance: Instance, timeline: Timeline, mark: float) -> None:
    owner, busy = np.array(timeline.owner).T, np.array(timeline.available).T == 0
    idle = np.where(busy[..., None], to_rgb(BUSY), to_rgb(IDLE))
    colors = np.where(owner[..., None] >= 0, _user_colors(len(instance.users))[owner], idle)
    names = [
        (f"cell {n}, " if len(instance.cells) > 1 else "") + label_of("channel", k, channel.name)
        for n, cell in enumerate(instance.cells)
        for k, channel in enumerate(cell.channels)
    ]
    _draw_grid(axes, colors, names)
    _mark(axes, busy & (owner >= 0), "x", mark)
    for end in np.cumsum([len(cell.channels) for cell in instance.cells])[:-1]:
        axes.axhline(end - 0.5, color="black", linewidth=1)


def _draw_service(axes: Axes, instance: Instance, timeline: Timeline, mark: float) -> None:
    guaranteed = np.array(timeline.guaranteed).T == 1
    colors = np.where(guaranteed[..., None], to_rgb(GUARANTEED), to_rgb(FAILED))
    _draw_grid(axes, colors, [label_of("user", m, u.name) for m, u in enumerate(instance.users)])
    _mark(axes, np.array(timeline.delivered).T == 0, "o", mark)


def _draw_grid(axes: Axes, colors: FloatArray, names: list[str]) -> None:
    rows, slots = colors.shape[:2]
    edges = np.arange(slots + 1) - 0.5, np.arange(rows + 1) - 0.5
    axes.pcolormesh(*edges, colors, edgecolors="#eeeeee", linewidth=0.3)
    step = -(-rows // LABELLED_ROWS)
    axes.set_yticks(range(0, rows, step), names[::step], fontsize=8)
    axes.set_ylim(rows - 0.5, -0.5)
    axes.tick_params(length=0)


def _mark(axes: Axes, where: BoolArray, marker: str, size: float) -> None:
    rows, slots = where.nonzero()
    axes.plot(slots, rows, marker, color="black", markersize=size, markeredgewidth=size / 6)


def _user_colors(users: int) -> FloatArray:
    if users <= len(FEW_COLORS):
        return np.array([to_rgb(color) for color in FEW_COLORS])
    return colormaps["turbo"](np.linspace(0.08, 0.92, users))[:, :3]


def _legend(instance: Instance) -> list[Patch | Line2D]:
    def patch(color: object, label: str) -> Patch:
        return Patch(facecolor=color, edgecolor=BUSY, label=label)  # pyright: ignore[reportArgumentType]

    def marker(shape: str, label: str) -> Line2D:
        return Line2D([], [], marker=shape, color="black", linestyle="", label=label)

    colors, shown = _user_colors(len(instance.users)), instance.users[:LABELLED_ROWS]
    return [
        *(patch(colors[m], f"held by {label_of('user', m, u.name)}") for m, u in enumerate(shown)),
        marker("x", "held, but turned out busy"),
        patch(IDLE, "unused and free"),
        patch(BUSY, "unused and busy"),
        patch(GUARANTEED, "chance constraint held"),
        patch(FAILED, "chance constraint failed"),
        marker("o", "outage: the rate fell short"),
    ]
