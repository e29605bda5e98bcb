"""Confidence intervals for a reliability measured on slots that are correlated in time.

The interval is Clopper and Pearson's, on the number of independent slots that the series is worth.
"""

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from ...problem.errors import InputError
from ...problem.jit import Flags, Floats


def tail_of(confidence: float) -> float:
    """The error allowed on each side of an interval."""
    if not 0.5 <= confidence <= 0.9999:
        raise InputError(f"confidence: expected a share from 0.5 to 0.9999, found {confidence:g}")
    return (1 - confidence) / 2


def correlation_time(series: Floats) -> tuple[float, int]:
    """How many slots are worth one independent draw, and over how many lags that was summed.

    This is Geyer's initial monotone sequence estimator: autocorrelations are added in pairs for as
    long as the pairs stay positive.
    """
    count = len(series)
    if np.ptp(series) == 0:
        return 1.0, 1
    spectrum = np.fft.rfft(series - series.mean(), 2 * count)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: count // 2 * 2]
    pairs = np.minimum.accumulate((covariance[0::2] + covariance[1::2]) / covariance[0])
    kept = pairs[pairs > 0]
    return max(2 * float(kept.sum()) - 1, 1.0), max(2 * len(kept) - 1, 1)


def effective_slots(satisfied: Flags, rates: Floats, tail: float) -> float:
    """The number of independent slots that a user's series is worth, for an error of `tail`.

    Rare outages say little about their own correlation, and none say nothing, so the longer of
    their correlation time and that of the user's rate is taken. Student's t then allows for that
    time being an estimate.
    """
    count = len(satisfied)
    time, lags = max(correlation_time(satisfied.astype(np.float64)), correlation_time(rates))
    return count / time * float(ndtri(tail) / stdtrit(_freedom(count, lags), tail)) ** 2


def mean_limits(series: Floats, tail: float) -> tuple[float, float]:
    """Student's limits for the mean of a series, each with an error of `tail`."""
    time, lags = correlation_time(series)
    error = series.std() * np.sqrt(time / max(len(series) - time, 1.0))
    half = float(error * stdtrit(_freedom(len(series), lags), 1 - tail))
    return float(series.mean()) - half, float(series.mean()) + half


def _freedom(count: int, lags: int) -> float:
    """The degrees of freedom of a variance that was summed over so many lags on either side."""
    return max(count / (2 * lags + 1), 1.0)


def lower_limit(share: float, slots: float, tail: float) -> float:
    """The reliability below which so high a share has probability under `tail`."""
    return float(betaincinv(share * slots, (1 - share) * slots + 1, tail)) if share > 0 else 0.0


def upper_limit(share: float, slots: float, tail: float) -> float:
    """The reliability above which so low a share has probability under `tail`."""
    return 1 - lower_limit(1 - share, slots, tail)


def share_needed(alpha: float, slots: float, tail: float) -> float | None:
    """The least measured share whose lower limit reaches `alpha`; None if not even 1 does."""
    if lower_limit(1.0, slots, tail) < alpha:
        return None
    low, high = alpha, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if lower_limit(middle, slots, tail) >= alpha else (middle, high)
    return high
