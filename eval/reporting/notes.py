"""What a reader must know to trust a table, in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import bdtr, bdtrc

from ...problem.models import get_model
from .records import Block, Case, Settings
from .scores import contradicted, counts, gap
from .summary import Row

FALSE_ALARM = 1e-6  # the chance that simulation rejects some correct reliability in a table


def notes(block: Block, rows: Sequence[Row], settings: Settings) -> list[str]:
    """The notes under a table, alarms first."""
    return [
        *_alarms(block, settings),
        *_failures(block),
        *_left_out(block),
        *_marks(rows, settings),
        *_gaps(block, settings.admit),
        *_unavailable_credit(block),
        *_simulation(block, settings),
    ]


def to_bound(cases: Sequence[Case]) -> int:
    """The number of instances whose gaps are to a bound."""
    return sum(not case.reference.proved for case in cases)


def plural(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _alarms(block: Block, settings: Settings) -> Iterator[str]:
    for case in block.cases:
        if contradicted(case, settings.admit):
            yield (
                f"DO NOT PUBLISH: on {case.name} a run beats what the reference claims as proved. "
                "Its gaps are withheld. Please report this."
            )


def _failures(block: Block) -> Iterator[str]:
    for policy in block.cases[0].runs:
        runs = [(case, run) for case in block.cases for run in case.runs[policy]]
        if failed := [(case, run) for case, run in runs if run.error]:
            case, run = failed[0]
            yield (
                f"{policy} failed in {len(failed)} of {plural(len(runs), 'run')}, "
                f"first on {case.name}: {run.error}"
            )


def _left_out(block: Block) -> Iterator[str]:
    infeasible = [case for case in block.cases if not counts(case)]
    if len(infeasible) == len(block.cases):
        reason = infeasible[0].reference.reason if len(infeasible) == 1 else None
        yield f"No allocation serves every user{f': {reason}' if reason else ''}".rstrip(".") + "."
        yield "With --admit, the policies serve as many users as they can."
    elif infeasible:
        yield f"Left out: {plural(len(infeasible), 'instance')} proved infeasible."


def _marks(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    if settings.admit:
        yield "met: serves as many users as the oracle. margin: reliability less alpha, if served."
    elif rows[0].instances:
        yield "met: every chance constraint holds. margin: exact reliability less alpha."
    if any(0 < row.met.mean < 1 for row in rows):
        yield (
            "* Not always met. The cost charges each such run the dearest allocation; the gap "
            "leaves it out, and so flatters the policy."
        )
    if any(row.estimated for row in rows):
        yield "~ An estimate: scenarios were sampled, or the search for recourse was cut short."


def _gaps(block: Block, admit: bool) -> Iterator[str]:
    cases = list(filter(counts, block.cases))
    if open_ := to_bound(cases):
        yield (
            f"The optimum is not proved for {open_} of {plural(len(cases), 'instance')}. There the "
            "gap is to a proved lower bound, and the true gap is no larger."
        )
    if open_ and admit:
        yield "Where it is not proved, more users than the oracle's might be served."
    if blank := [case for case in cases if np.isnan(gap(0.0, case.reference.floor, case.scale))]:
        cause = blank[0].reference.reason or "its optimum or bound is zero"
        yield f"No gap is defined for {plural(len(blank), 'instance')} ({blank[0].name}: {cause})."
    if cases and get_model(block.model).two_stage:
        yield "Gaps are shares of the het1 optimum (or bound), since costs may be zero or less."


def _unavailable_credit(block: Block) -> Iterator[str]:
    results = [run.result for case in block.cases for runs in case.runs.values() for run in runs]
    stages = [result.assessment.second_stage for result in results if result]
    if any(stage and stage.unavailable_credit > 0 for stage in stages):
        yield f"{block.model} pays here for passing on unavailable channels; het2-strict does not."


def _simulation(block: Block, settings: Settings) -> Iterator[str]:
    """Test each exact reliability against its simulation, allowing for the number of tests."""
    checks = [
        (exact, simulated, len(case.alphas))
        for case in block.cases
        for runs in case.runs.values()
        for run in runs
        if run.result and run.result.assignments
        for exact, simulated in zip(run.result.reliability, run.simulated, strict=True)
    ]
    if not checks:
        return
    exact, simulated, cells = np.array(checks).T
    hits, p = np.rint(simulated * settings.draws), np.clip(exact, 0, 1)
    # The simulated figure is the lowest of the cells', so it is low up to `cells` times as often.
    tail = np.minimum(cells * bdtr(hits, settings.draws, p), bdtrc(hits - 1, settings.draws, p))
    if wrong := int((2 * tail < FALSE_ALARM / len(checks)).sum()):
        yield f"DO NOT PUBLISH: simulation rejects {wrong} exact reliabilities. Please report this."
    else:
        yield (
            f"Simulation agrees with each exact reliability "
            f"({len(checks):,} of them; {settings.draws:,} draws)."
        )
