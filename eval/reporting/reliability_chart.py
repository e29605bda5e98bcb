"""Achieved against required reliability."""

from matplotlib.figure import Figure

from ..plotting import literal
from .marks import GREY, panels, styles
from .section import Section

RED = "#c00000"


def achieved_against_required(section: Section) -> Figure:
    """A panel for each row, with a dot for each user in each cell of each run."""
    figure, grid = panels(len(section.labels), 4, (2.5, 2.5), sharex=True, sharey=True)
    lowest = min(alpha for case in section.counted for row in case.alphas for alpha in row)
    for axes, label in zip(grid, section.labels, strict=True):
        own = styles(section.settings)[section.settings.policy_of(label)]["color"]
        dots = _dots(section, label)
        for held, marker, color in ((True, "o", own), (False, "x", RED)):
            chosen = sorted(dot for dot in dots if dot[2] == held)
            x, y = [dot[0] for dot in chosen], [dot[1] for dot in chosen]
            axes.plot(x, y, marker, color=color, markersize=4, alpha=0.35 if held else 0.8)
        axes.axline((1, 1), slope=1, color=GREY, linewidth=0.8)
        axes.set_xlim(lowest - 0.05, 1.02)
        axes.set_title(literal(label), fontsize=10)
        axes.tick_params(labelbottom=True)
    figure.supxlabel("required reliability α (a cross is a user below the line)", fontsize=10)
    figure.supylabel("achieved reliability", fontsize=10)
    return figure


def _dots(section: Section, label: str) -> set[tuple[float, float, bool]]:
    """What was required, what was reached, and whether that is enough. A failed run reaches 0."""
    dots = set()
    for case in section.counted:
        for run in case.runs[label]:
            for n, alphas in enumerate(case.alphas):
                for m, alpha in enumerate(alphas):
                    reached = run.result.assessment.cell_reliability[n][m] if run.result else 0.0
                    dots.add((alpha, round(reached, 3), reached >= alpha - 1e-9))
    return dots
