"""Which columns of a long table hold the time, the channel and the reading."""

from typing import NamedTuple

from ..errors import InputError
from ..io.locations import fold, quoted
from . import headings
from .layout import Layout
from .orientation import channel_columns, cycling_columns
from .request import Request
from .source import listed
from .values import numbers_in


class Roles(NamedTuple):
    """Positions of columns. A time may be spread over several, or be absent."""

    times: list[int]
    channel: int
    value: int


def find_roles(layout: Layout, request: Request) -> Roles:
    """The columns that were named, and for the others the only ones that fit."""
    times = None if request.time_column is None else _time_option(layout, request.time_column)
    channel = _named(layout, "--channel-column", request.channel_column)
    value = _named(layout, "--value-column", request.value_column)
    named = [i for i in (*(times or ()), channel, value) if i is not None]
    if len(set(named)) < len(named):
        raise InputError("--time-column, --channel-column and --value-column must all differ")
    free = [i for i in range(len(layout.names)) if i not in named]
    if channel is None:
        channel = _channel(layout, free, request.grouped)
    free = [i for i in free if i != channel]
    if times is None:
        times = _times(layout, free)
    if value is None:
        value = _value(layout, [i for i in free if i not in times], request)
    return Roles(times, channel, value)


def _time_option(layout: Layout, option: str | int) -> list[int]:
    whole = isinstance(option, int) or fold(option) in map(fold, layout.header)
    parts = [option] if whole else str(option).split(",")
    return [_position(layout, "--time-column", part) for part in parts]


def _named(layout: Layout, flag: str, option: str | int | None) -> int | None:
    return None if option is None else _position(layout, flag, option)


def _position(layout: Layout, flag: str, option: str | int) -> int:
    """A column given by its name, or by its number from 1."""
    names, wanted = list(map(fold, layout.header)), fold(option)
    if names.count(wanted) == 1 and not isinstance(option, int):
        return names.index(wanted)
    if wanted in [str(number + 1) for number in range(len(layout.names))]:
        return int(wanted) - 1
    by_name = f"one of {listed(layout.header, 12)}, or " if layout.header else ""
    raise InputError(
        f"{flag}: expected {by_name}a number from 1 to {len(layout.names)}; "
        f"found {quoted(str(option))}"
    )


def _channel(layout: Layout, free: list[int], wants_frequency: bool) -> int:
    found = [i for i in channel_columns(layout) if i in free]
    found = found or [i for i in cycling_columns(layout) if i in free]
    if not found and len(layout.names) == 2:
        return free[0]
    found = [i for i in found if len(set(layout.columns[i])) > 1] or found
    together = set(zip(*(layout.columns[i] for i in found), strict=True))
    if not found or any(len(set(layout.columns[i])) < len(together) for i in found):
        raise _doubt(layout, "--channel-column", "says which channel a row is about", found or free)
    # A channel's number and its frequency say the same, and the frequency is the larger.
    by_size = sorted(found, key=lambda i: max(numbers_in(layout.columns[i]), default=0))
    return by_size[-1] if wants_frequency else found[0]


def _times(layout: Layout, free: list[int]) -> list[int]:
    """A sweep's number is the surest mark of a slot, and a running count the least sure."""
    names = layout.header or [""] * len(layout.names)
    labels = [i for i in free if i not in layout.channels or layout.stands_out(i) or i == 0]
    for fits in (headings.is_sweep, headings.is_clock, headings.is_counter):
        if found := [i for i in labels if fits(names[i])]:
            return found
    clocks = [i for i in free if headings.CLOCK_TIME.search(layout.columns[i][0])]
    unnamed = [i for i in free[:-1] if i == 0 and not headings.is_reading(names[i])]
    return clocks or [i for i in unnamed if numbers_in(layout.columns[i])]


def _value(layout: Layout, free: list[int], request: Request) -> int:
    names, keys = layout.header or [""] * len(layout.names), channel_columns(layout)
    found = []
    for i in free:
        is_bits = set(numbers_in(layout.columns[i])) <= {0, 1}
        is_key = i in keys or headings.is_label(names[i]) or headings.is_receiver(names[i])
        if numbers_in(layout.columns[i]) and is_bits == request.binary and not is_key:
            found.append(i)
    if len(found) > 1:
        found = [i for i in found if headings.is_reading(names[i])] or found
    found = found or free
    if len(found) != 1:
        raise _doubt(layout, "--value-column", "holds the readings", found)
    return found[0]


def _doubt(layout: Layout, flag: str, what: str, candidates: list[int]) -> InputError:
    names = [layout.names[i] if layout.header else str(i + 1) for i in candidates]
    among = f"; it may be {listed(names, 12)}" if names else ""
    return InputError(
        f"say with {flag} which column {what}{among}; or, if each row is a slot, say --layout wide"
    )
