"""A band cut into channels of equal width, and the channel into which each bin falls."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..io.locations import quoted
from .request import Request
from .source import Readings, check_size, counted
from .values import frequency_of, hertz, mean_power, megahertz, pick

EDGE = 1e-3  # Hz; a bin centred on an edge belongs to the channel above, whatever the rounding
OUTSIDE = -1  # the channel of a bin that lies in none
UNITS = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}


class Band:
    """The channels from `low` to `high` Hz that were asked for, named by their centres in MHz."""

    def __init__(
        self, band: str | Sequence[str | float], width: str | float, wanted: Sequence[str] | None
    ) -> None:
        ends = band.split(":") if isinstance(band, str) else band
        if np.shape(ends) != (2,):
            raise InputError(f"--band: expected LOW:HIGH, such as 88M:108M, found {band!r}")
        self.low, top = (hertz(end, "--band") for end in ends)
        self.width = hertz(width, "--width")
        if top <= self.low:
            raise InputError(f"--band: the upper end must be above the lower, found {band!r}")
        if not 1 <= self.width <= top - self.low + EDGE:
            raise InputError(
                f"--width: expected between 1 Hz and the band's {top - self.low:,.10g} Hz, found "
                f"{self.width:,.10g} Hz; each frequency needs its own k, M or G"
            )
        count = math.floor((top - self.low + EDGE) / self.width)
        check_size(0, count)
        self.high = self.low + count * self.width
        self.left_over = top - self.high if top - self.high > EDGE else 0.0
        names = [f"{megahertz(self.low + (k + 0.5) * self.width)}MHz" for k in range(count)]
        chosen = list(range(count)) if wanted is None else pick(wanted, names)
        self.names = [names[k] for k in chosen]
        self._column = np.full(count + 1, OUTSIDE)
        self._column[chosen] = np.arange(len(chosen))

    def columns(self, centres: FloatArray) -> IntArray:
        """For each frequency, the position of its channel in `names`, or `OUTSIDE`."""
        position = np.floor((centres - self.low + EDGE) / self.width)
        return self._column[np.clip(position, -1, len(self._column) - 1).astype(np.int64)]

    def column(self, centre: float) -> int:
        """`columns`, for one frequency."""
        return int(self.columns(np.array([centre]))[0])

    def group(self, bins: Readings) -> Readings:
        """The mean power in each channel, from bins that are named by their frequencies."""
        centres, notes = self._centres(bins.channels)
        columns = self.columns(centres)
        if (columns == OUTSIDE).all():
            covered = f"{megahertz(centres.min())} to {megahertz(centres.max())} MHz"
            raise InputError(f"no reading lies in the band; the table covers {covered}")
        check_size(len(bins.values), len(self.names))
        sums, counts = np.zeros((2, len(self.names), len(bins.values)))
        for k in np.flatnonzero(columns != OUTSIDE):
            levels = bins.values[:, k].astype(np.float64)
            sums[columns[k]] += np.nan_to_num(10 ** (levels / 10))
            counts[columns[k]] += ~np.isnan(levels)
        notes += self.notes(~counts.any(axis=1))
        return Readings(self.names, mean_power(sums, counts).T, bins.notes + notes)

    def notes(self, empty: ArrayLike) -> list[str]:
        """What to say of the band, given the channels in which no bin ever lay."""
        notes = []
        if self.left_over:
            notes.append(f"Left out the band's top {self.left_over:,.10g} Hz, less than a channel.")
        if count := int(np.count_nonzero(empty)):
            notes.append(
                f"Warning: no reading ever lies in {counted(count, 'channel')}. Keep "
                "--band within the sweeps, and --width at or above the step between bins."
            )
        return notes

    def _centres(self, names: Sequence[str]) -> tuple[FloatArray, list[str]]:
        """The frequencies in Hz. Those with no unit get the one that puts them nearest the band."""
        numbers = []
        for name in names:
            if not (number := frequency_of(name)) or number.value < 0:
                raise InputError(
                    "--band and --width are for sweep files, and for tables whose channels are "
                    f"frequencies; {quoted(name)} is none, so pick channels with --channels"
                )
            numbers.append(number)
        values, has_unit = map(np.array, zip(*numbers, strict=True))
        if has_unit.all():
            return values, []
        bare, middle = np.maximum(values[~has_unit], EDGE), (self.low + self.high) / 2
        unit = min(UNITS, key=lambda unit: np.abs(np.log(bare * UNITS[unit] / middle)).min())
        note = f"The table's frequencies have no unit, and were taken to be in {unit}."
        return np.where(has_unit, values, values * UNITS[unit]), [note]


def requested_band(request: Request) -> Band | None:
    """The band that was asked for, if any."""
    if not request.grouped:
        return None
    if request.band is None or request.width is None:
        raise InputError("--band and --width go together, as in --band 88M:108M --width 200k")
    return Band(request.band, request.width, request.channels)
