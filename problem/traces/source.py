"""What the readers share: a file's lines, the limits, and the record of what was skipped."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, TooLargeError

MOST_BYTES = 20 * 10**9
MOST_LINE = 10**7  # characters
MOST_SKIPPED = 10**5  # lines in a row
MOST_CHANNELS = 10**5
MOST_READINGS = 2 * 10**8  # slots x channels

Line = tuple[int, str]


class Readings(NamedTuple):
    """A slot x channel table of what a file holds, with NaN where there is no reading."""

    channels: list[str]
    values: NDArray[np.float32]
    notes: list[str]


class Skipped:
    """The lines that held no readings: how many of each kind, and the first."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[int, int]] = {}
        self._run = self._last = 0

    def add(self, kind: str, number: int) -> None:
        """Record one line. A long run of them means that the file is something else."""
        count, first = self._kinds.get(kind, (0, number))
        self._kinds[kind] = count + 1, min(first, number)
        self._run, self._last = self._run + 1 if number == self._last + 1 else 1, number
        if self._run > MOST_SKIPPED:
            raise InputError(f"line {number}: no readings in the last {MOST_SKIPPED:,} lines")

    def notes(self) -> list[str]:
        """A sentence for each kind."""
        return [
            f"Skipped line {first:,}: {kind}."
            if count == 1
            else f"Skipped {count:,} lines, from line {first:,} on: {kind}."
            for kind, (count, first) in self._kinds.items()
        ]


def lines(file: TextIO, skipped: Skipped) -> Iterator[Line]:
    """The numbered lines that are not empty, with their line ends."""
    for number, text in enumerate(iter(lambda: file.readline(MOST_LINE + 1), ""), 1):
        if len(text) > MOST_LINE:
            raise InputError(f"line {number}: longer than the limit of {MOST_LINE:,} characters")
        if text.strip(' \t\n,;|"\ufeff\x1a\0'):
            yield number, text.lstrip("\ufeff")
        else:
            skipped.add("empty", number)


def check_size(slots: int, channels: int) -> None:
    """Refuse a table that would not fit in memory."""
    if channels > MOST_CHANNELS:
        raise TooLargeError(f"{channels:,} channels pass the limit of {MOST_CHANNELS:,}")
    if slots * channels > MOST_READINGS:
        raise TooLargeError(
            f"more than the limit of {MOST_READINGS:,} readings (slots times channels); "
            "pick fewer or wider channels"
        )


def counted(count: int, noun: str) -> str:
    """A number and its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:40] for name in names[:most]) + rest
