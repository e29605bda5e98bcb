"""The files of rtl_power, hackrf_sweep and soapy_power, read in batches of bounded memory.

A row is one hop: `date, time, Hz low, Hz high, Hz step, samples, dB, dB, ...`. A sweep, which is a
slot, ends when a `Hz low` recurs; neither frequencies nor timestamps need be in order within it.
"""

import math
from array import array
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from .band import OUTSIDE, Band
from .request import TOOLS
from .source import Line, Readings, Skipped, check_size, counted
from .values import MOST_DB, MOST_HERTZ, mean_power, megahertz, reading

BATCH = 200_000  # bins, or slots x channels
MOST_HOPS = 10**6  # in one sweep
REPEATING = 0.9  # the share of long rows that must end in two equal values, in Osmocom's dialect
HACKRF_HOP, HACKRF_FFT = 5e6, 20e6  # Hz


class Hop(NamedTuple):
    """The four numbers that start a row."""

    low: float
    high: float
    step: float
    samples: float

    @property
    def bins(self) -> int:
        """How many bins the hop's width has room for."""
        return round((self.high - self.low) / self.step)


class Dialect(NamedTuple):
    """How a file writes its rows."""

    separator: str
    stamps: int  # cells before `Hz low`
    tool: str
    repeats: bool  # each row ends with its last bin twice
    span: tuple[float, float]  # of the first rows, in Hz


def find_dialect(head: Sequence[Line], tool: str | None) -> Dialect | None:
    """The dialect of a file that starts with these lines, or None if it holds no sweeps."""
    for separator in (";", "\t", ", ", ","):
        for stamps in (2, 1, 3):
            split = [_bare(text).split(separator, stamps + 4) for _, text in head]
            rows = [
                (hop, cells)
                for cells in split
                if len(cells) == stamps + 5
                and ":" in "".join(cells[:stamps])
                and (hop := _hop(*cells[stamps:-1]))
            ]
            if rows:
                hops = [hop for hop, _ in rows]
                span = min(hop.low for hop in hops), max(hop.high for hop in hops)
                ends = [(hop, _bins(cells[-1], separator).split(",")) for hop, cells in rows]
                longer = [b[-1].strip() == b[-2].strip() for hop, b in ends if len(b) > hop.bins]
                repeats = bool(longer) and sum(longer) >= REPEATING * len(longer)
                guess = "hackrf_sweep" if _is_hackrf(hops[0], rows[0][1][stamps]) else "rtl_power"
                return Dialect(separator, stamps, tool or guess, repeats, span)
    return None


def read_sweeps(lines: Iterable[Line], dialect: Dialect, band: Band, skipped: Skipped) -> Readings:
    """Each channel's power in each sweep: the mean of its bins in linear terms, in dB."""
    separator, stamps = dialect.separator, dialect.stamps
    powers, seen = _Powers(dialect, band, skipped), set()
    sweep = rows = 0
    low, high = math.inf, 0.0
    for number, text in lines:
        cells = _bare(text).split(separator, stamps + 4)
        hop = _hop(*cells[stamps:-1]) if len(cells) == stamps + 5 else None
        if hop is None:
            skipped.add("not part of a sweep", number)
            continue
        if hop.low in seen:
            sweep += 1
            seen.clear()
            check_size(sweep + 1, len(band.names))
        seen.add(hop.low)
        if len(seen) > MOST_HOPS:
            raise InputError(f"line {number}: more than the limit of {MOST_HOPS:,} hops in a sweep")
        rows += 1
        if sweep == 0:
            low, high = min(low, hop.low), max(high, hop.high)
        if hop.low < band.high and hop.high + (hop.high - hop.low) > band.low:
            powers.add(number, sweep, hop, _bins(cells[-1], separator), text[-1] == "\n")
    values = powers.finish(sweep + 1)
    covered = f"{megahertz(low)} to {megahertz(high)} MHz"
    if not powers.most.any():
        raise InputError(f"no reading lies in the band; the first sweep covers {covered}")
    style = "hackrf_sweep" if TOOLS[dialect.tool] else "rtl_power or soapy_power"
    notes = [f"Read {counted(sweep + 1, 'sweep')} in {counted(rows, 'row')} of {style}, {covered}."]
    if dialect.repeats:
        notes.append("Left out the last value of each row, which repeats the one before.")
    if powers.overlong:
        number, bins, room = powers.first_overlong
        notes.append(
            f"Warning: {counted(powers.overlong, 'row')} had more bins than their span has room "
            f"for, such as line {number:,} with {bins:,} for {room:,}. The extra bins were placed "
            "above `Hz high`. Cropping adds one or two; more means that `Hz step` is wrong."
        )
    notes += band.notes(powers.most == 0)
    if partial := powers.partial():
        notes.append(f"{counted(partial, 'reading')} came from only some of a channel's bins.")
    return Readings(band.names, values, notes)


class _Powers:
    """Collects rows, and turns them a batch at a time into the power of channels."""

    def __init__(self, dialect: Dialect, band: Band, skipped: Skipped) -> None:
        self.dialect, self.band, self.skipped = dialect, band, skipped
        self.width = len(band.names)
        self.most = np.zeros(self.width)  # the most bins that each channel had in a sweep
        self._full = np.zeros(self.width, np.int64)  # the sweeps in which it had that many
        self.overlong = 0  # rows with more bins than fit between their ends
        self.first_overlong = (0, 0, 0)  # its line, its bins, and how many fit
        self._read = 0
        self._table = array("f")
        self._done = self._size = 0  # sweeps in the table; bins waiting
        self._open = np.zeros((2, self.width))  # sums and counts of the sweep after those
        self._rows: list[tuple[int, int, str, IntArray]] = []
        self._columns = lru_cache(maxsize=4096)(self._find_columns)

    def add(self, number: int, sweep: int, hop: Hop, bins: str, ended: bool) -> None:
        count = bins.count(",") + 1
        if self._size > BATCH or (sweep - self._done) * self.width > BATCH:
            self._flush(sweep)
        if count - self.dialect.repeats > hop.bins:
            if not self.overlong:
                self.first_overlong = number, count - self.dialect.repeats, hop.bins
            self.overlong += 1
        cut = not ended and count < hop.bins + self.dialect.repeats
        columns = self._columns(hop, count, cut)  # a number at a cut may have lost digits
        self._rows.append((number, sweep, bins, columns))
        self._size += count

    def finish(self, sweeps: int) -> np.ndarray:
        self._flush(sweeps)
        return np.frombuffer(self._table, np.float32).reshape(sweeps, self.width)

    def partial(self) -> int:
        """The number of readings that lack some of their channel's bins."""
        return self._read - int(self._full.sum())

    def _find_columns(self, hop: Hop, count: int, cut: bool) -> IntArray:
        exact = (hop.high - hop.low) / hop.bins
        step = exact if abs(exact - hop.step) <= 0.01 else hop.step  # written with two decimals
        # From 1 MHz a bin, rtl_power does no FFT: a row's one value is the power of its whole hop.
        whole_hop = hop.bins == 1 and count <= 1 + self.dialect.repeats
        first_centre = 0.5 if whole_hop else TOOLS[self.dialect.tool]
        columns = self.band.columns(
            hop.low + (np.arange(count, dtype=np.float64) + first_centre) * step
        )
        if cut or (self.dialect.repeats and count > hop.bins):
            columns[-1] = OUTSIDE
        return columns

    def _flush(self, sweep: int) -> None:
        """Add up the waiting rows, and close all sweeps before `sweep`."""
        totals = np.zeros((2, sweep - self._done + 1, self.width))
        totals[:, 0] = self._open
        if self._rows:
            _, sweeps, _, columns = zip(*self._rows, strict=True)
            column, level = np.concatenate(columns), self._levels()
            slot = np.repeat(np.array(sweeps) - self._done, [len(row) for row in columns])
            kept = (column >= 0) & (np.abs(level) <= MOST_DB)
            cell = (slot * self.width + column)[kept]
            for total, weights in zip(totals, (10 ** (level[kept] / 10), None), strict=True):
                total += np.bincount(cell, weights, total.size).reshape(total.shape)
        self._open, (sums, counts) = totals[:, -1].copy(), totals[:, :-1]
        self._table.frombytes(mean_power(sums, counts).tobytes())
        most = np.maximum(self.most, counts.max(axis=0, initial=0))
        self._full = self._full * (most == self.most) + ((counts == most) & (most > 0)).sum(axis=0)
        self._read += int(np.count_nonzero(counts))
        self.most, self._done, self._size, self._rows = most, sweep, 0, []

    def _levels(self) -> FloatArray:
        try:
            return np.array(",".join(row[2] for row in self._rows).split(","), np.float64)
        except ValueError:
            return np.concatenate([self._row_levels(row[0], row[2]) for row in self._rows])

    def _row_levels(self, number: int, bins: str) -> FloatArray:
        cells = bins.split(",")
        try:
            return np.array(cells, np.float64)
        except ValueError:
            levels = [_level(cell) if len(cell) < 100 else None for cell in cells]
        if None in levels:  # other output broke into the row, so its bins may be out of place
            self.skipped.add("text among the bins", number)
            return np.full(len(cells), np.nan)
        return np.array(levels)


_level = lru_cache(maxsize=2**15)(reading)


@lru_cache(maxsize=2**14)
def _hop(*cells: str) -> Hop | None:
    low, high, step, samples = (reading(cell) for cell in cells)
    if low is None or high is None or step is None or samples is None:
        return None
    plausible = 0 <= low < high < MOST_HERTZ and high > MOST_DB and 1e-3 < step < 2 * (high - low)
    return Hop(low, high, step, samples) if plausible and samples >= 0 else None


def _is_hackrf(hop: Hop, low: str) -> bool:
    """Its hops are 5 MHz wide, which an RTL-SDR's cannot be; soapy_power writes `Hz low` as a
    float. Its `samples` are the length of an FFT over 20 MHz."""
    whole_fft = math.isclose(hop.samples * hop.step, HACKRF_FFT, rel_tol=1e-4)
    return hop.high - hop.low == HACKRF_HOP and (whole_fft or low.strip().isdigit())


def _bare(text: str) -> str:
    return text.replace('"', "") if '"' in text else text


def _bins(text: str, separator: str) -> str:
    """A row's values with commas between them, and points in them."""
    text = text.rstrip(" \t\n,;")
    if separator == "," or (separator == ", " and text.count(",") == text.count(", ")):
        return text
    return text.replace(separator, "\n").replace(",", ".").replace("\n", ",")
