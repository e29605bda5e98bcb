"""The files of rtl_power_fftw, which soapy_power also writes: a row of `Hz dB` for each bin.

A block of comments starts each hop. Hops may overlap, so a bin that recurs does not end a sweep.
A hop's first frequency that recurs does.
"""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import InputError
from .band import OUTSIDE, Band
from .slots import Samples
from .source import Line, Readings, Skipped, check_size, counted
from .values import MOST_DB, MOST_HERTZ, megahertz, reading

_TITLE = re.compile(r"\W*#\W*frequency\W+Hz\W+power\W+spectral\W+density\W+(?P<unit>\w+)/Hz", re.I)
_SEPARATOR = re.compile(r'[\s;|"]+')


def bin_unit(head: Sequence[Line]) -> str | None:
    """`db` or `power` (linear) if a file that starts with these lines has this format."""
    titles = (_TITLE.match(text[:200]) for _, text in head)
    return next((title["unit"].lower() for title in titles if title), None)


def read_bins(lines: Iterable[Line], unit: str, band: Band | None, skipped: Skipped) -> Readings:
    """Each channel's mean power in each sweep. Without a band, every bin is a channel."""
    samples, channels, hops = Samples(), dict[float, int](), set[float]()
    sweep, previous = 0, math.inf
    for number, text in lines:
        if text.lstrip(' \t"').startswith("#"):
            previous = math.inf
            continue
        frequency, level = _bin(text)
        if frequency is None or level is None:
            skipped.add("not a bin", number)
            continue
        if frequency <= previous:
            if frequency in hops:
                sweep, hops = sweep + 1, set()
            hops.add(frequency)
        if frequency not in channels:
            channels[frequency] = band.column(frequency) if band else len(channels)
            check_size(0, 0 if band else len(channels))
        if channels[frequency] != OUTSIDE:
            cut = not text.endswith("\n")  # the tools end every line, so digits may be lost
            samples.add(sweep, channels[frequency], _decibels(level, unit, cut))
        previous = frequency
    if not channels:
        raise InputError("a header of rtl_power_fftw, but no rows of a frequency and a power")
    covered = f"{megahertz(min(channels))} to {megahertz(max(channels))} MHz"
    if not samples:
        raise InputError(f"no reading lies in the band; the sweeps cover {covered}")
    names = band.names if band else [f"{megahertz(frequency)}MHz" for frequency in channels]
    table = samples.table(samples.times.astype(np.int64), (sweep + 1, len(names)), binary=False)
    notes = [
        f"Read {counted(sweep + 1, 'sweep')} of {counted(len(channels), 'bin')} of rtl_power_fftw "
        f"or soapy_power, {covered}."
    ]
    if unit != "db":
        notes.append("The file holds linear power, which was turned into dB.")
    if band:
        return Readings(names, table, notes + band.notes(np.isnan(table).all(axis=0)))
    order = np.argsort(list(channels))
    notes.append("Each bin is a channel; --band and --width group them.")
    return Readings([names[k] for k in order], table[:, order], notes)


def _bin(text: str) -> tuple[float | None, float | None]:
    try:
        frequency, level = map(float, text.split())
    except ValueError:
        cells = _SEPARATOR.split(text.strip(' \t\n,;"'))
        cells = [cell.strip(",") for cell in (cells[0].split(",") if len(cells) == 1 else cells)]
        cells = [cell for cell in cells if cell]
        if len(cells) != 2:
            return None, None
        frequency, level = map(reading, cells)
    return frequency if frequency is not None and 0 <= frequency < MOST_HERTZ else None, level


def _decibels(level: float, unit: str, cut: bool) -> float:
    if unit != "db":
        level = 10 * math.log10(level) if level > 0 else math.nan
    return level if abs(level) <= MOST_DB and not cut else math.nan
