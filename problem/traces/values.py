"""The spellings of readings, frequencies and channel names."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..io.locations import fold, quoted
from .source import listed

MOST_DB = 1000  # no power is further than this from 0 dB
MOST_HERTZ = 1e15

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?"
_READING = re.compile(rf"({_NUMBER}) ?(?:db|dbm|dbfs)?")
_FREQUENCY = re.compile(rf"({_NUMBER}) ?([kmg]?)(hz)?")
_NO_READING = re.compile(r"[-+]?(nan(\(\w*\))?|inf|infinity|1\.#\w+)|n/?a|null|none|[-–—?]*")
SHEET_ERROR = re.compile(r"#(n/?a|div/0!|value!|ref!|num!|null!|name\?)", re.IGNORECASE)
_WORDS = {"true": 1.0, "false": 0.0}
_POWERS = {"": 0, "k": 3, "m": 6, "g": 9}
_TYPESET = str.maketrans({",": ".", "−": "-", "–": "-"})


class Frequency(NamedTuple):
    """The number in a channel's name. It is in Hz if the name has a unit."""

    value: float
    has_unit: bool


def reading(cell: str) -> float | None:
    """The number in a cell; NaN if the cell says that there is no reading, and None for text."""
    text = _plain(cell).strip(" \t\n\"'\u200b\x1a\0").lower()
    if number := _READING.fullmatch(text):
        value = float(number[1])
        return value if math.isfinite(value) else None
    absent = _NO_READING.fullmatch(text) or SHEET_ERROR.fullmatch(text)
    return math.nan if absent else _WORDS.get(text)


def is_absent(cell: str) -> bool:
    """Whether a cell is empty, or says in another way that it has no value."""
    value = reading(cell)
    return value is not None and math.isnan(value)


def numbers_in(cells: Iterable[str]) -> list[float]:
    """The numbers among some cells."""
    return [value for value in map(reading, cells) if value is not None and not math.isnan(value)]


def mean_power(sums: np.ndarray, counts: np.ndarray) -> NDArray[np.float32]:
    """Sums of linear power as means in dB, with NaN where nothing was counted.

    The rounding gives a single reading back as it was, so that it still ties with a threshold.
    """
    with np.errstate(invalid="ignore"):
        return np.round(10 * np.log10(sums / counts), 9).astype(np.float32)


def frequency_of(name: str) -> Frequency | None:
    """What a name such as `433.92`, `2405MHz` or `1e8` says, or None if it is no number."""
    found = _FREQUENCY.fullmatch(fold(_plain(name)))
    if not found:
        return None
    value = float(Decimal(found[1]).scaleb(_POWERS[found[2]]))
    return Frequency(value, bool(found[2] or found[3])) if math.isfinite(value) else None


def channel_name(cell: str, unit: str | None) -> str:
    """One name for all spellings of a channel's number. `unit` is the one its column states."""
    text = printable(cell)
    number = frequency_of(text)
    if number and unit and not number.has_unit:
        number = frequency_of(text + unit)
    if not number:
        return text
    return f"{megahertz(number.value)}MHz" if number.has_unit else f"{number.value:.15g}"


def printable(name: str) -> str:
    """A name on one line, with no control characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())


def hertz(value: str | float, option: str) -> float:
    """A frequency, given as a number or with k, M or G."""
    found = _FREQUENCY.fullmatch(fold(value))
    result = float(Decimal(found[1]).scaleb(_POWERS[found[2]])) if found else math.nan
    if not 0 <= result < MOST_HERTZ:
        raise InputError(
            f"{option}: expected a frequency such as 200k, 433.92M or 2.4G, "
            f"found {quoted(str(value))}"
        )
    return result


def megahertz(frequency: float) -> str:
    """A frequency in MHz, to a tenth of a hertz."""
    return f"{frequency / 1e6:.7f}".rstrip("0").rstrip(".")


def pick(wanted: Sequence[str], names: Sequence[str], offered: Sequence[str] = ()) -> list[int]:
    """The positions of the wanted names, whatever their case; `433.42` finds `433.420 MHz` too.

    An error suggests only the `offered` names, if there are any.
    """
    offered = offered or names
    exact: dict[object, list[int]] = {}
    loose: dict[object, list[int]] = {}
    for position, name in enumerate(names):
        exact.setdefault(name, []).append(position)
        loose.setdefault(_key(name), []).append(position)
    chosen: dict[int, None] = {}
    for name in wanted:
        found = exact.get(name) or loose.get(_key(name))
        if not found:
            nearest = get_close_matches(name.lower()[:100], offered, n=1)
            hint = f"did you mean {quoted(nearest[0])}? There" if nearest else "there"
            raise InputError(f"no channel is named {quoted(name)}; {hint} are {listed(offered)}")
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {quoted(name)}")
        if found[0] in chosen:
            raise InputError(f"--channels names {quoted(name)} twice")
        chosen[found[0]] = None
    return list(chosen)


def _key(name: str) -> str | float:
    found = _FREQUENCY.fullmatch(key := fold(_plain(name)))
    return float(found[1]) if found and found[2] in ("", "m") else key


def _plain(text: str) -> str:
    """Text with one spelling for each digit, accent, minus sign and decimal mark."""
    return unicodedata.normalize("NFKC", text).translate(_TYPESET)
