"""The tables of a comparison as text in cells, the same for every output format."""

import itertools
import math
from collections.abc import Callable, Sequence

from ..provenance import digest
from .cells import (
    BLANK,
    INTERVAL,
    Column,
    duration,
    interval,
    number,
    percent,
    plural,
    share,
    shown,
    table,
)
from .notes import notes, overruns
from .records import Block, Settings
from .renderers import Table
from .section import Pairing, Row, Section


def tables(section: Section, details: bool) -> list[Table]:
    """The main table, then that of the second stage and, with `details`, the other intervals."""
    found = [_main(section)]
    if any(not math.isnan(row.means.shortage_before) for row in section.rows):
        found.append(_second_stage(section))
    if details and not math.isnan(section.rows[0].met.low):
        found.append(_intervals(section))
    return found


def paired(section: Section, baseline: str | None) -> list[Table]:
    """A table of pairs for each budget, or else one."""
    budget_of = section.settings.budget_of
    groups = itertools.groupby(section.pairings(baseline), lambda pair: budget_of(pair.baseline))
    return [_pairs(section, list(pairs), budget) for budget, pairs in groups]


def footer(blocks: Sequence[Block], settings: Settings) -> str:
    """One sentence of provenance; the JSON holds all of it."""
    instances = digest([case.digest for block in blocks for case in block.cases])
    return (
        f"smkp {settings.versions.get('smkp', '')} (code {settings.source_digest[:8]}, instances "
        f"{instances[:8]}); seed{'s' * (len(settings.seeds) > 1)} "
        f"{', '.join(map(str, settings.seeds))}; limit {settings.time_limit:g} s; "
        f"{settings.machine}."
    )


def marked(text: Callable[[float], str], value: float, row: Row, estimate: bool = False) -> str:
    """A figure, with ~ if it is an `estimate`, and * if its row is not always met."""
    if math.isnan(value) or row.met.mean == 0:
        return BLANK
    return "~" * estimate + text(value) + "*" * (row.met.mean < 1)


def _main(section: Section) -> Table:
    rows, cases = section.rows if section.counted else [], section.block.cases
    show_served = section.admit or (len(cases) == 1 and any(row.met.mean < 1 for row in rows))
    columns = [
        *_names(section, rows),
        Column("users", "served", [share(row.means.served) for row in rows if show_served]),
        Column("", "met", [share(row.met.mean) for row in rows]),
        Column("", "cost", [marked(number, row.cost.mean, row, row.estimated) for row in rows]),
        *_gap_columns(section, rows),
        Column("worst", "margin", [shown("{:+.3f}".format, row.margin) for row in rows]),
        Column("", "time", [shown(duration, row.means.seconds) for row in rows]),
    ]
    count = plural(len(section.counted) or len(cases), "instance")
    title = f"{section.name}{' with admission' * section.admit}: {count}"
    return table(title, columns, notes(section))


def _names(section: Section, rows: Sequence[Row]) -> list[Column]:
    settings, labels = section.settings, [row.policy for row in rows]
    return [
        Column("", "policy", [settings.policy_of(label) for label in labels]),
        Column("", "budget", [shown(_seconds, settings.budget_of(label)) for label in labels]),
    ]


def _gap_columns(section: Section, rows: Sequence[Row]) -> list[Column]:
    to_floor = Column("gap to", section.floor_name, _gaps(rows, "gap"))
    if not section.unproved:
        return [to_floor, Column("gap's", INTERVAL, [interval(r.gap, percent) for r in rows])]
    to_best = Column("to best", "known", _gaps(rows, "gap_to_best", section.best_estimated))
    if section.against_best:
        return [
            to_best,
            Column("gap's", INTERVAL, [interval(r.gap_to_best, percent) for r in rows]),
        ]
    return [to_floor, Column("gap's", INTERVAL, [interval(r.gap, percent) for r in rows]), to_best]


def _pairs(section: Section, pairs: Sequence[Pairing], budget: float | None) -> Table:
    columns = [Column("", "policy", [pair.policy for pair in pairs])]
    title = f"{section.name}: paired with {pairs[0].baseline}"
    if budget is not None and len({pair.baseline for pair in pairs}) > 1:
        title, policy_of = (
            f"{section.name}: paired at {_seconds(budget)}",
            section.settings.policy_of,
        )
        columns = [
            Column("", "policy", [policy_of(pair.policy) for pair in pairs]),
            Column("", "against", [policy_of(pair.baseline) for pair in pairs]),
        ]
    differences = [
        shown(percent, pair.gap.mean) + "*" * (not pair.whole and not math.isnan(pair.gap.mean))
        for pair in pairs
    ]
    columns += [
        *(
            Column("instances", name, [str(getattr(pair, name)) for pair in pairs])
            for name in ("better", "same", "worse")
        ),
        Column("gap difference", "mean", differences),
        Column("gap difference", INTERVAL, [interval(pair.gap, percent) for pair in pairs]),
        Column("", "verdict", [pair.verdict for pair in pairs]),
    ]
    ahead = "serves more users, or as many and " if section.admit else ""
    if not section.admit and not all(pair.whole for pair in pairs):
        ahead = "met more often, or as often and "
    note = (
        f"Better: {ahead}cheaper. The difference is in percentage points, and below zero is better."
    ) + " * Leaves out runs that were not met." * any("*" in cell for cell in differences)
    labels = {label for pair in pairs for label in (pair.policy, pair.baseline)}
    return table(title, columns, [note, *overruns(section, labels)])


def _second_stage(section: Section) -> Table:
    rows = section.rows
    columns = [
        Column("", "policy", section.labels),
        Column("gap", "best", _gaps(rows, "gap")),
        Column("gap", "own", _gaps(rows, "gap_own_rule")),
    ]
    for above, figure, text in (
        ("dissatisfied", "dissatisfied", "{:.1%}".format),
        ("shortage, Mbps", "shortage", "{:.3f}".format),
    ):
        for name, when in (("before", "before"), ("best", "after"), ("own", "own_rule")):
            cells = [
                marked(text, getattr(r.means, f"{figure}_{when}"), r, r.estimated) for r in rows
            ]
            columns.append(Column(above, name, cells))
    note = (
        "Means over users: before recourse, after the best recourse (which the costs above "
        "assume), and after the policy's own rule."
    ) + " * Only the runs that were met." * any(0 < row.met.mean < 1 for row in rows)
    return table(f"{section.name}: the second stage", columns, [note])


def _intervals(section: Section) -> Table:
    rows, shown_above = section.rows, section.against_best
    to_best = [interval(row.gap_to_best, percent) for row in rows]
    columns = [
        Column("", "policy", section.labels),
        Column("", "met", [interval(row.met, percent) for row in rows]),
        Column("", "cost", [interval(row.cost, number) for row in rows]),
        Column("", "to best known", to_best if section.unproved and not shown_above else []),
    ]
    note = "Clopper and Pearson's interval for met; a bootstrap over instances for costs and gaps."
    return table(f"{section.name}: other 95% intervals", columns, [note])


def _gaps(rows: Sequence[Row], figure: str, to_estimate: bool = False) -> list[str]:
    return [marked(percent, getattr(r.means, figure), r, r.estimated or to_estimate) for r in rows]


def _seconds(budget: float) -> str:
    return f"{budget:g} s"
