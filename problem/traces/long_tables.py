"""Long tables, with a row for each time and channel."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import numpy as np

from ..errors import InputError
from ..io.files import check_decoded
from ..io.locations import fold, quoted
from . import headings
from .layout import Layout
from .request import BY_TIME, Request
from .roles import Roles, find_roles
from .slots import Samples, find_slots
from .source import Line, Readings, Skipped, check_size, counted, listed
from .tables import rows_of
from .values import channel_name, frequency_of, is_absent, reading


def read_long_table(
    lines: Iterable[Line], layout: Layout, request: Request, skipped: Skipped
) -> Readings:
    """Read every channel, in the order of their numbers or else as they first appear."""
    roles = find_roles(layout, request)
    layout = layout._replace(stamped=layout.stamped and roles.channel != 0)
    channels = _Channels(headings.frequency_unit(layout.names[roles.channel]))
    clock, samples = _Clock(layout, roles.times), Samples()
    receivers = _Receivers(layout, roles)
    for number, cells, (value,) in rows_of(lines, layout, [roles.value], request, skipped):
        if len(cells) < len(layout.names):
            skipped.add("cut short", number)
        elif channels.is_absent(cells[roles.channel]):
            skipped.add("no channel", number)
        else:
            receivers.check(number, cells)
            samples.add(
                clock.read(number, cells), channels.find(number, cells[roles.channel]), value
            )
    if not samples:
        raise InputError(f"no row has a channel in {quoted(layout.names[roles.channel])}")
    if request.slot_by == BY_TIME and not roles.times:
        raise InputError("--slot-by time needs a column of times; name it with --time-column")
    slots, rule = find_slots(samples, request.slot_by, timed=bool(roles.times))
    names = list(channels.positions)
    table = samples.table(slots, (int(slots.max()) + 1, len(names)), request.binary)
    order = _rising(names)
    names, table = [names[k] for k in order], table[:, order]
    notes = _notes(layout, roles, request, rule, len(samples), table.shape)
    if _is_value_column(request.channels, layout.names[roles.value], names):
        names = [layout.names[roles.value]]
    return Readings(names, table, notes)


class _Channels:
    """The position of each channel, under whichever spelling of its number."""

    def __init__(self, unit: str | None) -> None:
        self.unit = unit
        self.positions: dict[str, int] = {}
        self._spellings: dict[str, int] = {}

    def is_absent(self, cell: str) -> bool:
        return cell not in self._spellings and is_absent(cell)

    def find(self, number: int, cell: str) -> int:
        if cell not in self._spellings:
            check_decoded(cell, number)
            name = channel_name(cell, self.unit)
            self._spellings[cell] = self.positions.setdefault(name, len(self.positions))
            check_size(0, len(self.positions))
        return self._spellings[cell]


class _Clock:
    """Each row's time as a number. Times other than numbers and ISO dates keep the file's order."""

    def __init__(self, layout: Layout, columns: Sequence[int]) -> None:
        self.columns = columns
        first = zip(*(layout.columns[i] for i in columns), strict=True)
        stamps = [" ".join(cells) for cells in first if all(cells)]
        self.ordered = 2 * sum(_instant(stamp) is not None for stamp in stamps) > len(stamps)
        self._seen: dict[str, float] = {}

    def read(self, number: int, cells: Sequence[str]) -> float:
        stamp = " ".join([cells[i].strip() for i in self.columns])
        if stamp in self._seen:
            return self._seen[stamp]
        if not self.ordered and not (self.columns and is_absent(stamp)):
            return self._seen.setdefault(stamp, len(self._seen))
        instant = _instant(stamp)
        if instant is None:
            raise InputError(
                f"line {number}: expected a time as in the other rows, found {quoted(stamp)}"
            )
        self._seen = {stamp: instant}  # only the last, as each row may have a time of its own
        return instant


class _Receivers:
    """Refuses the rows of several receivers, which would pass for slots of one."""

    def __init__(self, layout: Layout, roles: Roles) -> None:
        used = (*roles.times, roles.channel, roles.value)
        self.names = layout.names
        self.first = {
            i: layout.columns[i][0]
            for i, name in enumerate(layout.header)
            if headings.is_receiver(name) and i not in used
        }

    def check(self, number: int, cells: Sequence[str]) -> None:
        for i, first in self.first.items():
            if cells[i].strip() != first:
                raise InputError(
                    f"line {number}: {quoted(self.names[i])} changes from {quoted(first)} to "
                    f"{quoted(cells[i].strip())}, but a trace is measured in one place; keep the "
                    "rows of one, or remove that column to mix them"
                )


def _instant(stamp: str) -> float | None:
    number = reading(stamp)
    if number is not None:
        return None if math.isnan(number) else number
    try:
        moment = datetime.fromisoformat(stamp)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def _rising(names: Sequence[str]) -> list[int]:
    numbers = [frequency_of(name) for name in names]
    values = [number.value for number in numbers if number]
    return np.argsort(values).tolist() if len(values) == len(names) else list(range(len(names)))


def _is_value_column(wanted: Sequence[str] | None, column: str, names: Sequence[str]) -> bool:
    """Whether `--channels` names the column of readings, which is right only for one channel."""
    if wanted is None or fold(column) not in map(fold, wanted):
        return False
    if len(names) > 1:
        raise InputError(
            f"the column {quoted(column)} holds the readings of {len(names):,} channels; "
            f"leave out --channels, or pick among {listed(names)}"
        )
    return True


def _notes(
    layout: Layout, roles: Roles, request: Request, rule: str, rows: int, shape: tuple[int, ...]
) -> list[str]:
    def named(*columns: int) -> str:
        return " and ".join(
            quoted(layout.names[i]) if layout.header else f"column {i + 1}" for i in columns
        )

    slot = (
        f"is the rows of equal {named(*roles.times)}"
        if rule == BY_TIME
        else "ends when a channel recurs"
    )
    notes = [
        f"Read a long table: {counted(rows, 'row')} as {counted(shape[0], 'slot')} of "
        f"{counted(shape[1], 'channel')}. The channel is in {named(roles.channel)} and the reading "
        f"in {named(roles.value)}. A slot {slot}."
    ]
    meaning = headings.meaning_of_one(layout.names[roles.value])
    if request.ones and meaning not in (None, request.ones):
        notes.append(f"Warning: {named(roles.value)} suggests --ones {meaning}.")
    return notes
