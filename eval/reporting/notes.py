"""What a reader must know to trust a table, in sentences."""

from collections.abc import Container, Iterator

import numpy as np
from scipy.special import bdtr, bdtrc

from ...problem.models import get_model
from .cells import plural
from .records import Block, Case
from .scores import contradicted, counts, gap, most_served
from .section import Section

FALSE_ALARM = 1e-6  # the chance that simulation rejects some correct reliability in a table
OVERRUN = 1.25  # a mean time up to this many budgets is what stopping a search takes


def notes(section: Section) -> list[str]:
    """The notes under a table, alarms first."""
    block = section.block
    return [
        *(alarm(case.name) for case in block.cases if contradicted(case, section.admit)),
        *failures(section),
        *_left_out(block),
        *_marks(section),
        *_gaps(section),
        *overruns(section, section.labels),
        *training(section),
        *_unavailable_credit(block),
        *_simulation(block, section.settings.draws),
    ]


def alarm(instance: str) -> str:
    """The note for a run that contradicts a proof."""
    return (
        f"DO NOT PUBLISH: on {instance} a run beats what the reference claims as proved. "
        "Its gaps are withheld. Please report this."
    )


def failures(section: Section) -> Iterator[str]:
    """A note for each policy that crashed, hung or gave no valid answer."""
    for label in section.labels:
        runs = [(case, run) for case in section.block.cases for run in case.runs[label]]
        if failed := [(case, run) for case, run in runs if run.error]:
            case, run = failed[0]
            yield (
                f"{label} failed in {len(failed)} of {plural(len(runs), 'run')}, "
                f"first on {case.name}: {run.error}"
            )


def training(section: Section) -> Iterator[str]:
    """What trained each learned row."""
    settings, policies = section.settings, dict[str, dict[str, None]]()
    for label in section.labels:
        if method := settings.training.get(label, {}).get(section.block.model):
            policies.setdefault(method, {})[settings.policy_of(label)] = None
    for method, names in policies.items():
        yield f"Training of {' and '.join(names)}: {method.rstrip('.')}."


def unproved(section: Section) -> str:
    """The sentence that counts the open instances."""
    instances = plural(len(section.counted), "instance")
    return f"The optimum is not proved for {section.unproved} of {instances}."


def _left_out(block: Block) -> Iterator[str]:
    infeasible = [case for case in block.cases if not counts(case)]
    if len(infeasible) == len(block.cases):
        reason = infeasible[0].reference.reason if len(infeasible) == 1 else None
        yield f"No allocation serves every user{f': {reason}' if reason else ''}".rstrip(".") + "."
        yield "With --admit, the policies serve as many users as they can."
    elif infeasible:
        yield f"Left out: {plural(len(infeasible), 'instance')} proved infeasible."


def _marks(section: Section) -> Iterator[str]:
    rows = section.rows
    if section.admit:
        yield "met: serves as many users as the oracle. margin: reliability less alpha, if served."
    elif section.counted:
        yield "met: every chance constraint holds. margin: exact reliability less alpha."
    if any(run.error for case in section.counted for runs in case.runs.values() for run in runs):
        yield "A failed run gives each user a reliability of zero."
    if any(0 < row.met.mean < 1 for row in rows):
        yield (
            "* Not always met. The cost charges each such run the dearest allocation; the gap "
            "leaves it out, and so flatters the policy."
        )
    if section.best_estimated or any(row.estimated for row in rows):
        yield (
            "~ An estimate, or a gap to one: scenarios were sampled, or the search for recourse "
            "was cut short."
        )


def _gaps(section: Section) -> Iterator[str]:
    cases = section.counted
    if section.against_best:
        yield f"{unproved(section)} There the gap is to the best known, and below zero beats it."
    elif section.unproved:
        error = ", but for the estimate's error" * any(row.estimated for row in section.rows)
        yield (
            f"{unproved(section)} There the gap is to a proved lower bound, and the true gap is no "
            f"larger{error}."
        )
    if section.unproved and section.admit:
        yield "Where it is not proved, more users than the oracle's might be served."
        if ahead := sum(most_served(case) > case.reference.admitted for case in cases):
            yield f"Some run serves more on {plural(ahead, 'instance')}. It is met, and has no gap."
    if blank := [case for case in cases if not _has_gap(case, section.against_best)]:
        cause = blank[0].reference.reason or "its optimum or bound is zero"
        yield f"No gap is defined for {plural(len(blank), 'instance')} ({blank[0].name}: {cause})."
    if cases and (scale := get_model(section.block.model).gap_scale) != section.block.model:
        yield f"Gaps are shares of the {scale} optimum (or bound), since costs may be zero or less."


def _has_gap(case: Case, against_best: bool) -> bool:
    known = case.reference
    base = (known.objective, case.best_scale) if against_best else (known.floor, case.scale)
    return not np.isnan(gap(0.0, *base))


def overruns(section: Section, labels: Container[str]) -> Iterator[str]:
    """The note for those of these rows that took more than their budget."""
    late = [
        row.policy
        for row in section.rows
        if row.policy in labels
        and (budget := section.settings.budget_of(row.policy))
        and row.means.seconds > OVERRUN * budget
    ]
    if late:
        yield f"Over budget by more than {OVERRUN - 1:.0%}, and so flattered: {', '.join(late)}."


def _unavailable_credit(block: Block) -> Iterator[str]:
    results = [run.result for case in block.cases for runs in case.runs.values() for run in runs]
    stages = [result.assessment.second_stage for result in results if result]
    if any(stage and stage.unavailable_credit > 0 for stage in stages):
        yield f"{block.model} pays here for passing on unavailable channels; het2-strict does not."


def _simulation(block: Block, draws: int) -> Iterator[str]:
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
    hits, p = np.rint(simulated * draws), np.clip(exact, 0, 1)
    # The simulated figure is the lowest of the cells', so it is low up to `cells` times as often.
    tail = np.minimum(cells * bdtr(hits, draws, p), bdtrc(hits - 1, draws, p))
    if wrong := int((2 * tail < FALSE_ALARM / len(checks)).sum()):
        yield f"DO NOT PUBLISH: simulation rejects {wrong} exact reliabilities. Please report this."
    else:
        yield (
            f"Simulation agrees with each exact reliability "
            f"({len(checks):,} of them; {draws:,} draws)."
        )
