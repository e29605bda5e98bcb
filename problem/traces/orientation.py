"""Whether a table's rows are slots (wide), single readings (long) or channels (transposed).

A wrong guess would swap slots and channels in silence. So a table is read as wide only if nothing
points elsewhere, as long or transposed only if its names say so, and is refused in between.
"""

import re
from typing import NoReturn

from ..errors import InputError
from ..io.locations import fold, quoted
from . import headings
from .keys import is_index, may_be_frequencies, takes_turns
from .layout import Layout, is_word
from .request import LONG, TRANSPOSED, WIDE, Request
from .source import counted, listed
from .values import numbers_in

CHOICE = "say --layout wide if each row is a slot, or --layout transposed if each is a channel"
FEW_READINGS = 2  # columns of them beside a key; a table with more is a wide one
MANY_CHANNELS, LOPSIDED = 20, 4  # so many channels, and so many times the slots, look swapped

_CHANNEL_NAME = re.compile(r"(channel|chan|ch)[\W_]*\d+|[\d.,]+ ?[kmg]?hz")


def find_orientation(layout: Layout, request: Request) -> str:
    """`WIDE`, `LONG` or `TRANSPOSED`. Raises `InputError` where the table leaves it in doubt."""
    if request.layout or request.names_long_table:
        return request.layout or LONG
    if keys := channel_columns(layout):
        return _by_key(layout, keys[0], request)
    first = layout.columns[0]
    if _distinct(first) and all(_CHANNEL_NAME.fullmatch(fold(cell)) for cell in first):
        return TRANSPOSED
    if not _picks_columns(layout, request):
        _doubt_transposed(layout)
    _doubt_long(layout, request)
    return WIDE


def channel_columns(layout: Layout) -> list[int]:
    """The columns whose names say that they give each row's channel."""

    def is_key(i: int) -> bool:
        name = layout.header[i]
        if ":" in layout.columns[i][0]:  # times, under a corner that names the header's row
            return False
        if headings.is_channel(name):
            is_alone = layout.channels == [i] and not any(map(headings.is_reading, layout.header))
            return not is_alone or (not layout.binary and takes_turns(layout.columns[i]))
        return headings.may_be_channel(name) and layout.stands_out(i)

    return list(filter(is_key, range(len(layout.header))))


def cycling_columns(layout: Layout) -> list[int]:
    """The columns with no telling name whose values go round as channels would."""
    stamps, found = layout.columns[0], []
    stamps_repeat = (0 not in layout.channels or layout.stands_out(0)) and not _distinct(stamps)
    for i, cells in enumerate(layout.columns):
        if layout.header and (
            headings.is_label(name := layout.header[i]) or headings.is_time(name)
        ):
            continue
        splits_stamps = stamps_repeat and _distinct(list(zip(stamps, cells, strict=True)))
        # The first rows may all lie in the first sweep, in which no frequency recurs.
        values = numbers_in(cells)
        recurs = 2 <= len(set(cells)) < len(cells) or may_be_frequencies(values)
        may_be_key = min(values, default=0) >= 0 and layout.stands_out(i)
        if may_be_key and ((recurs and splits_stamps) or takes_turns(cells)):
            found.append(i)
    return found


def check_shape(slots: int, channels: int) -> None:
    """Refuse a table with no names or times if it is far wider than long."""
    if channels >= MANY_CHANNELS and channels > LOPSIDED * slots:
        ask(f"{counted(slots, 'row')} of {channels:,} readings have no names or times")


def ask(doubt: str) -> NoReturn:
    """Stop, and name the option that says which way round a table is."""
    raise InputError(f"{doubt}; {CHOICE}")


def _by_key(layout: Layout, key: int, request: Request) -> str:
    """The orientation of a table in which a column is named like `channel` or `frequency`."""
    names = [layout.names[i] for i in layout.channels if i != key]
    wanted = request.channels or ()
    if key > 0 and _picks_columns(layout, request) and not any(map(headings.is_reading, wanted)):
        return WIDE
    is_setting = len(set(layout.columns[key])) == 1 < len(layout.columns[key])
    if (
        is_setting
        and len(names) > 1
        and (len(names) > FEW_READINGS or not any(map(headings.is_reading, names)))
    ):
        return WIDE  # `read_table` sees to it that the column never changes
    if not _distinct(layout.columns[key]) or any(map(headings.is_time, layout.header)):
        return LONG
    counts_slots = is_index(numbers_in(names)) and not is_index(numbers_in(layout.columns[key]))
    if len(names) > 1 and (counts_slots or all(map(headings.is_moment, names))):
        return TRANSPOSED
    if len(names) > 1 and not any(map(headings.is_reading, names)):
        raise InputError(
            f"the column {quoted(layout.names[key])} seems to give each row a channel; say "
            f"--layout transposed if {listed(names)} are slots, --value-column NAME to read one "
            "of them, or --layout wide if each row is a slot"
        )
    return LONG


def _doubt_transposed(layout: Layout) -> None:
    """Stop if the header could hold slots, or the first column channels."""
    first, corner = layout.columns[0], layout.header[0] if layout.header else ""
    names = [layout.header[i] for i in layout.channels] if layout.header else []
    timed = headings.is_label(corner) or headings.is_time(corner) or ":" in first[0]
    if len(names) > 1 and all(map(headings.is_moment, names)):
        may_be_transmitters = fold(names[0]) == "t1" and 0 in layout.channels
        if not (timed or may_be_transmitters) or headings.CLOCK_TIME.search(names[0]):
            ask(f"the columns {listed(names)} seem to be slots")
    names_channels = len(names) > 1 and not is_index(numbers_in(names))
    if timed or names_channels or 0 in layout.channels:
        return
    if may_be_frequencies(numbers_in(first)):
        ask(f"the first column ({listed(first, 3)}) may hold seconds or frequencies")
    if len(first) > 1 and _distinct(first) and all(map(is_word, first)):
        ask(f"the first column ({listed(first, 3)}) seems to name channels")


def _doubt_long(layout: Layout, request: Request) -> None:
    """Stop if a column could give each row's channel."""
    keys = cycling_columns(layout)
    readings = [column for column in layout.channels if column not in keys]
    if keys and len(readings) <= FEW_READINGS and len(request.channels or ()) <= 1:
        # Times go round too in a table that is sorted by channel, so every candidate is named.
        columns = " or ".join(f"column {i + 1} ({listed(layout.columns[i], 4)})" for i in keys)
        flags = " or ".join(f"--channel-column {i + 1}" for i in keys)
        raise InputError(
            f"{columns} seems to give each row a channel; say {flags} if it does, or --layout wide "
            "if each row is a slot"
        )


def _picks_columns(layout: Layout, request: Request) -> bool:
    """Whether `--channels` names columns of the header."""
    known = set(map(fold, layout.header))
    return request.channels is not None and all(fold(name) in known for name in request.channels)


def _distinct(cells: list[str] | list[tuple[str, str]]) -> bool:
    return len(set(cells)) == len(cells)
