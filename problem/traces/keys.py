"""Telling a key, such as a time or a frequency, from readings by a column's values."""

import itertools
from collections.abc import Sequence

import numpy as np

WEAK_DB = -20  # among powers that lie under this, a column that is never negative stands out
EVEN = 0.05  # of a step; frequencies are evenly spaced, but rounded when written
EPOCH_SECONDS = (9e8, 2.2e9)  # the years 1998 to 2039, and also 0.9 to 2.2 GHz
FINEST_BIN = 500  # Hz; a shorter step in that range is taken to be in seconds
ROUND_SECONDS = (600, 900, 1200, 1800, 3600, 86400)
HIGHEST_HERTZ = 1e11  # larger numbers are milliseconds or less since 1970


def unlike_readings(values: Sequence[float], others: Sequence[float], binary: bool) -> bool:
    """Whether a column's numbers are of another kind than the readings in other columns."""
    if not values:
        return False
    if binary:
        return not set(values) <= {0, 1}
    return min(values) >= 0 and bool(others) and float(np.median(others)) < WEAK_DB


def rises(values: Sequence[float]) -> bool:
    """Whether there are several values, each above the one before."""
    return len(values) > 1 and all(a < b for a, b in itertools.pairwise(values))


def is_index(values: Sequence[float]) -> bool:
    """Whether the values count up from 0 or 1."""
    return bool(values) and values[0] in (0, 1) and all(np.diff(values) == 1)


def may_be_frequencies(values: Sequence[float]) -> bool:
    """Whether the values could be a sweep's bins, rather than an index or an ordinary clock."""
    if not rises(values):
        return False
    steps, start = np.diff(values), values[0]
    step = float(np.median(steps))
    if np.mean(np.abs(steps - step) <= EVEN * step) < 0.9 or start <= max(2 * step, 1):
        return False
    in_seconds = step < FINEST_BIN or step in ROUND_SECONDS
    return start < HIGHEST_HERTZ and not (
        EPOCH_SECONDS[0] < start < EPOCH_SECONDS[1] and in_seconds
    )


def takes_turns(cells: Sequence[str]) -> bool:
    """Whether a few values come round again and again, as the channels of a scanner do."""
    period = len(set(cells))
    return 2 <= period <= len(cells) - 2 and all(
        a == b for a, b in zip(cells, cells[period:], strict=False)
    )
