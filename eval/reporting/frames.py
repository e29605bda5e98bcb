"""A comparison as flat records at full precision, for DataFrames and CSV."""

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

from .notes import to_bound
from .records import Block, Settings
from .renderers import printable
from .scores import counts, scores
from .summary import Estimate, pair, summarise

Record = dict[str, Any]


def summary_records(blocks: Sequence[Block], settings: Settings) -> list[Record]:
    """One record for each row of each table."""
    records = []
    for block in blocks:
        for policy in settings.policies:
            row = summarise(block.cases, policy, settings.admit)
            runs = [run for case in block.cases for run in case.runs[policy]]
            records.append(
                {"source": block.source, "model": block.model, "policy": policy}
                | {"instances": row.instances, "unproved": to_bound(block.cases)}
                | {"runs": len(runs), "failed": sum(run.error is not None for run in runs)}
                | _spread(met=row.met, cost=row.cost, gap=row.gap)
                | {"gap_to": "bound" if to_bound(block.cases) else "optimum"}
                | row.means._asdict()
                | {"margin": row.margin, "estimated": row.estimated}
            )
    return records


def run_records(blocks: Sequence[Block], settings: Settings) -> list[Record]:
    """One record for each run."""
    return [
        {"source": block.source, "model": block.model, "policy": policy, "seed": run.seed}
        | {"instance": case.name, "digest": case.digest, "channels": case.channels}
        | {"counted": counts(case), "reference_status": case.reference.status}
        | {"best_known": case.reference.objective, "bound": case.reference.bound}
        | {"scale": case.scale, "objective": run.result.objective if run.result else None}
        | {"estimated": bool(run.result and not run.result.assessment.exact)}
        | score._asdict()
        | {"error": run.error}
        for block in blocks
        for case in block.cases
        for policy, runs in case.runs.items()
        for run, score in zip(runs, scores(case, policy, settings.admit), strict=True)
    ]


def paired_records(blocks: Sequence[Block], settings: Settings, baseline: str) -> list[Record]:
    """One record for each other policy in each table."""
    return [
        {"source": block.source, "model": block.model, "policy": policy, "baseline": baseline}
        | {"better": found.better, "same": found.same, "worse": found.worse}
        | _spread(cost_difference=found.cost, gap_difference=found.gap)
        for block in blocks
        for policy in settings.policies
        if policy != baseline
        for found in [pair(block.cases, policy, baseline, settings.admit)]
    ]


def without_nan(record: Record) -> Record:
    """The record with None for what it lacks."""
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in record.items()}


def to_csv(records: Sequence[Record]) -> str:
    """CSV in which a spreadsheet finds no formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(records[0])
    writer.writerows([_inert(value) for value in without_nan(r).values()] for r in records)
    return buffer.getvalue()


def _inert(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _spread(**estimates: Estimate) -> Record:
    return {
        name + suffix: value
        for name, estimate in estimates.items()
        for suffix, value in zip(("", "_low", "_high"), estimate, strict=True)
    }
