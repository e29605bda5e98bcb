"""The tables that list suites."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from ...problem.models import MODELS, MULTISTAGE, get_model
from ..reporting.cells import BLANK, Column, percent, table
from ..reporting.renderers import Table
from ..reporting.scores import gap
from .reference import Reference
from .suite import Entry, Suite

MARKS = {
    "~": "~ The best known value is an estimate.",
    "?": "? Some bounds are sampled, not proved.",
}


def catalogue(suites: Sequence[Suite]) -> list[Table]:
    """Each suite's sizes and how much of it is proved; then how much is open in the rest."""
    staged = [suite for suite in suites if suite.model == MULTISTAGE.name]
    others = [suite for suite in suites if suite.model != MULTISTAGE.name]
    unproved = [s for s in others if not all(k.proved for e in s for k in e.references.values())]
    tables = []
    if others:
        proved = [Column("proved / instances", m, [_proved(s, m) for s in others]) for m in MODELS]
        tables.append(table("Suites", [*_sizes(others), *proved], list(_defaults(others))))
    if unproved:
        title = "Where optima are open: mean gap from the proved bound to the best known value"
        gaps = [Column("", model, [_mean_gap(s, model) for s in unproved]) for model in MODELS]
        notes = [*_marks(gaps), "Two-stage gaps are shares of het1's bound."]
        tables.append(table(title, [_sizes(unproved)[0], *gaps], notes))
    if staged:
        columns = [
            Column("proved /", "instances", [_proved(s, MULTISTAGE.name) for s in staged]),
            Column("from bound to", "best known", [_mean_gap(s, MULTISTAGE.name) for s in staged]),
        ]
        tables.append(table("Suites for multistage", [*_sizes(staged), *columns], _marks(columns)))
    return tables


def _sizes(suites: Sequence[Suite]) -> list[Column]:
    channels, users = [], []
    for suite in suites:
        shapes = {(len(e.instance.cells), len(e.instance.cells[0].channels)) for e in suite}
        channels.append(",".join(f"{n}x{k}" if n > 1 else str(k) for n, k in sorted(shapes)))
        counts = [len(entry.instance.users) for entry in suite]
        users.append("-".join(map(str, sorted({min(counts), max(counts)}))))
    names = Column("", "suite", [suite.name for suite in suites])
    return [names, Column("", "channels", channels), Column("", "users", users)]


def _defaults(suites: Sequence[Suite]) -> Iterator[str]:
    for suite in suites:
        if suite.model != "het1":
            yield f"{suite.name} is compared under {suite.model} by default."
        if suite.admit:
            yield f"{suite.name} is always solved and compared with admission."


def _marks(columns: Sequence[Column]) -> list[str]:
    cells = "".join(cell for column in columns for cell in column.cells)
    return [note for mark, note in MARKS.items() if mark in cells]


def _proved(suite: Suite, model: str) -> str:
    known = [reference for entry in suite if (reference := entry.reference(model))]
    return f"{sum(reference.proved for reference in known)}/{len(known)}" if known else BLANK


def _mean_gap(suite: Suite, model: str) -> str:
    known = [(entry, k) for entry in suite if (k := entry.reference(model))]
    gaps = [_gap(entry, k, model) for entry, k in known if k.status != "infeasible"]
    if not gaps or math.isnan(mean := fmean(gaps)):
        return BLANK
    sampled = any(k.bound_confidence for _, k in known)
    return "~" * any(not k.exact for _, k in known) + percent(mean) + "?" * sampled


def _gap(entry: Entry, known: Reference, model: str) -> float:
    scale = entry.reference(get_model(model).gap_scale)
    if scale is None or known.objective is None:
        return math.nan
    found = gap(known.objective, known.floor, scale.floor)
    return 0.0 if found < 0 else found  # an estimate may fall under the bound
