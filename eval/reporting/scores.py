"""What one run counts for. NaN stands for a figure that the run does not have."""

from typing import NamedTuple

import numpy as np

from ...problem.second_stage import SecondStage
from ..running.jobs import Run
from ..suites.reference import slack
from .intervals import NAN
from .records import Case


class Score(NamedTuple):
    """The figures of a run. All but the first five exist only if it is `met`."""

    met: bool  # every user is served or, under `admit`, as many as the oracle serves
    served: float  # the share of users
    cost: float  # the objective if `met`, and otherwise the ceiling
    margin: float = NAN
    seconds: float = NAN
    gap: float = NAN
    gap_to_best: float = NAN
    gap_own_rule: float = NAN
    dissatisfied_before: float = NAN  # these six are means over users
    dissatisfied_after: float = NAN
    dissatisfied_own_rule: float = NAN
    shortage_before: float = NAN
    shortage_after: float = NAN
    shortage_own_rule: float = NAN


def scores(case: Case, policy: str, admit: bool) -> list[Score]:
    """Measure a policy's runs against the case's reference."""
    sound = not contradicted(case, admit)
    return [_score(case, run, admit, sound) for run in case.runs[policy]]


def _score(case: Case, run: Run, admit: bool, sound: bool) -> Score:
    seconds = NAN if run.seconds is None else run.seconds
    if run.result is None:
        # With no allocation, every user's reliability is zero.
        return Score(False, 0.0, case.ceiling, -max(map(max, case.alphas)), seconds)
    judged, known = run.result.assessment, case.reference
    met = judged.admitted >= _wanted(case, admit)
    margins = [
        m for m, served in zip(judged.margin, judged.served, strict=True) if served or not admit
    ]
    basic = Score(
        met=met,
        served=judged.admitted / len(judged.served),
        cost=judged.objective if met else case.ceiling,
        margin=min(margins, default=NAN),
        seconds=seconds,
    )
    if not met:
        return basic
    trusted = sound and judged.admitted == _wanted(case, admit)
    floor, best = (known.floor, known.objective) if trusted else (None, None)
    basic = basic._replace(
        gap=gap(judged.objective, floor, case.scale),
        gap_to_best=gap(judged.objective, best, case.best_scale),
    )
    if stage := judged.second_stage:
        dissatisfied, shortage = _after(stage)
        basic = basic._replace(
            dissatisfied_before=float(np.mean(stage.dissatisfaction_before)),
            shortage_before=float(np.mean(stage.shortage_before)),
            dissatisfied_after=dissatisfied,
            shortage_after=shortage,
        )
    if own := judged.own_second_stage:
        dissatisfied, shortage = _after(own)
        basic = basic._replace(
            gap_own_rule=gap(own.objective, floor, case.scale),
            dissatisfied_own_rule=dissatisfied,
            shortage_own_rule=shortage,
        )
    return basic


def gap(objective: float, base: float | None, scale: float | None) -> float:
    """How far an objective lies above `base`, as a share of `scale`."""
    if base is None or scale is None or scale <= 0:
        return NAN
    return 0.0 if abs(objective - base) <= slack(base) else (objective - base) / scale


def contradicted(case: Case, admit: bool) -> bool:
    """Whether some run achieved what the reference claims to be impossible."""
    known, wanted = case.reference, _wanted(case, admit)
    results = [run.result for runs in case.runs.values() for run in runs if run.result]
    return any(
        (result.admitted > wanted and known.proved)
        or (
            result.admitted == wanted
            and (result.assessment.exact or known.status == "infeasible")
            and known.rules_out(result.assessment.objective)
        )
        for result in results
    )


def counts(case: Case) -> bool:
    """An instance that is proved infeasible can be held against no policy."""
    return case.reference.status != "infeasible"


def _wanted(case: Case, admit: bool) -> int:
    """How many users a run must serve to be met."""
    if not admit:
        return len(case.alphas[0])
    if case.reference.objective is not None:
        return case.reference.admitted
    return most_served(case)  # the oracle failed, which must not count against the policies


def most_served(case: Case) -> int:
    """The most users that any run served."""
    results = (run.result for runs in case.runs.values() for run in runs)
    return max((result.admitted for result in results if result), default=0)


def _after(stage: SecondStage) -> tuple[float, float]:
    return float(np.mean(stage.dissatisfaction_after)), float(np.mean(stage.shortage_after))
