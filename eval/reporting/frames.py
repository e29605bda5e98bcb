"""A comparison as flat records at full precision, for DataFrames and CSV."""

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

from ..running.jobs import Run
from .intervals import Estimate, mean
from .records import Case
from .renderers import printable
from .scores import Score, counts
from .section import Row, Section

Record = dict[str, Any]


def summary_records(sections: Sequence[Section]) -> list[Record]:
    """One record for each row of each table."""
    return [_summary(section, row) for section in sections for row in section.rows]


def run_records(sections: Sequence[Section]) -> list[Record]:
    """One record for each run."""
    return [
        _run(section, case, label, run, score)
        for section in sections
        for case in section.block.cases
        for label, runs in case.runs.items()
        for run, score in zip(runs, section.scores(case, label), strict=True)
    ]


def paired_records(sections: Sequence[Section], baseline: str | None) -> list[Record]:
    """One record for each pair of rows in each table."""
    return [
        _place(section, pair.policy)
        | {"baseline": pair.baseline, "better": pair.better, "same": pair.same, "worse": pair.worse}
        | _spread(cost_difference=pair.cost, gap_difference=pair.gap)
        | _reliable(cost_difference=pair.cost, gap_difference=pair.gap)
        | {"verdict": pair.verdict}
        | _budget(section, pair.baseline)
        for section in sections
        for pair in section.pairings(baseline)
    ]


def without_nan(record: Record) -> Record:
    """The record with None for what it lacks."""
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in record.items()}


def to_csv(records: Sequence[Record]) -> str:
    """CSV in which a spreadsheet finds no formula."""
    buffer = io.StringIO()
    columns = dict.fromkeys(key for record in records for key in record)
    writer = csv.DictWriter(buffer, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({k: _inert(value) for k, value in without_nan(r).items()} for r in records)
    return buffer.getvalue()


def _summary(section: Section, row: Row) -> Record:
    by_case = [case.runs[row.policy] for case in section.block.cases]
    runs = [run for seeds in by_case for run in seeds]
    details = [section.details(run) for run in runs]
    training = section.settings.training.get(row.policy, {}).get(section.block.model)
    return (
        _place(section, row.policy)
        | {"instances": row.instances, "unproved": section.unproved}
        | {"runs": len(runs), "failed": sum(run.error is not None for run in runs)}
        | _spread(met=row.met, cost=row.cost, gap=row.gap)
        | {"gap_to": section.floor_name}
        | row.means._asdict()
        | {"margin": row.margin, "estimated": row.estimated}
        | _spread(gap_to_best=row.gap_to_best)
        | _reliable(cost=row.cost, gap=row.gap, gap_to_best=row.gap_to_best)
        | {"best_estimated": section.best_estimated, "training": training}
        | _budget(section, row.policy)
        | {name: mean([figures[name] for figures in details]) for name in details[0]}
    )


def _run(section: Section, case: Case, label: str, run: Run, score: Score) -> Record:
    answer = run.result or run.played
    return (
        _place(section, label)
        | {"seed": run.seed, "instance": case.name, "digest": case.digest}
        | {"channels": case.channels, "counted": counts(case)}
        | {"reference_status": case.reference.status}
        | {"best_known": case.reference.objective, "bound": case.reference.bound}
        | {"scale": case.scale, "objective": answer.objective if answer else None}
        | {"estimated": section.estimated(run)}
        | score._asdict()
        | {"error": run.error, "stream": run.seed if run.stream is None else run.stream}
        | {"best_estimated": not case.reference.exact}
        | {"bound_confidence": case.reference.bound_confidence}
        | _budget(section, label)
        | section.details(run)
    )


def _place(section: Section, label: str) -> Record:
    return {"source": section.block.source, "model": section.block.model, "policy": label}


def _budget(section: Section, label: str) -> Record:
    return {"budget": section.settings.budget_of(label)} if section.budgets else {}


def _inert(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _spread(**estimates: Estimate) -> Record:
    return {
        name + suffix: value
        for name, e in estimates.items()
        for suffix, value in (("", e.mean), ("_low", e.low), ("_high", e.high))
    }


def _reliable(**estimates: Estimate) -> Record:
    """Whether there is an interval, and one that can be trusted."""
    return {
        f"{name}_reliable": e.reliable and not math.isnan(e.low) for name, e in estimates.items()
    }
