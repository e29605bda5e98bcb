"""Gap by size. A point is one table's instances of one size: two suites are never averaged."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..plotting import literal, new_figure
from .marks import gap_axis, legend, point, styles
from .section import Section

DODGE = 0.02  # between the policies at one size, in doublings, so that their bars do not overlap


class _Group(NamedTuple):
    """One table's instances of one size. A line joins the groups of one series."""

    series: str
    channels: int
    source: str
    section: Section


def gap_by_size(sections: Sequence[Section]) -> Figure | None:
    """For each model with several sizes: the gap, and beside it how often demands were met."""
    by_model: dict[str, list[_Group]] = {}
    for section in sections:
        by_model.setdefault(section.block.model, []).extend(_groups(section))
    by_model = {
        m: groups for m, groups in by_model.items() if len({g.channels for g in groups}) > 1
    }
    if not by_model or any(section.budgets for section in sections):
        return None
    figure, axes = new_figure(len(by_model), 2, (5.2, 3.9), width_ratios=(3, 2))
    for n, (model, groups) in enumerate(by_model.items()):
        gaps, met = axes[2 * n : 2 * n + 2]
        groups.sort(key=lambda group: group[:3])
        _draw(gaps, met, groups)
        gaps.set_title(f"{model}: cost above the optimum", fontsize=11)
    legend(figure, sections[0].settings)
    return figure


def _groups(section: Section) -> list[_Group]:
    """Sources are of one series if their names differ only in numbers, as k16 and k64 do."""
    source = re.sub(r" \(first \d+ of \d+\)$", "", section.block.source)
    sizes = {case.channels for case in section.counted}
    return [
        _Group(
            re.sub(r"\d+|-v\d+$", "", source),
            size,
            source,
            section.only([case for case in section.counted if case.channels == size]),
        )
        for size in sizes
    ]


def _draw(gaps: Axes, met: Axes, groups: Sequence[_Group]) -> None:
    """One series stands on a scale of channels. Several stand side by side, under their names."""
    alone = len({g.series for g in groups}) == 1 and len({g.channels for g in groups}) == len(
        groups
    )
    places = [math.log2(g.channels) if alone else i for i, g in enumerate(groups)]
    every_style = styles(groups[0].section.settings)
    for i, label in enumerate(labels := groups[0].section.labels):
        style, shift = every_style[label], DODGE * (i - (len(labels) - 1) / 2)
        for _, series in itertools.groupby(zip(groups, places, strict=True), lambda x: x[0].series):
            rows, xs = zip(*((g.section.rows[i], x + shift) for g, x in series), strict=True)
            gaps.plot(xs, [100 * row.gap.mean for row in rows], **style, markevery=[])
            met.plot(xs, [100 * row.met.mean for row in rows], **style)
            for x, row in zip(xs, rows, strict=True):
                point(gaps, x, row.gap, row.met.mean == 1, style)

    names = [str(g.channels) if alone else f"{literal(g.source)} ({g.channels})" for g in groups]
    daggers = ["†" * bool(group.section.unproved) for group in groups]
    slant = {} if alone else {"rotation": 35, "ha": "right", "fontsize": 8}
    gaps.set_xticks(
        places, [name + mark for name, mark in zip(names, daggers, strict=True)], **slant
    )
    met.set_xticks(places, names, **slant)
    for axes in (gaps, met):
        axes.set_xlabel("channels" if alone else "suite (channels)")
        axes.xaxis.set_minor_locator(NullLocator())
    if floors := {g.section.floor_name for g in groups if g.section.unproved}:
        bound = "a sampled bound" if "sampled bound" in floors else "a proved bound"
        gaps.set_xlabel(f"{gaps.get_xlabel()}; †: gap to {bound} where the optimum is open")
    rows = [row for group in groups for row in group.section.rows]
    estimated = " (estimated)" * any(row.estimated for row in rows)
    gap_axis(gaps, [row.gap for row in rows], f"mean gap to optimum{estimated}")
    met.set_title(
        " or ".join(dict.fromkeys(g.section.goal for g in groups)), fontsize=11, wrap=True
    )
    met.set(ylim=(-4, 104), ylabel="instances, %")
