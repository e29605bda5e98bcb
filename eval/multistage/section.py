"""The figures of a table under `multistage`, where a run is a controller judged on paths.

A gap is paired: the controller's cost less the reference controller's on the same paths, which
cancels most of the paths' luck. Added to the reference's objective, it estimates the controller's.
"""

import math

import numpy as np
from scipy.special import stdtr

from ...problem.arrays import FloatArray
from ..reporting.intervals import FEWEST, NAN, Estimate, stratified
from ..reporting.records import Case
from ..reporting.scores import Score, gap
from ..reporting.section import Section
from ..running.jobs import Run

DETAILS = ("pair_cost", "switching_cost", "penalty_cost", "switches", "guaranteed", "delivered")
# On finitely many paths a controller may beat the optimum by luck. It contradicts the proof only
# if luck is this unlikely, and the lead is more than a rare loss that no path shows could explain.
FALSE_ALARM = 1e-9
CLEAR_LEAD = 0.02


class MultistageSection(Section):
    """A run is `met` here if it did not fail, since a broken chance constraint has its price."""

    @property
    def floor_name(self) -> str:
        """What the gaps are measured from."""
        sampled = any(case.reference.bound_confidence for case in self.counted)
        return "sampled bound" if sampled else super().floor_name

    @property
    def goal(self) -> str:
        """What it means that a run is met."""
        return "ran without failure"

    def scores(self, case: Case, label: str) -> list[Score]:
        """What each of a policy's runs on a case counts for."""
        sound = not contradicted(case)
        return [_score(case, run, sound) for run in case.runs[label]]

    def details(self, run: Run) -> dict[str, float]:
        """The parts of a run's cost, and its service."""
        return {n: getattr(run.played.judgement, n) if run.played else NAN for n in DETAILS}

    def estimated(self, run: Run) -> bool:
        """Every cost here is a mean over paths."""
        return run.played is not None

    @property
    def over_paths(self) -> bool:
        """Whether there are too few instances to resample, so that intervals are over paths."""
        return len(self.counted) < FEWEST

    def estimate(self, figure: str, label: str, baseline: str | None = None) -> Estimate:
        """The mean of one figure of `Score` for a policy, or of its excess over a baseline's."""
        overall = super().estimate(figure, label, baseline)
        if not self.over_paths or math.isnan(overall.mean):
            return overall
        samples = [_by_path(case, figure, label, baseline) for case in self.counted]
        if any(np.isnan(sample).any() for sample in samples):
            return overall
        found = stratified(samples)
        half = found.high - found.mean
        return Estimate(overall.mean, overall.mean - half, overall.mean + half, found.reliable)

    def least(self, figure: str) -> float:
        """By the paths' luck, even a gap to the optimum may lie below zero."""
        return -math.inf


def contradicted(case: Case) -> bool:
    """Whether some controller clearly costs less than the reference proves to be possible."""
    known = case.reference
    if known.floor is None or known.objective is None or known.bound_confidence is not None:
        return False
    for run in (run for runs in case.runs.values() for run in runs):
        above = _path_objectives(case, run) - known.floor
        if len(above) > 1 and above.mean() < -CLEAR_LEAD * known.floor - 1e-12:
            error = above.std(ddof=1) / math.sqrt(len(above))
            if error == 0 or stdtr(len(above) - 1, above.mean() / error) < FALSE_ALARM:
                return True
    return False


def _score(case: Case, run: Run, sound: bool) -> Score:
    seconds = NAN if run.seconds is None else run.seconds
    if run.played is None:
        return Score(False, 0.0, case.ceiling, seconds=seconds)
    judged, known = run.played.judgement, case.reference
    score = Score(True, judged.guaranteed, judged.cost, seconds=seconds)
    objectives = _path_objectives(case, run)
    if not (sound and len(objectives)):
        return score
    objective = float(objectives.mean())
    return score._replace(
        gap=gap(objective, known.floor, case.scale),
        gap_to_best=gap(objective, known.objective, case.best_scale),
    )


def _path_objectives(case: Case, run: Run) -> FloatArray:
    """Each path's estimate of a run's objective. Empty if the reference had other paths."""
    known = case.reference
    if not (run.played and known.judgement) or known.objective is None:
        return np.empty(0)
    ours, theirs = run.played.judgement, known.judgement
    if ours.paths_digest != theirs.paths_digest:
        return np.empty(0)
    return np.subtract(ours.path_costs, theirs.path_costs) + known.objective


def _by_path(case: Case, figure: str, label: str, baseline: str | None) -> FloatArray:
    """Values whose spread over the paths is that of a figure. NaN if some run failed."""
    costs, known = _path_costs(case, label), case.reference
    if baseline is not None:
        costs = costs - _path_costs(case, baseline)
    elif known.judgement and (figure == "gap_to_best" or (figure == "gap" and known.exact)):
        costs = costs - known.judgement.path_costs
    scale = {"cost": 1.0, "gap": case.scale, "gap_to_best": case.best_scale}[figure]
    return costs / (scale or NAN)


def _path_costs(case: Case, label: str) -> FloatArray:
    """A policy's cost on each path, as the mean over its seeds."""
    costs = [run.played.judgement.path_costs for run in case.runs[label] if run.played]
    return np.mean(costs, axis=0) if len(costs) == len(case.runs[label]) else np.array([NAN])
