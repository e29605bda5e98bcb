"""What the charts of a comparison share: a policy's style, a point, the axes and the legend."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from ..plotting import literal, new_figure, series_style
from .intervals import Estimate
from .records import Settings

GREY = "#555555"
LINEAR_UP_TO = 1.0  # percent; a gap's axis is linear up to here, so that zero has a place


def styles(settings: Settings) -> dict[str, dict[str, Any]]:
    """The style of each policy, which it keeps at every budget and in every picture."""
    policies = dict.fromkeys(map(settings.policy_of, settings.policies))
    return {policy: series_style(i) for i, policy in enumerate(policies)}


def panels(
    count: int, most: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, with at most `most` side by side."""
    columns = min(count, most)
    figure, grid = new_figure(math.ceil(count / columns), columns, size, **shared)
    for axes in grid[count:]:
        axes.remove()
    return figure, grid[:count]


def point(axes: Axes, x: float, gap: Estimate, whole: bool, style: dict[str, Any]) -> None:
    """A gap with its interval. It is hollow if it leaves out runs that were not met."""
    line = {"color": style["color"], "linewidth": 1, "linestyle": "-" if gap.reliable else ":"}
    axes.plot([x, x], [100 * gap.low, 100 * gap.high], **line)
    face = style["color"] if whole else "white"
    axes.plot([x], [100 * gap.mean], **style, markerfacecolor=face, zorder=3)


def gap_axis(axes: Axes, gaps: Sequence[Estimate], label: str) -> None:
    """A vertical axis in percent that holds these gaps, logarithmic beyond 1% on either side."""
    values = [100 * v for gap in gaps for v in (gap.mean, gap.low, gap.high) if not math.isnan(v)]
    top, bottom = 1.6 * max([LINEAR_UP_TO, *values]), min([0.0, *values]) * 1.3 - 0.1
    axes.set_yscale("symlog", linthresh=LINEAR_UP_TO, linscale=0.6)
    sizes = [step * 10**power for power in range(8) for step in (1, 3)]
    ticks = [t for t in (*(-size for size in sizes), 0, *sizes) if bottom <= t <= top]
    axes.set_yticks(ticks, [f"{tick}%".replace("-", "−") for tick in ticks])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set(ylim=(bottom, top), ylabel=label)


def time_axis(axes: Axes, seconds: Sequence[float], label: str, margin: float) -> None:
    """A logarithmic horizontal axis that reaches a factor `margin` beyond these times."""
    times = [time for time in seconds if time > 0] or [1.0]
    axes.set(xscale="log", xlim=(min(times) / margin, max(times) * margin), xlabel=label)
    text = FuncFormatter(lambda x, _: f"{x:g} s" if x >= 1 else f"{1000 * x:g} ms")
    axes.xaxis.set_major_formatter(text)
    axes.xaxis.set_minor_locator(NullLocator())


def legend(figure: Figure, settings: Settings) -> None:
    """The policies, and those of the marks of `point` that the figure has."""
    entries = {literal(name): Line2D([], [], **style) for name, style in styles(settings).items()}
    lines = [line for axes in figure.axes for line in axes.lines]
    marks = [("95% interval", Line2D([], [], color=GREY, linewidth=1))]
    if any(line.get_linestyle() == ":" for line in lines):
        marks.append(("unreliable interval", Line2D([], [], color=GREY, linewidth=1, ls=":")))
    if any(line.get_markerfacecolor() == "white" for line in lines):
        hollow = Line2D([], [], color=GREY, marker="o", markerfacecolor="white", ls="")
        marks.append(("not always met", hollow))
    labels, handles = zip(*entries.items(), *marks, strict=True)
    figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize=9)
