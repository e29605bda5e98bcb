"""Gap against time. Under budgets, each policy is a curve, beside its paired differences."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..plotting import literal
from .cells import share
from .marks import GREY, gap_axis, legend, panels, point, styles, time_axis
from .section import Section

DODGE = 1.07  # the factor between the policies at one budget, so that their bars do not overlap
SMALL_PRINT: dict[str, Any] = {"textcoords": "offset points", "fontsize": 8}


def gap_against_time(sections: Sequence[Section]) -> Figure:
    """A panel for each table. With a baseline that has budgets, a second one for its pairs."""
    settings = sections[0].settings
    if settings.baseline in {budget.policy for budget in settings.budgets.values()}:
        figure, axes = panels(2 * len(sections), 2, (5.2, 3.7))
        for section, panel in zip(sections, axes[1::2], strict=True):
            _differences(panel, section, str(settings.baseline))
        axes = axes[::2]
    else:
        figure, axes = panels(len(sections), 2, (6.4, 3.8) if len(sections) == 1 else (5.4, 4.0))
    for section, panel in zip(sections, axes, strict=True):
        _gaps(panel, section)
    legend(figure, settings)
    return figure


def _gaps(axes: Axes, section: Section) -> None:
    """Each row stands at the time that it really took, and not at its budget."""
    to_best = section.against_best
    gaps = {row.policy: row.gap_to_best if to_best else row.gap for row in section.rows}
    for policy, style in styles(section.settings).items():
        rows = [row for row in section.rows if section.settings.policy_of(row.policy) == policy]
        curve = [100 * gaps[row.policy].mean for row in rows]
        axes.plot([row.means.seconds for row in rows], curve, **style, markevery=[])
        for row, height in zip(rows, curve, strict=True):
            if row.means.seconds > 0:
                point(axes, row.means.seconds, gaps[row.policy], row.met.mean == 1, style)
            elif not math.isnan(height):  # stored answers have no time
                axes.axhline(height, color=style["color"], linestyle="--", linewidth=1)
            if 0 < row.met.mean < 1:
                label, place = f"met {share(row.met.mean)}", (row.means.seconds, height)
                axes.annotate(label, place, (5, 5), color=style["color"], **SMALL_PRINT)
    if never := [literal(row.policy) for row in section.rows if row.met.mean == 0]:
        note = textwrap.fill(f"never met: {', '.join(never)}", 60)
        axes.annotate(note, (0, 0), (5, 12), xycoords="axes fraction", **SMALL_PRINT)
    time_axis(axes, [row.means.seconds for row in section.rows], "mean time for one instance")
    estimated = any(row.estimated for row in section.rows) or (to_best and section.best_estimated)
    base = "best known" if to_best else section.floor_name
    gap_axis(axes, list(gaps.values()), f"mean gap to {base}{' (estimated)' * estimated}")
    axes.set_title(literal(section.name), fontsize=11)


def _differences(axes: Axes, section: Section, baseline: str) -> None:
    settings = section.settings
    pairs = [pair for pair in section.pairings(baseline) if settings.budget_of(pair.policy)]
    policies = list(dict.fromkeys(settings.policy_of(pair.policy) for pair in pairs))
    for pair in pairs:
        budget = settings.budgets[pair.policy]
        shift = DODGE ** (policies.index(budget.policy) - (len(policies) - 1) / 2)
        point(axes, budget.seconds * shift, pair.gap, pair.whole, styles(settings)[budget.policy])
    axes.axhline(0, color=GREY, linewidth=0.8)
    time_axis(axes, section.budgets, "budget")
    axes.set_xticks(section.budgets)
    gap_axis(axes, [pair.gap for pair in pairs], "paired difference in gap")
    axes.set_title(literal(f"against {baseline}, which is better above zero"), fontsize=11)
