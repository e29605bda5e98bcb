"""Numbers as the text of a table's cells, and columns of them as a table."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .intervals import Estimate
from .renderers import Table

BLANK = "-"
INTERVAL = "95% interval"
UNRELIABLE = "?"
UNRELIABLE_NOTE = (
    f"{UNRELIABLE} Unreliable: the interval rests on fewer than ten values that differ from zero "
    "(for a cost, on few runs that were not met), and may miss far more often than 5%."
)


class Column(NamedTuple):
    """The two lines of a column's header, and its cells. With no cells it is left out."""

    above: str
    name: str
    cells: list[str]


def table(title: str, columns: Sequence[Column], notes: Sequence[str]) -> Table:
    """A table whose first column names the rows. Others that hold nothing are left out."""
    labels, *others = columns
    kept = [labels, *(c for c in others if labels.cells and any(x != BLANK for x in c.cells))]
    intervals = (cell for column in kept[1:] for cell in column.cells if " to " in cell)
    if any(cell.endswith(UNRELIABLE) for cell in intervals):
        notes = [*notes, UNRELIABLE_NOTE]
    rows = zip(*(column.cells for column in kept), strict=True)
    return Table.of(title, [(column.above, column.name) for column in kept], rows, notes)


def shown(text: Callable[[float], str], value: float | None) -> str:
    """A value's text, or a dash if there is no value."""
    return BLANK if value is None or math.isnan(value) else text(value)


def interval(estimate: Estimate, text: Callable[[float], str]) -> str:
    """An estimate's interval, marked if it is unreliable."""
    if math.isnan(estimate.low):
        return BLANK
    mark = "" if estimate.reliable else UNRELIABLE
    return f"{text(estimate.low).removesuffix('%')} to {text(estimate.high)}{mark}"


def share(value: float) -> str:
    """A share, rounded down so that only all of them is 100%."""
    return BLANK if math.isnan(value) else f"{math.floor(value * 1000 + 1e-6) / 10:g}%"


def duration(seconds: float) -> str:
    """Two or three digits with a unit."""
    value, unit = (seconds, "s") if seconds >= 1 else (1000 * seconds, "ms")
    return f"{value:.{0 if value >= 10 else 1 if value >= 1 else 2}f} {unit}"


def percent(value: float) -> str:
    """Only an exact zero is shown as 0%."""
    size = abs(100 * value)
    if size < 0.01:
        return f"{100 * value + 0.0:.1g}%"
    return f"{100 * value:.{0 if size >= 99.95 else 1 if size >= 9.995 else 2}f}%"


def number(value: float) -> str:
    """A cost."""
    return f"{value:.3f}" if 0.01 <= abs(value) < 1000 else f"{value:.4g}"


def plural(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
