"""95% intervals for a mean over instances.

Gaps are mostly zero with a few large values, and a sample often lacks the largest. The percentile
bootstrap cannot reach past what it saw, and so covers far less than it claims. We use the Bayesian
bootstrap with one instance added: a bad one for the upper end, and a good one for the lower. With
the worst and best possible values this is Gaffke's interval, and for data of 0 and 1 it is Clopper
and Pearson's. No useful worst gap is known, so the added value lies a little beyond the sample.

No method can tell how large the exceptions are from a handful of them, so an interval that rests
on few is marked. tests/eval/reporting/test_intervals.py simulates the coverage of the others.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from ...problem.arrays import FloatArray

NAN = math.nan
TAIL = 0.025
RESAMPLES = 2000
FEWEST = 5  # instances below which there is no interval
FEWEST_NONZERO = 10  # values below which an interval is marked as unreliable
# The added instance lies this many times as far from the mean as the farthest one seen. At 1,
# coverage fell to 91% on ten exponential values; at 2, intervals were half as wide again as needed.
REACH = 1.5


class Estimate(NamedTuple):
    """A mean with its 95% interval. NaN where there is none."""

    mean: float
    low: float = NAN
    high: float = NAN
    reliable: bool = True  # False if the interval rests on too few values to hold 95% of the time


def bootstrap(values: ArrayLike, least: float = -math.inf) -> Estimate:
    """The mean of the values that exist, none of which can lie below `least`.

    Values that are all the same show nothing of how others might differ, and get no interval.
    """
    sample = np.sort(present(values))
    centre = mean(sample)
    if len(sample) < FEWEST or sample[0] == sample[-1]:
        return Estimate(centre)
    weights = _dirichlet(len(sample) + 1)
    seen, added = weights[:, 1:] @ sample, weights[:, 0]
    best, worst = centre + REACH * (sample[[0, -1]] - centre)
    low = np.quantile(seen + added * max(best, min(least, sample[0])), TAIL)
    high = np.quantile(seen + added * worst, 1 - TAIL)
    reliable = bool(np.count_nonzero(sample) >= FEWEST_NONZERO)
    return Estimate(centre, float(low), float(high), reliable)


def clopper_pearson(shares: ArrayLike) -> Estimate:
    """The interval for a share of instances, which holds near 100% too."""
    sample = present(shares)
    if len(sample) < FEWEST:
        return Estimate(mean(sample))
    hits, misses = sample.sum(), (1 - sample).sum()
    low = betaincinv(hits, misses + 1, TAIL) if hits > 0 else 0.0
    high = betaincinv(hits + 1, misses, 1 - TAIL) if misses > 0 else 1.0
    return Estimate(mean(sample), float(low), float(high))


def stratified(samples: Sequence[FloatArray]) -> Estimate:
    """The mean of several samples' means, with Student's interval for the chance within them."""
    centre = mean([sample.mean() for sample in samples])
    if not samples or min(map(len, samples)) < 2:
        return Estimate(centre)
    error = math.sqrt(sum(s.var(ddof=1) / len(s) for s in samples)) / len(samples)
    if not any(np.ptp(sample) for sample in samples):
        return Estimate(centre)
    half = float(stdtrit(min(map(len, samples)) - 1, 1 - TAIL)) * error
    reliable = bool(sum(map(np.count_nonzero, samples)) >= FEWEST_NONZERO)
    return Estimate(centre, centre - half, centre + half, reliable)


def present(values: ArrayLike) -> FloatArray:
    """The values that are not NaN."""
    array = np.asarray(values, dtype=np.float64)
    return array[~np.isnan(array)]


def mean(values: ArrayLike) -> float:
    """The mean of the values that exist. That of equal values is that value, with no rounding."""
    sample = present(values)
    return float(np.clip(sample.mean(), sample.min(), sample.max())) if len(sample) else NAN


@lru_cache(maxsize=2)
def _dirichlet(size: int) -> FloatArray:
    """Uniform random weights, from a fixed seed so that a table is the same each time."""
    return np.random.default_rng(0).dirichlet(np.ones(size), RESAMPLES)
