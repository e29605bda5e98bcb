"""What the charts of a comparison share: a policy's style, a point, the axes and the legend."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ..plotting import COLORS, literal, new_figure, series_style
from .intervals import Estimate
from .records import Settings

GREY = "#555555"
LINEAR_UP_TO = 1.0  # percent; a gap's axis is linear up to here, so that zero has a place
FEW_DECADES = 2.2  # an axis that spans no more gets ticks between the powers of ten
BAR_OPACITY = 0.45  # intervals stay behind the curves

# A built-in policy looks the same in every picture.
BLACK, BLUE, ORANGE, GREEN, RED, PINK, SKY, SILVER = COLORS
LOOKS = {
    "oracle": (BLACK, "o"),
    "best-known": (BLACK, "*"),
    "random": (SILVER, "X"),
    "static": (PINK, "d"),
    "greedy": (SKY, "s"),
    "rounding": (BLUE, "^"),
    "local-search": (GREEN, "D"),
    "myopic": (GREEN, "p"),
    "price-greedy": (ORANGE, "<"),
    "price-search": (ORANGE, "P"),
    "rl": (RED, "v"),
    "rl-search": (RED, "o"),
    "rl-sample": (PINK, ">"),
}


def styles(settings: Settings) -> dict[str, dict[str, Any]]:
    """The style of each policy, which it keeps at every budget. Others get unused colours first."""
    policies = dict.fromkeys(map(settings.policy_of, settings.policies))
    taken = [LOOKS[policy][0] for policy in policies if policy in LOOKS]
    spare = zip(itertools.cycle(sorted(COLORS, key=taken.count)), itertools.cycle("hH8"))
    looks = {policy: LOOKS.get(policy) or next(spare) for policy in policies}
    return {p: series_style(0) | {"color": c, "marker": m} for p, (c, m) in looks.items()}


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
    axes.plot([x, x], [100 * gap.low, 100 * gap.high], **line, alpha=BAR_OPACITY)
    face = style["color"] if whole else "white"
    axes.plot([x], [100 * gap.mean], **style, markerfacecolor=face, zorder=3)


def gap_axis(axes: Axes, gaps: Sequence[Estimate], label: str) -> None:
    """A vertical axis in percent that holds these gaps, logarithmic beyond 1% on either side."""
    values = [100 * v for gap in gaps for v in (gap.mean, gap.low, gap.high) if not math.isnan(v)]
    top, bottom = 1.3 * max([LINEAR_UP_TO, *values]), min([0.0, *values]) * 1.3 - 0.1
    axes.set_yscale("symlog", linthresh=LINEAR_UP_TO, linscale=0.6)
    fine = math.log10(top * max(-bottom, 1)) <= FEW_DECADES
    sizes = [step * 10**power for power in range(8) for step in ((1, 2, 5) if fine else (1, 3))]
    sizes += [LINEAR_UP_TO / 2] * fine
    ticks = sorted(t for t in (*(-size for size in sizes), 0, *sizes) if bottom <= t <= top)
    axes.set_yticks(ticks, [f"{tick}%".replace("-", "−") for tick in ticks])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set(ylim=(bottom, top), ylabel=label)


def time_axis(axes: Axes, seconds: Sequence[float], label: str) -> None:
    """A logarithmic horizontal axis that holds these times."""
    times = [time for time in seconds if time > 0] or [1.0]
    low, high = min(times) / 2, max(times) * 2
    axes.set(xscale="log", xlim=(low, high), xlabel=label)
    fine = math.log10(high / low) <= FEW_DECADES
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if fine else (1,)))
    text = FuncFormatter(lambda x, _: f"{x:g} s" if x >= 1 else f"{1000 * x:g} ms")
    axes.xaxis.set_major_formatter(text)
    axes.xaxis.set_minor_locator(NullLocator())


def legend(figure: Figure, settings: Settings) -> None:
    """The policies, and those of the marks of `point` that the figure has."""
    curves = {budget.policy for budget in settings.budgets.values()}
    entries = {
        literal(name): Line2D([], [], **style, ls="" if curves and name not in curves else "-")
        for name, style in styles(settings).items()
    }
    lines = [line for axes in figure.axes for line in axes.lines]
    marks = [("95% interval", Line2D([], [], color=GREY, marker="|", markersize=11, ls=""))]
    if any(line.get_linestyle() == ":" for line in lines):
        marks.append(("unreliable interval", Line2D([], [], color=GREY, linewidth=1, ls=":")))
    if any(line.get_markerfacecolor() == "white" for line in lines):
        hollow = Line2D([], [], color=GREY, marker="o", markerfacecolor="white", ls="")
        marks.append(("not always met", hollow))
    labels, handles = zip(*entries.items(), *marks, strict=True)
    figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize=9)
