"""Styled Matplotlib figures that touch neither pyplot nor the user's rcParams."""

import io
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..problem.errors import InputError
from ..problem.io.files import StrPath, write_atomic

# Okabe and Ito's palette, which colour-blind readers can tell apart; markers survive a grey print.
COLORS = ("#000000", "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c8c8c")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")
DPI = 150

# Leaving out the date makes equal figures equal files.
_METADATA = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.0, 3.6), **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `size` is one panel's, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.set_prop_cycle(color=COLORS)
    return figure, panels


def series_style(index: int) -> dict[str, Any]:
    """Keywords for `plot` or `errorbar` that set one series apart from the others."""
    color, marker = COLORS[index % len(COLORS)], MARKERS[index % len(MARKERS)]
    return {"color": color, "marker": marker, "markersize": 5, "linewidth": 1.5}


def literal(text: str) -> str:
    """A user's text, such that Matplotlib reads no formula in it and keeps it in a legend."""
    shown = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def render(figure: Figure, kind: str = "png") -> bytes:
    """The content of a png, pdf or svg file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=DPI, metadata=_METADATA[kind])
    return buffer.getvalue()


def save_figure(figure: Figure, path: StrPath) -> None:
    """Write the whole file, of the kind that its name says, or leave the old one as it was."""
    write_atomic(path, render(figure, picture_kind(path)))


def picture_kind(path: StrPath) -> str:
    """png, pdf or svg, by a file's name."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _METADATA:
        raise InputError(f"{path}: a picture's name must end in .png, .pdf or .svg")
    return kind
