"""The pictures of a comparison."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from ..plotting import literal, new_figure, series_style
from .notes import to_bound
from .records import Block, Case, Settings
from .scores import counts
from .summary import Row, summarise
from .tables import duration, share


def overview(blocks: Sequence[Block], settings: Settings) -> Figure:
    """Gap by size where sizes differ, and otherwise gap against time."""
    return gap_by_size(blocks, settings) or gap_against_time(blocks, settings)


def gap_against_time(blocks: Sequence[Block], settings: Settings) -> Figure:
    """A panel for each table."""
    figure, panels = _panels(len(blocks), 2, (6.4, 3.8) if len(blocks) == 1 else (5.0, 3.6))
    for axes, block in zip(panels, blocks, strict=True):
        rows = [summarise(block.cases, policy, settings.admit) for policy in settings.policies]
        for i, row in enumerate(rows):
            if row.means.seconds > 0:
                _point(axes, row.means.seconds, row, i)
            elif not math.isnan(row.gap.mean):  # stored answers have no time
                axes.axhline(100 * row.gap.mean, color=series_style(i)["color"], linestyle=":")
            if 0 < row.met.mean < 1:
                place = (row.means.seconds, 100 * row.gap.mean)
                label = f"met {share(row.met.mean)}"
                axes.annotate(label, place, (6, 4), textcoords="offset points", fontsize=8)
        times = [row.means.seconds for row in rows if row.means.seconds > 0] or [1.0]
        axes.set(xscale="log", xlim=(min(times) / 4, max(times) * 4), xlabel="mean time")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: duration(x)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_title(literal(f"{block.source}, {block.model}"), fontsize=11)
        _gap_axis(axes, rows, "bound" if to_bound(block.cases) else "optimum")
    _legend(figure, settings)
    return figure


def gap_by_size(blocks: Sequence[Block], settings: Settings) -> Figure | None:
    """For each model with several sizes: the gap, and beside it how often demands were met."""
    by_model: dict[str, dict[int, list[Case]]] = {}
    for block in blocks:
        for case in filter(counts, block.cases):
            by_model.setdefault(block.model, {}).setdefault(case.channels, []).append(case)
    by_model = {model: sizes for model, sizes in by_model.items() if len(sizes) > 1}
    if not by_model:
        return None
    figure, panels = new_figure(len(by_model), 2, (5.2, 3.9), width_ratios=(3, 2))
    for n, (model, groups) in enumerate(by_model.items()):
        gaps, met = panels[2 * n : 2 * n + 2]
        sizes, every = sorted(groups), []
        for i, policy in enumerate(settings.policies):
            rows = [summarise(groups[size], policy, settings.admit) for size in sizes]
            shift = 1.014 ** (i - (len(settings.policies) - 1) / 2)  # so that bars do not overlap
            places = [size * shift for size in sizes]
            gaps.plot(places, [100 * r.gap.mean for r in rows], **series_style(i), markevery=[])
            met.plot(places, [100 * r.met.mean for r in rows], **series_style(i))
            for place, row in zip(places, rows, strict=True):
                _point(gaps, place, row, i)
            every += rows
        for axes in (gaps, met):
            axes.set(xscale="log", xlabel="channels")
            axes.set_xticks(sizes, map(str, sizes))
            axes.xaxis.set_minor_locator(NullLocator())
        _gap_axis(gaps, every, "optimum")
        if any(to_bound(cases) for cases in groups.values()):
            gaps.set_xticks(sizes, [f"{k}{'†' * bool(to_bound(groups[k]))}" for k in sizes])
            gaps.set_xlabel("channels (†: gap to a proved bound where the optimum is open)")
        gaps.set_title(f"{model}: cost above the optimum", fontsize=11)
        goal = "as many users as the oracle" if settings.admit else "every chance constraint met"
        met.set_title(goal, fontsize=11)
        met.set(ylim=(-4, 104), ylabel="instances, %")
    _legend(figure, settings)
    return figure


def achieved_against_required(block: Block, settings: Settings) -> Figure:
    """A panel for each policy, with a dot for each user in each cell of each run."""
    count = len(settings.policies)
    figure, panels = _panels(count, 4, (2.5, 2.5), sharex=True, sharey=True)
    cases = list(filter(counts, block.cases))
    lowest = min((alpha for case in cases for row in case.alphas for alpha in row), default=0.0)
    for i, (axes, policy) in enumerate(zip(panels, settings.policies, strict=True)):
        dots = {
            (alpha, round(reached, 3), reached >= alpha - 1e-9)
            for case in cases
            for run in case.runs[policy]
            if run.result
            for cell in zip(case.alphas, run.result.assessment.cell_reliability, strict=True)
            for alpha, reached in zip(*cell, strict=True)
        }
        for held, marker, color in ((True, "o", series_style(i)["color"]), (False, "x", "#c00000")):
            chosen = sorted(dot for dot in dots if dot[2] == held)
            x, y = [dot[0] for dot in chosen], [dot[1] for dot in chosen]
            axes.plot(x, y, marker, color=color, markersize=4, alpha=0.35 if held else 0.8)
        axes.axline((1, 1), slope=1, color="#555555", linewidth=0.8)
        axes.set_xlim(lowest - 0.05, 1.02)
        axes.set_title(literal(policy), fontsize=10)
        axes.tick_params(labelbottom=True)
    figure.supxlabel("required reliability α (a cross is a user below the line)", fontsize=10)
    figure.supylabel("achieved reliability", fontsize=10)
    return figure


def _panels(
    count: int, most: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, list[Axes]]:
    columns = min(count, most)
    figure, panels = new_figure(math.ceil(count / columns), columns, size, **shared)
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count]


def _point(axes: Axes, x: float, row: Row, index: int) -> None:
    style = series_style(index)
    axes.plot([x, x], [100 * row.gap.low, 100 * row.gap.high], color=style["color"], linewidth=1)
    face = style["color"] if row.met.mean == 1 else "white"
    axes.plot([x], [100 * row.gap.mean], **style, markerfacecolor=face, zorder=3)


def _gap_axis(axes: Axes, rows: Sequence[Row], base: str) -> None:
    """Linear up to 1%, so that zero has a place, and logarithmic beyond."""
    values = [100 * value for row in rows for value in row.gap if not math.isnan(value)]
    top, bottom = 1.6 * max([1.0, *values]), min([0.0, *values]) * 1.3 - 0.1
    axes.set_yscale("symlog", linthresh=1, linscale=0.6)
    ticks = [0, *(step * 10**power for power in range(8) for step in (1, 3))]
    axes.set_yticks([t for t in ticks if t <= top], [f"{t}%" for t in ticks if t <= top])
    axes.yaxis.set_minor_locator(NullLocator())
    estimated = " (estimated)" if any(row.estimated for row in rows) else ""
    axes.set(ylim=(bottom, top), ylabel=f"mean gap to {base}{estimated}")


def _legend(figure: Figure, settings: Settings) -> None:
    labels = [literal(policy) for policy in settings.policies]
    handles = [Line2D([], [], **series_style(i)) for i in range(len(labels))]
    handles.append(Line2D([], [], color="#555555", marker="o", markerfacecolor="white", ls=""))
    handles.append(Line2D([], [], color="#555555", marker="|", markersize=12, ls=""))
    labels += ["not always met", "95% interval"]
    figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize=9)
