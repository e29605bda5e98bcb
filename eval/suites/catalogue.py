"""The table that lists suites."""

from collections.abc import Sequence

from ...problem.models import MODELS
from ..reporting.text import Table
from .suite import Suite


def catalogue(suites: Sequence[Suite]) -> Table:
    """Each suite's sizes, and how much of it is proved under each model."""
    headers = [("", "suite"), ("", "channels"), ("", "users")]
    headers += [("proved / instances", model) for model in MODELS]
    rows = [[suite.name, *_sizes(suite), *(_proved(suite, m) for m in MODELS)] for suite in suites]
    note = "The others have a best known allocation and a proved bound."
    return Table.of("Suites", headers, rows, [note])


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
    return f"{sum(reference.proved for reference in known)}/{len(known)}" if known else "-"
