"""The tables that list suites."""

import math
from collections.abc import Sequence
from statistics import fmean

from ...problem.models import MODELS
from ..reporting.renderers import Table
from ..reporting.scores import gap
from ..reporting.tables import BLANK, percent
from .reference import scale_model
from .suite import Entry, Suite


def catalogue(suites: Sequence[Suite]) -> list[Table]:
    """Each suite's sizes and how much of it is proved; then how much is open in the rest."""
    headers = [("", "suite"), ("", "channels"), ("", "users")]
    headers += [("proved / instances", model) for model in MODELS]
    rows = [[suite.name, *_sizes(suite), *(_proved(suite, m) for m in MODELS)] for suite in suites]
    tables = [Table.of("Suites", headers, rows)]
    rows = [
        [suite.name, *(_mean_gap(suite, model) for model in MODELS)]
        for suite in suites
        if not all(known.proved for entry in suite for known in entry.references.values())
    ]
    if rows:
        title = "Where optima are open: mean gap from the proved bound to the best known value"
        note = "Two-stage gaps are shares of het1's bound."
        if any("~" in cell for row in rows for cell in row):
            note = f"~ The best known value is an estimate. {note}"
        tables.append(Table.of(title, [("", name) for name in ("suite", *MODELS)], rows, [note]))
    return tables


def _sizes(suite: Suite) -> list[str]:
    instances = [entry.instance for entry in suite]
    shapes = {(len(i.cells), len(i.cells[0].channels)) for i in instances}
    users = [len(instance.users) for instance in instances]
    return [
        ",".join(f"{n}x{k}" if n > 1 else str(k) for n, k in sorted(shapes)),
        "-".join(map(str, sorted({min(users), max(users)}))),
    ]


def _proved(suite: Suite, model: str) -> str:
    known = [reference for entry in suite if (reference := entry.reference(model))]
    return f"{sum(reference.proved for reference in known)}/{len(known)}" if known else BLANK


def _mean_gap(suite: Suite, model: str) -> str:
    known = [(entry, k) for entry in suite if (k := entry.reference(model))]
    gaps = [_gap(entry, model) for entry, k in known if k.status != "infeasible"]
    if not gaps or math.isnan(mean := fmean(gaps)):
        return BLANK
    return "~" * any(not k.exact for _, k in known) + percent(mean)


def _gap(entry: Entry, model: str) -> float:
    known, scale = entry.reference(model), entry.reference(scale_model(model))
    if not (known and scale) or known.objective is None:
        return math.nan
    return gap(known.objective, known.floor, scale.floor)
