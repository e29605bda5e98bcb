"""From the scores of runs to the figures of a table.

The instance is the unit of evidence: seeds are averaged within it, and intervals resample it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats
from ..suites.reference import slack
from .records import Case
from .scores import NAN, Score, counts, scores

RESAMPLES = 2000
FEWEST = 5  # instances below which an interval would mislead
Z = 1.959964  # 95%


class Estimate(NamedTuple):
    """A mean over instances with its 95% interval. NaN where there is none."""

    mean: float
    low: float = NAN
    high: float = NAN


@dataclass(frozen=True)
class Row:
    """One policy on the instances of a table that are not proved infeasible."""

    policy: str
    instances: int
    met: Estimate
    cost: Estimate
    gap: Estimate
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


def summarise(cases: Sequence[Case], policy: str, admit: bool) -> Row:
    """A policy's row."""
    counted = list(filter(counts, cases))
    columns = _by_instance(counted, policy, admit)
    runs = [run for case in counted for run in case.runs[policy]]
    margins = _present([s.margin for case in counted for s in scores(case, policy, admit)])
    return Row(
        policy=policy,
        instances=len(counted),
        met=wilson(columns["met"]),
        cost=bootstrap(columns["cost"]),
        gap=bootstrap(columns["gap"]),
        margin=float(margins.min()) if len(margins) else NAN,
        means=Score._make(map(_mean, columns.values())),
        estimated=any(r.result and not r.result.assessment.exact for r in runs),
    )


def pair(cases: Sequence[Case], policy: str, baseline: str, admit: bool) -> Pairing:
    """Compare two policies on the same instances. Serving users comes before cost."""
    counted = list(filter(counts, cases))
    ours, theirs = (_by_instance(counted, name, admit) for name in (policy, baseline))
    dearer = ours["cost"] - theirs["cost"]
    by_cost = np.where(np.abs(dearer) <= slack(theirs["cost"]), 0, np.sign(dearer))
    first = "served" if admit else "met"
    sign = np.where(ours[first] == theirs[first], by_cost, np.sign(theirs[first] - ours[first]))
    better, same, worse = (int((sign == value).sum()) for value in (-1, 0, 1))
    gap = bootstrap(ours["gap"] - theirs["gap"])
    return Pairing(policy, baseline, better, same, worse, bootstrap(dearer), gap)


def bootstrap(values: Floats) -> Estimate:
    """The mean of the values that exist, with a percentile interval from a fixed seed."""
    values = _present(values)
    if len(values) < FEWEST:
        return Estimate(_mean(values))
    rng = np.random.default_rng(0)
    means = [
        values[rng.integers(len(values), size=(100, len(values)))].mean(axis=1)
        for _ in range(RESAMPLES // 100)
    ]
    return Estimate(_mean(values), *np.quantile(means, [0.025, 0.975]).tolist())


def wilson(shares: Floats) -> Estimate:
    """Wilson's interval, which unlike the bootstrap's does not shrink to a point at 100%."""
    n, p = len(shares), _mean(shares)
    if n < FEWEST:
        return Estimate(p)
    centre = (p + Z**2 / (2 * n)) / (1 + Z**2 / n)
    half = Z * math.sqrt(p * (1 - p) / n + Z**2 / (4 * n**2)) / (1 + Z**2 / n)
    return Estimate(p, min(max(centre - half, 0.0), p), max(min(centre + half, 1.0), p))


def _by_instance(cases: Sequence[Case], policy: str, admit: bool) -> dict[str, Floats]:
    """Each figure of `Score`, with one value for each instance."""
    table = np.full((len(Score._fields), len(cases)), NAN)
    for i, case in enumerate(cases):
        seeds = np.array(scores(case, policy, admit), dtype=float)
        present = (~np.isnan(seeds)).sum(axis=0)
        np.divide(np.nansum(seeds, axis=0), present, out=table[:, i], where=present > 0)
    return dict(zip(Score._fields, table, strict=True))


def _present(values: Floats) -> Floats:
    array = np.asarray(values, dtype=float)
    return array[~np.isnan(array)]


def _mean(values: Floats) -> float:
    present = _present(values)
    return float(present.mean()) if len(present) else NAN
