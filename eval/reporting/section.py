"""From the scores of runs to the figures of a table.

The instance is the unit of evidence: seeds are averaged within it, and intervals resample it.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from ...problem.arrays import FloatArray
from ..running.jobs import Run
from ..suites.reference import TOLERANCE
from .intervals import FEWEST_NONZERO, NAN, Estimate, bootstrap, clopper_pearson, mean, present
from .records import Block, Case, Settings
from .scores import Score, counts, scores


@dataclass(frozen=True)
class Row:
    """One policy on the instances of a table that are not proved infeasible."""

    policy: str
    instances: int
    met: Estimate
    cost: Estimate
    gap: Estimate
    gap_to_best: Estimate
    margin: float  # the worst
    means: Score  # the mean of every figure, over the instances that have it
    estimated: bool  # some objective is an estimate


@dataclass(frozen=True)
class Pairing:
    """A policy against a baseline, instance by instance. Differences are policy less baseline."""

    policy: str
    baseline: str
    better: int
    same: int
    worse: int
    cost: Estimate
    gap: Estimate  # on the instances where both have one
    whole: bool  # both are met in every run, so that `gap` leaves out none
    verdict: Literal["ahead", "behind", "unclear"]  # on the policy


class Section:
    """One block of a comparison, with its figures. The model `multistage` has a subclass."""

    def __init__(self, block: Block, settings: Settings) -> None:
        self.block, self.settings = block, settings
        self.admit = settings.admit or block.needs_admit
        self.name = f"{block.source}, {block.model}"
        self.labels = [label for label in settings.policies if label in block.cases[0].runs]
        self.counted = list(filter(counts, block.cases))
        self.unproved = sum(not case.reference.proved for case in block.cases)
        self.budgets = sorted({b for b in map(settings.budget_of, self.labels) if b is not None})
        self._by_instance: dict[str, dict[str, FloatArray]] = {}

    @property
    def floor_name(self) -> str:
        """What the gaps are measured from."""
        return "bound" if self.unproved else "optimum"

    @property
    def against_best(self) -> bool:
        """Whether the gap to the best known value leads, in place of the gap to the bound.

        It does under budgets, where the oracle is one of the rivals, and where there is no bound.
        """
        unbounded = any(c.reference.floor is None and c.best_scale for c in self.counted)
        return bool(self.unproved and (self.budgets or unbounded))

    @property
    def goal(self) -> str:
        """What it means that a run is met."""
        return "as many users as the oracle" if self.admit else "every chance constraint met"

    @property
    def best_estimated(self) -> bool:
        """Whether some best known value is an estimate."""
        return not all(case.reference.exact for case in self.counted)

    @cached_property
    def rows(self) -> list[Row]:
        """Each policy's row."""
        return [self._row(label) for label in self.labels]

    def only(self, cases: Sequence[Case]) -> Self:
        """The same table on some of its cases."""
        return type(self)(replace(self.block, cases=tuple(cases)), self.settings)

    def scores(self, case: Case, label: str) -> list[Score]:
        """What each of a policy's runs on a case counts for."""
        return scores(case, label, self.admit)

    def details(self, run: Run) -> dict[str, float]:
        """The figures of a run that only this model has."""
        return {}

    def estimated(self, run: Run) -> bool:
        """Whether a run's objective is an estimate."""
        return run.result is not None and not run.result.assessment.exact

    def estimate(self, figure: str, label: str, baseline: str | None = None) -> Estimate:
        """The mean of one figure of `Score` for a policy, or of its excess over a baseline's."""
        if baseline is not None:
            return bootstrap(_excess(self.figures(label)[figure], self.figures(baseline)[figure]))
        return bootstrap(self.figures(label)[figure], self.least(figure))

    def least(self, figure: str) -> float:
        """The lowest value that a figure of `Score` can have."""
        proved = figure == "gap" or (figure == "gap_to_best" and not self.unproved)
        return 0.0 if proved else -math.inf

    def figures(self, label: str) -> dict[str, FloatArray]:
        """Each figure of `Score`, with its mean over the seeds for each counted instance."""
        if label not in self._by_instance:
            seeds = [np.array(self.scores(case, label), dtype=float) for case in self.counted]
            self._by_instance[label] = {
                name: np.array([mean(table[:, i]) for table in seeds])
                for i, name in enumerate(Score._fields)
            }
        return self._by_instance[label]

    def pairings(self, baseline: str | None) -> list[Pairing]:
        """The other rows against a baseline, at the same budget where they have one.

        With no baseline, it is every two policies at each budget, or else the rows against greedy.
        """
        if not self.counted:
            return []
        policy_of, budget_of = self.settings.policy_of, self.settings.budget_of
        if baseline is None and self.budgets:
            groups = [[row for row in self.labels if budget_of(row) == b] for b in self.budgets]
            pairs = [pair[::-1] for group in groups for pair in itertools.combinations(group, 2)]
            if pairs:
                return [self._pair(*pair) for pair in pairs]
        baseline = baseline or ("greedy" if "greedy" in self.labels else policy_of(self.labels[0]))
        if baseline in self.labels:
            return [self._pair(label, baseline) for label in self.labels if label != baseline]
        return [
            self._pair(label, base)
            for base in self.labels
            if policy_of(base) == baseline
            for label in self.labels
            if label != base and budget_of(label) in (None, budget_of(base))
        ]

    def _row(self, label: str) -> Row:
        figures = self.figures(label)
        margins = present([s.margin for case in self.counted for s in self.scores(case, label)])
        return Row(
            policy=label,
            instances=len(self.counted),
            met=clopper_pearson(figures["met"]),
            cost=self._cost(label),
            gap=self.estimate("gap", label),
            gap_to_best=self.estimate("gap_to_best", label),
            margin=float(margins.min()) if len(margins) else NAN,
            means=Score._make(map(mean, figures.values())),
            estimated=any(self.estimated(r) for case in self.counted for r in case.runs[label]),
        )

    def _pair(self, label: str, baseline: str) -> Pairing:
        """Serving users comes before cost."""
        ours, theirs = self.figures(label), self.figures(baseline)
        first = "served" if self.admit else "met"
        fewer, dearer = _excess(theirs[first], ours[first]), _excess(ours["cost"], theirs["cost"])
        sign = np.sign(np.where(fewer == 0, dearer, fewer))
        better, same, worse = (int((sign == value).sum()) for value in (-1, 0, 1))
        gap = self.estimate("gap_to_best" if self.against_best else "gap", label, baseline)
        whole = bool(ours["met"].min() == theirs["met"].min() == 1)
        cost, verdict = self._cost(label, baseline), _verdict(gap, fewer)
        return Pairing(label, baseline, better, same, worse, cost, gap, whole, verdict)

    def _cost(self, label: str, baseline: str | None = None) -> Estimate:
        """A few runs that are charged the ceiling outweigh the rest, as a few gaps among zeros."""
        cost = self.estimate("cost", label, baseline)
        missed = [(self.figures(row)["met"] < 1).sum() for row in (label, baseline) if row]
        return (
            cost._replace(reliable=False) if any(0 < n < FEWEST_NONZERO for n in missed) else cost
        )


def _verdict(gap: Estimate, fewer: FloatArray) -> Literal["ahead", "behind", "unclear"]:
    """A gap leaves out the runs that were not met, so a leader must never be the one to fail."""
    if gap.reliable and gap.high < 0 and (fewer <= 0).all():
        return "ahead"
    if gap.reliable and gap.low > 0 and (fewer >= 0).all():
        return "behind"
    return "unclear"


def _excess(ours: FloatArray, theirs: FloatArray) -> FloatArray:
    """The differences, in which what rounding alone explains is zero."""
    return np.where(np.isclose(ours, theirs, rtol=TOLERANCE, atol=1e-12), 0.0, ours - theirs)
