"""The picture of a table under `multistage`."""

import numpy as np
from matplotlib.figure import Figure

from ..plotting import COLORS, literal, new_figure
from .section import MultistageSection
from .tables import mean_detail

PARTS = {"pair_cost": "pairs", "switching_cost": "switching", "penalty_cost": "penalties"}
SHARES = {"guaranteed": "o", "delivered": "x"}


def costs_and_service(section: MultistageSection) -> Figure:
    """A bar of each policy's cost in its three parts, and beside it the service that it buys."""
    labels = section.labels
    size = (4.6, 1.5 + 0.32 * len(labels))
    figure, (costs, service) = new_figure(1, 2, size, sharey=True, width_ratios=(3, 2))
    places, start = np.arange(len(labels)), np.zeros(len(labels))
    for (name, title), color in zip(PARTS.items(), COLORS[1:], strict=False):
        widths = np.nan_to_num([mean_detail(section, label, name) for label in labels])
        costs.barh(places, widths, 0.6, start, color=color, label=title)
        start += widths
    for name, marker in SHARES.items():
        shares = [100 * mean_detail(section, label, name) for label in labels]
        service.plot(shares, places, marker, color=COLORS[0], markerfacecolor="none", label=name)
    names = [
        literal(row.policy) + " (some runs failed)" * (row.met.mean < 1) for row in section.rows
    ]
    costs.set_yticks(places, names)
    costs.set(xlabel="mean cost per slot", ylim=(len(labels) - 0.5, -0.5))
    service.set(xlabel="user-slots, %", xlim=(-4, 104))
    figure.suptitle(literal(section.name), fontsize=11)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return figure
