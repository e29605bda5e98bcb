"""A picture of a trace: when each channel was free, and how often."""

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...problem.traces import Trace
from ..plotting import COLORS, literal, new_figure

MOST_PIXELS = 1000  # along either axis; beyond that, neighbours are averaged
MOST_LABELS = 24
SHADES = {"free": "#f4f4f4", "busy": COLORS[1], "no reading": COLORS[4]}


def occupancy_figure(trace: Trace, title: str = "") -> Figure:
    """Channel against slot, beside each channel's share of free slots."""
    slots, channels = trace.free.shape
    figure, (grid, shares) = new_figure(1, 2, (5.0, 4.6), sharey=True, width_ratios=(5, 1))
    free, missing = _pooled(trace.free), _pooled(trace.missing)
    mix = np.stack([free, 1 - free - missing, missing], axis=-1)
    image = np.clip(mix @ [to_rgb(shade) for shade in SHADES.values()], 0, 1)
    grid.imshow(
        image.transpose(1, 0, 2),
        aspect="auto",
        interpolation="nearest",
        extent=(0, slots, channels - 0.5, -0.5),
    )
    ticks = range(0, channels, -(-channels // MOST_LABELS))
    grid.set_yticks(ticks, [literal(trace.channels[k][:24]) for k in ticks], fontsize=8)
    grid.set(xlabel="slot", title=literal(title))
    grid.grid(False)
    edges = np.arange(channels + 1) - 0.5
    shares.stairs(trace.free.mean(axis=0), edges, orientation="horizontal", fill=True, color="0.55")
    shares.set(xlabel="availability", xlim=(0, 1), ylim=(channels - 0.5, -0.5))
    keys = [Patch(facecolor=shade, edgecolor="0.6", label=key) for key, shade in SHADES.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _pooled(table: np.ndarray) -> np.ndarray:
    for _ in range(2):
        blocks = np.array_split(table, min(len(table), MOST_PIXELS))
        table = np.array([block.mean(axis=0) for block in blocks]).T
    return table
