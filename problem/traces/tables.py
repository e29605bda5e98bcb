"""The rows of a table, and tables with a row for each slot or for each channel."""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..io.files import check_decoded
from ..io.locations import fold, quoted
from . import headings
from .keys import WEAK_DB, is_index
from .layout import MANY_STAMPS, SEPARATORS, Layout, has_digit, is_comment, is_word, split
from .orientation import channel_columns, check_shape
from .request import Request
from .source import Line, Readings, Skipped, check_size, counted, listed
from .values import MOST_DB, channel_name, numbers_in, pick, reading

MOST_REMEMBERED = 10**5  # spellings of cells
LONGEST_REMEMBERED = 40  # characters


class _Cells(dict[str, float]):
    """The values of cells, each spelling parsed once. `KeyError` means that one is no reading."""

    def __init__(self, binary: bool, floor: float | None) -> None:
        self.binary, self.floor = binary, -math.inf if floor is None else floor

    def __missing__(self, cell: str) -> float:
        value = reading(cell)
        if value is None:
            raise KeyError(cell)
        if value <= self.floor:  # a mark for no reading, such as -9999, need not be a power
            value = max(value, -MOST_DB)
        if not (math.isnan(value) or (value in (0, 1) if self.binary else abs(value) <= MOST_DB)):
            raise KeyError(cell)
        if len(self) < MOST_REMEMBERED and len(cell) < LONGEST_REMEMBERED:
            self[cell] = value
        return value


def read_table(
    lines: Iterable[Line], layout: Layout, request: Request, skipped: Skipped
) -> Readings:
    """Read a table with a row for each slot: the wanted columns, or all that hold readings."""
    wanted = None if request.grouped else request.channels
    keys = channel_columns(layout)
    layout = layout._replace(channels=[i for i in layout.channels if i not in keys])
    offered = [layout.names[i] for i in layout.channels]
    columns = layout.channels if wanted is None else pick(wanted, layout.names, offered)
    if not columns:
        raise InputError(
            f"found no channel among the columns {listed(layout.names)}; "
            "readings must be numbers, and --channels names their columns"
        )
    values, short = array("f"), False
    settings = keys if wanted is None and request.layout is None else []
    for number, cells, row in rows_of(lines, layout, columns, request, skipped):
        for i in settings:
            if len(cells) == len(layout.names) and cells[i].strip() != layout.columns[i][0]:
                raise InputError(
                    f"line {number}: {quoted(layout.names[i])} changes; say --layout long if it "
                    "gives each row a channel, or --layout wide if each row is a slot"
                )
        values.extend(row)
        check_size(len(values) // len(columns), len(columns))
        short = len(cells) < len(layout.names)
    table = np.frombuffer(values, np.float32).reshape(-1, len(columns))
    names = [layout.names[i] for i in columns]
    if wanted is None:
        _check_for_flags(table, names, request)
        _check_for_keys(table, names, columns, request)
        if request.layout is None and _is_anonymous(layout):
            check_shape(*table.shape)
    notes = _notes(layout, len(table), request.binary, wanted)
    return Readings(names, table, notes + ["The last row is cut short."] * short)


def read_transposed(
    lines: Iterable[Line], layout: Layout, request: Request, skipped: Skipped
) -> Readings:
    """Read a table with a row for each channel, which its first columns may name."""
    keys, width = channel_columns(layout), len(layout.names)
    is_key = 0 not in layout.channels or layout.stands_out(0)
    key = keys[0] if keys else 0 if is_key else None
    start = 0 if key is None or key == width - 1 else key + 1
    slots = [
        i
        for i in range(start, width)
        if i not in (key, *keys) and any(reading(cell) is not None for cell in layout.columns[i])
    ]
    if not slots:
        raise InputError(f"found no readings in the columns {listed(layout.names)}")
    unit = None if key is None else headings.frequency_unit(layout.names[key])
    names, values = dict[str, int](), array("f")
    for number, cells, row in rows_of(lines, layout, slots, request, skipped):
        name = f"channel{len(names)}"
        if key is not None and key < len(cells):
            check_decoded(cells[key], number)
            name = channel_name(cells[key], unit)
        if names.setdefault(name, number) != number:
            raise InputError(
                f"line {number}: the channel {quoted(name)} was in line {names[name]} already; "
                "a table with a row for each reading needs --layout long"
            )
        values.extend(row)
        check_size(len(slots), len(names))
    table = np.frombuffer(values, np.float32).reshape(-1, len(slots)).T
    note = (
        f"Read a table with a row for each channel, and {counted(len(slots), 'slot')} as columns."
    )
    return Readings(list(names), table, [note])


def rows_of(
    lines: Iterable[Line],
    layout: Layout,
    columns: Sequence[int],
    request: Request,
    skipped: Skipped,
) -> Iterator[tuple[int, list[str], list[float]]]:
    """Each row's line, its cells, and the readings in these columns. The last may be cut short."""
    width, parsed = len(layout.names), _Cells(request.binary, request.floor)
    short: InputError | None = None
    for number, text in lines:
        cells = split(text, layout.separator)
        if number < layout.first_line or is_comment(text):
            if number != layout.header_line:
                skipped.add("a title or comment", number)
            continue
        try:
            row = [parsed[cells[i]] for i in columns] if len(cells) == width else None
        except KeyError:
            row = None
        if row is None or (layout.stamped and not has_digit(cells[0])) or _repeats(cells, layout):
            if kind := _not_readings(number, cells, layout):
                skipped.add(kind, number)
                continue
            row = _mended(number, cells, layout, columns, parsed)
        if short:
            raise short
        if len(cells) < width:  # only the last row may be cut short
            short = _misfit(number, len(cells), layout)
        yield number, cells, row


def _is_anonymous(layout: Layout) -> bool:
    """Whether nothing but numbering tells the rows and the columns apart."""
    labels = set(range(len(layout.names))) - set(layout.channels)
    names = [layout.header[i] for i in layout.channels] if layout.header else []
    named = any(layout.header[i] for i in labels) if layout.header else False
    numbered = all(is_index(numbers_in(layout.columns[i])) for i in labels)
    return numbered and not named and (not names or is_index(numbers_in(names)))


def _check_for_flags(table: np.ndarray, names: Sequence[str], request: Request) -> None:
    """Refuse a column of 0 and 1 among powers, which would pass for a channel that is busy."""
    if request.binary:
        return
    zeros, ones = table == 0, table == 1
    flags = (zeros | ones | np.isnan(table)).all(axis=0) & zeros.any(axis=0) & ones.any(axis=0)
    if flags.any() and (table < WEAK_DB).any():
        raise InputError(
            f"the column {quoted(names[int(flags.argmax())])} holds only 0 and 1, and others hold "
            "power; name the channels' columns with --channels"
        )


def _check_for_keys(
    table: np.ndarray, names: Sequence[str], columns: Sequence[int], request: Request
) -> None:
    """Refuse a column that only ever steps up among weak powers, as a sorted key does.

    The first rows, from which the layout comes, may show just one of its values.
    """
    if request.binary or len(table) < MANY_STAMPS or not (table < WEAK_DB).any():
        return
    for k in np.flatnonzero((table[0] >= 0) & (table[-1] > table[0])).tolist():
        if (np.diff(table[:, k]) >= 0).all():
            raise InputError(
                f"column {columns[k] + 1} ({names[k][:40]}) never falls, so it seems to hold no "
                f"power; say --channel-column {columns[k] + 1} if it gives each row a channel, or "
                "name the channels' columns with --channels"
            )


def _repeats(cells: list[str], layout: Layout) -> bool:
    """Whether this is the header again, as in files that were joined."""
    header = layout.header
    if not header or len(cells) < len(header) or fold(cells[len(header) - 1]) != fold(header[-1]):
        return False
    is_name = any(reading(name) not in (0, 1) for name in header)
    return is_name and all(fold(a) == fold(b) for a, b in zip(cells, header, strict=False))


def _not_readings(number: int, cells: list[str], layout: Layout) -> str | None:
    if _repeats(cells, layout):
        return "the header again"
    filled = [cell for cell in cells if cell.strip()]
    has_word = bool(cells) and is_word(cells[0])
    if has_word and len(filled) > 1 and [*map(fold, layout.header[:1])] == [fold(cells[0])]:
        raise InputError(
            f"line {number}: a header that differs from that in line {layout.header_line}; "
            "files that are joined need the same columns in the same order"
        )
    is_remark = len(filled) == 1 < len(layout.names) and reading(filled[0]) is None
    if is_remark or (has_word and (layout.stamped or 2 * len(filled) <= len(layout.names))):
        return "text or totals among the rows"
    return None


def _mended(
    number: int, cells: list[str], layout: Layout, columns: Sequence[int], parsed: _Cells
) -> list[float]:
    """A row of another length than the rest, or the error that says what is wrong with it."""
    width = len(layout.names)
    if any(cell.strip() for cell in cells[width:]):
        raise _misfit(number, len(cells), layout)
    if len(cells) < width and not parsed.binary:
        cells = cells[:-1]  # the number at the cut may have lost digits
    row = []
    for i in columns:
        try:
            row.append(parsed[cells[i]] if i < len(cells) else math.nan)
        except KeyError:
            expected = "0 or 1" if parsed.binary else "a power in dB"
            other = "; a table of power needs --threshold" if parsed.binary else ""
            wide = "; if the column is no channel, name the others with --channels"
            raise InputError(
                f"line {number}, column {i + 1} ({layout.names[i][:40]}): expected {expected}, "
                f"found {quoted(cells[i].strip())}{wide if len(columns) > 1 else ''}"
                f"{other if reading(cells[i]) is not None else ''}"
            ) from None
    return row


def _misfit(number: int, found: int, layout: Layout) -> InputError:
    width = len(layout.names)
    commas = found > width and layout.separator == ","
    hint = "; decimal commas need another separator, or quotes" if commas else ""
    return InputError(f"line {number}: expected {counted(width, 'cell')}, found {found}{hint}")


def _notes(layout: Layout, slots: int, binary: bool, wanted: Sequence[str] | None) -> list[str]:
    header = f"its header in line {layout.header_line}" if layout.header else "no header"
    separated = f", separated by {SEPARATORS[layout.separator]}" if len(layout.names) > 1 else ""
    notes = [
        f"Read a table of {'0 and 1' if binary else 'power'}: {counted(slots, 'row')} of "
        f"{counted(len(layout.names), 'column')}{separated}, with {header}."
    ]
    channels = set(layout.channels)
    labels = [name for i, name in enumerate(layout.names) if i not in channels]
    if labels and wanted is None:
        notes.append(f"Left out as not being channels: {listed(labels)}.")
    if wanted is None:
        notes.append(f"Channels: {listed([layout.names[i] for i in layout.channels], 20)}.")
    return notes
