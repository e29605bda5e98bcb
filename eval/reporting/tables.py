"""The tables of a comparison as text in cells, the same for every output format."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...problem.models import get_model
from ..provenance import digest
from .notes import notes, plural, to_bound
from .records import Block, Settings
from .renderers import Table
from .scores import counts
from .summary import Estimate, Row, pair, summarise

BLANK = "-"
INTERVAL = "95% interval"


class _Column(NamedTuple):
    above: str
    name: str
    cells: list[str]


def tables(block: Block, settings: Settings, baseline: str | None, details: bool) -> list[Table]:
    """The main table, then those of the second stage, the other intervals and the pairs."""
    rows = [summarise(block.cases, policy, settings.admit) for policy in settings.policies]
    found = [_main(block, rows, settings)]
    if rows[0].instances and get_model(block.model).two_stage:
        found.append(_second_stage(block, rows))
    if details and not math.isnan(rows[0].cost.low):
        found.append(_intervals(block, rows))
    if baseline and rows[0].instances and len(rows) > 1:
        found.append(_paired(block, settings, baseline, rows))
    return found


def footer(blocks: Sequence[Block], settings: Settings) -> str:
    """One sentence of provenance; the JSON holds all of it."""
    instances = digest([case.digest for block in blocks for case in block.cases])
    return (
        f"smkp {settings.versions.get('smkp', '')} (code {settings.source_digest[:8]}, instances "
        f"{instances[:8]}); seed{'s' * (len(settings.seeds) > 1)} "
        f"{', '.join(map(str, settings.seeds))}; limit {settings.time_limit:g} s; "
        f"{settings.machine}."
    )


def _main(block: Block, rows: Sequence[Row], settings: Settings) -> Table:
    open_ = to_bound(block.cases)
    columns = [
        _Column("", "met", [share(row.met.mean) for row in rows]),
        _Column("", "cost", [_marked(_number, row.cost.mean, row) for row in rows]),
        _Column("gap to", "bound" if open_ else "optimum", _gaps(rows, "gap")),
        _Column("gap's", INTERVAL, [_interval(row.gap, percent) for row in rows]),
        _Column("to best", "known", _gaps(rows, "gap_to_best") if open_ else []),
        _Column("worst", "margin", [_shown("{:+.3f}".format, row.margin) for row in rows]),
        _Column("", "time", [_shown(duration, row.means.seconds) for row in rows]),
    ]
    if settings.admit or (len(block.cases) == 1 and any(row.met.mean < 1 for row in rows)):
        columns.insert(0, _Column("users", "served", [share(row.means.served) for row in rows]))
    count = plural(sum(map(counts, block.cases)) or len(block.cases), "instance")
    title = f"{block.source}, {block.model}{' with admission' * settings.admit}: {count}"
    return _table(title, rows if rows[0].instances else [], columns, notes(block, rows, settings))


def _second_stage(block: Block, rows: Sequence[Row]) -> Table:
    def means(name: str, text: Callable[[float], str]) -> list[str]:
        return [_marked(text, getattr(row.means, name), row) for row in rows]

    columns = [
        _Column("gap", "best", _gaps(rows, "gap")),
        _Column("gap", "own", _gaps(rows, "gap_own_rule")),
    ]
    for above, figure, text in (
        ("dissatisfied", "dissatisfied", "{:.1%}".format),
        ("shortage, Mbps", "shortage", "{:.3f}".format),
    ):
        for name, when in (("before", "before"), ("best", "after"), ("own", "own_rule")):
            columns.append(_Column(above, name, means(f"{figure}_{when}", text)))
    note = (
        "Means over users: before recourse, after the best recourse (which the costs above "
        "assume), and after the policy's own rule."
    ) + " * Only the runs that were met." * any(0 < row.met.mean < 1 for row in rows)
    return _table(f"{block.source}, {block.model}: the second stage", rows, columns, [note])


def _intervals(block: Block, rows: Sequence[Row]) -> Table:
    columns = [
        _Column("", "met", [_interval(row.met, percent) for row in rows]),
        _Column("", "cost", [_interval(row.cost, _number) for row in rows]),
    ]
    note = "Wilson's interval for met; a bootstrap over instances for costs and gaps."
    return _table(f"{block.source}, {block.model}: other 95% intervals", rows, columns, [note])


def _paired(block: Block, settings: Settings, baseline: str, rows: Sequence[Row]) -> Table:
    others = [row for row in rows if row.policy != baseline]
    pairs = [pair(block.cases, row.policy, baseline, settings.admit) for row in others]
    steady = {row.policy for row in rows if row.met.mean == 1}
    differences = [
        _shown(percent, p.gap.mean)
        + "*" * (not math.isnan(p.gap.mean) and not {p.policy, baseline} <= steady)
        for p in pairs
    ]
    columns = [
        *(
            _Column("instances", name, [str(getattr(p, name)) for p in pairs])
            for name in ("better", "same", "worse")
        ),
        _Column("gap difference", "mean", differences),
        _Column("gap difference", INTERVAL, [_interval(p.gap, percent) for p in pairs]),
    ]
    note = (
        "Better: met more often, or as often and cheaper. The difference is in percentage points, "
        "and below zero is better; * marks one that leaves out runs that were not met."
    )
    title = f"{block.source}, {block.model}: paired with {baseline}"
    return _table(title, others, columns, [note])


def _table(title: str, rows: Sequence[Row], columns: Sequence[_Column], notes: list[str]) -> Table:
    """Columns that hold nothing are left out."""
    kept = [_Column("", "policy", [row.policy for row in rows])]
    kept += [column for column in columns if any(cell != BLANK for cell in column.cells)]
    cells = list(zip(*(column.cells for column in kept), strict=True)) if rows else []
    return Table.of(title, [(column.above, column.name) for column in kept], cells, notes)


def _gaps(rows: Sequence[Row], name: str) -> list[str]:
    return [_marked(percent, getattr(row.means, name), row) for row in rows]


def _marked(text: Callable[[float], str], value: float, row: Row) -> str:
    if math.isnan(value) or row.met.mean == 0:
        return BLANK
    return "~" * row.estimated + text(value) + "*" * (row.met.mean < 1)


def _shown(text: Callable[[float], str], value: float) -> str:
    return BLANK if math.isnan(value) else text(value)


def _interval(estimate: Estimate, text: Callable[[float], str]) -> str:
    if math.isnan(estimate.low):
        return BLANK
    return f"{text(estimate.low).removesuffix('%')} to {text(estimate.high)}"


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


def _number(value: float) -> str:
    return f"{value:.3f}" if 0.01 <= abs(value) < 1000 else f"{value:.4g}"
