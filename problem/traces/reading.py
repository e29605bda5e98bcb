"""From a file of measurements to a trace."""

import itertools
import numbers
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..io.files import StrPath, reading
from ..names import lookup
from .band import Band
from .layout import MOST_DB, find_layout
from .source import MOST_BYTES, Line, Readings, Skipped, counted, lines, listed
from .sweeps import TOOLS, find_dialect, read_sweeps
from .tables import read_table
from .trace import Trace
from .values import megahertz

HEAD_LINES, HEAD_CHARACTERS = 300, 500_000  # from which the format is worked out
FAR_BELOW = 40  # dB under both the median and the threshold


def read_trace(
    path: StrPath,
    *,
    ones: str | None = None,
    threshold: float | None = None,
    floor: float | None = None,
    band: str | Sequence[str | float] | None = None,
    width: str | float | None = None,
    channels: Sequence[str] | None = None,
    header: bool | None = None,
    tool: str | None = None,
) -> Trace:
    """Read a table of 0 and 1, a table of power, or a sweep file, plain or gzipped.

    A table of 0 and 1 needs `ones`, the meaning of a 1. Power needs `threshold`: a channel is free
    below it, and readings at or under `floor` count as missing. A sweep file also needs `band`
    and `width`, in Hz or as text such as "88M:108M" and "200k". `channels` picks channels by name.
    `header` and `tool` overrule what is worked out from the file.
    """
    _check_options(ones, threshold, floor, tool)
    wanted = None if channels is None else _names(channels)
    skipped = Skipped()
    with reading(path, MOST_BYTES) as file:
        rest = lines(file, skipped)
        head = _head(rest)
        content = itertools.chain(head, rest)
        if dialect := find_dialect(head, tool):
            if band is None or width is None or threshold is None:
                low, high = map(megahertz, dialect.span)
                raise InputError(
                    "a sweep file needs --band LOW:HIGH, --width HZ and --threshold DB; "
                    f"its first rows cover {low}M:{high}M"
                )
            readings = read_sweeps(content, dialect, Band(band, width, wanted), skipped)
        else:
            if band is not None or width is not None or tool is not None:
                raise InputError(
                    "--band, --width and --tool are for sweep files, and no row here starts with "
                    "'date, time, Hz low, Hz high, Hz step, samples'; "
                    "pick a table's columns with --channels"
                )
            if ones is None and threshold is None:
                raise InputError(
                    "say what the table holds: --ones free or --ones busy for 0 and 1, "
                    "or --threshold DB for power"
                )
            layout = find_layout(head, ones is not None, header)
            readings = read_table(content, layout, ones is not None, floor, wanted, skipped)
        readings.notes.extend(skipped.notes())
        return _decide(readings, ones, threshold, floor)


def _check_options(
    ones: str | None, threshold: float | None, floor: float | None, tool: str | None
) -> None:
    if ones not in (None, "free", "busy"):
        raise InputError(f"--ones: expected free or busy, found {ones!r}")
    if ones is not None and (threshold is not None or floor is not None):
        raise InputError("--ones is for tables of 0 and 1; --threshold and --floor are for power")
    for option, level in (("--threshold", threshold), ("--floor", floor)):
        if level is not None and not (isinstance(level, numbers.Real) and abs(level) <= MOST_DB):
            raise InputError(f"{option}: expected a power in dB, found {level!r}")
    if floor is not None and threshold is not None and floor >= threshold:
        raise InputError(f"--floor {floor:g} must be below --threshold {threshold:g}")
    if tool is not None:
        lookup("tool", tool, TOOLS)


def _names(channels: Sequence[str]) -> list[str]:
    given = channels.split(",") if isinstance(channels, str) else map(str, channels)
    names = [name.strip() for name in given if name.strip()]
    if not names:
        raise InputError("--channels: expected at least one name")
    return names


def _head(content: Iterator[Line]) -> list[Line]:
    head, size = [], 0
    for line in content:
        head.append(line)
        size += len(line[1])
        if len(head) == HEAD_LINES or (size > HEAD_CHARACTERS and len(head) >= 8):
            break
    if not head:
        raise InputError("the file is empty")
    return head


def _decide(
    readings: Readings, ones: str | None, threshold: float | None, floor: float | None
) -> Trace:
    names, values, notes = readings
    missing = np.isnan(values)
    if missing.all():
        raise InputError("the channels hold no readings")
    if threshold is None:
        free = values == (ones == "free")
    else:
        if np.all(missing | (values == 0) | (values == 1)):
            raise InputError("every reading is 0 or 1; use --ones free or --ones busy")
        free = values < np.float32(threshold)
        if floor is not None:
            missing |= values <= np.float32(floor)
        notes += _power_notes(readings, missing, threshold)
    gaps = missing.sum(axis=0)
    if gaps.any():
        where = listed([f"{names[k]} ({gaps[k]:,})" for k in np.flatnonzero(gaps)])
        notes.append(f"{counted(gaps.sum(), 'reading')} missing, and counted as busy: {where}.")
    else:
        notes.append("No reading is missing.")
    return Trace(tuple(names), free, missing, tuple(notes))


def _power_notes(readings: Readings, missing: np.ndarray, threshold: float) -> list[str]:
    """The range of the readings, and a warning about any that are too low to be real."""
    names, values, _ = readings
    if missing.all():
        raise InputError("every reading is at or under --floor")
    low = values.min(where=~missing, initial=np.inf)
    high = values.max(where=~missing, initial=-np.inf)
    stride = max(1, values.size // 10**6)
    sample = values[::stride][~missing[::stride]]
    median = np.median(sample) if sample.size else low
    notes = [f"Power runs from {low:.4g} to {high:.4g} dB, with median {median:.4g}."]
    if not low < threshold <= high:
        state = "busy" if threshold <= low else "free"
        notes.append(f"Warning: at a threshold of {threshold:g} dB every reading is {state}.")
    level = min(median, threshold) - FAR_BELOW
    odd = ((values < level) & ~missing).sum(axis=0)
    if odd.any():
        notes.append(
            f"Warning: {counted(odd.sum(), 'reading')} below {level:.4g} dB counted as free, in "
            f"{listed([names[k] for k in np.flatnonzero(odd)])}. If such readings are artefacts, "
            f"--floor {level:.0f} counts them as missing."
        )
    return notes
