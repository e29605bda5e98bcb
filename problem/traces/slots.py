"""Single readings, each with its time and channel, sorted into a slot x channel table."""

from array import array

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray, IntArray
from ..errors import InputError, TooLargeError
from .request import BY_SWEEP, BY_TIME
from .source import check_size
from .values import mean_power

MOST_ROWS = 5 * 10**7  # each takes about 60 bytes while the table is made
FULL_BY_TIME = 0.5  # of a table's cells; with fewer, equal times do not mark slots
FULL_BY_SWEEP = 0.8  # a scanner that goes round its channels seldom drops one
MOST_DWELLING = 0.1  # the share of rows that may repeat the channel of the row before


class Samples:
    """The readings of a file with a row for each, in the file's order."""

    def __init__(self) -> None:
        self._times, self._channels, self._values = array("d"), array("q"), array("f")

    def __len__(self) -> int:
        return len(self._values)

    def add(self, time: float, channel: int, value: float) -> None:
        """Record one reading."""
        if len(self._values) == MOST_ROWS:
            raise TooLargeError(f"more than the limit of {MOST_ROWS:,} rows of one reading")
        self._times.append(time)
        self._channels.append(channel)
        self._values.append(value)

    @property
    def times(self) -> FloatArray:
        """Each reading's time, in any unit."""
        return np.frombuffer(self._times, np.float64)

    @property
    def channels(self) -> IntArray:
        """Each reading's channel, from 0."""
        return np.frombuffer(self._channels, np.int64)

    def table(self, slots: IntArray, shape: tuple[int, int], binary: bool) -> NDArray[np.float32]:
        """The readings in these slots, with NaN where there is none.

        Several powers in one cell give their mean. A 0 and a 1 in one cell give no reading.
        """
        check_size(*shape)
        values = np.frombuffer(self._values, np.float32)
        known = ~np.isnan(values)
        cell, values = (slots * shape[1] + self.channels)[known], values[known].astype(np.float64)
        counts = np.bincount(cell, minlength=shape[0] * shape[1])
        sums = np.bincount(cell, values if binary else 10 ** (values / 10), len(counts))
        if not binary:
            return mean_power(sums, counts).reshape(shape)
        agreed = (counts > 0) & ((sums == 0) | (sums == counts))
        return np.where(agreed, sums > 0, np.nan).astype(np.float32).reshape(shape)


def find_slots(samples: Samples, rule: str | None, timed: bool) -> tuple[IntArray, str]:
    """Each reading's slot, and the rule that gave it.

    By time, a slot is the rows of equal time. By sweep, it ends when a channel recurs, which suits
    a scanner that stamps each reading, or whose clock is coarser than its sweeps.
    """
    channels, width = samples.channels, int(samples.channels.max()) + 1
    by_time = np.unique(samples.times, return_inverse=True)[1]
    if rule == BY_TIME:
        return by_time, BY_TIME
    counts = np.bincount(by_time)
    unique = timed and len(np.unique(by_time * width + channels)) == len(samples)
    mostly_full = unique and counts.mean() > FULL_BY_TIME * width
    if rule is None and mostly_full and counts.max() == width:
        return by_time, BY_TIME

    order = np.argsort(by_time, kind="stable") if unique else np.arange(len(samples))
    by_sweep = np.empty_like(by_time)
    by_sweep[order] = _sweeps(channels[order])
    sizes = np.bincount(by_sweep)
    filled = (sizes[:-1] if len(sizes) > 1 else sizes).mean() / width  # the last may be cut short
    if rule is None and mostly_full and filled < 1:
        return by_time, BY_TIME
    dwelling = np.count_nonzero(np.diff(channels[order]) == 0) / len(samples) if width > 1 else 0
    if rule == BY_SWEEP or (filled >= FULL_BY_SWEEP and dwelling <= MOST_DWELLING):
        return by_sweep, BY_SWEEP
    by_equal_times = "--slot-by time to make a slot of each time" if timed else "--time-column NAME"
    raise InputError(
        "the rows do not fall into slots that have one reading for most channels; say "
        f"{by_equal_times}, or --slot-by sweep to end a slot whenever a channel recurs"
    )


def _sweeps(channels: IntArray) -> IntArray:
    """Number the sweeps, each of which ends when a channel recurs."""
    last_seen, sweep, sweeps = [-1] * (int(channels.max()) + 1), 0, array("q")
    for channel in channels.data:
        sweep += last_seen[channel] == sweep
        last_seen[channel] = sweep
        sweeps.append(sweep)
    return np.frombuffer(sweeps, np.int64)
