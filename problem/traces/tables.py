"""Tables with a row per slot and a column per channel, of 0 and 1 or of power."""

import math
from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import InputError
from ..io.locations import fold, quoted
from .layout import MOST_DB, SEPARATORS, Layout, has_digit, is_comment, is_word, split
from .source import Line, Readings, Skipped, check_size, counted, listed
from .values import pick, reading

MOST_REMEMBERED = 10**5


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
        if len(self) < MOST_REMEMBERED and len(cell) < 40:
            self[cell] = value
        return value


def read_table(
    lines: Iterable[Line],
    layout: Layout,
    binary: bool,
    floor: float | None,
    wanted: Sequence[str] | None,
    skipped: Skipped,
) -> Readings:
    """Read the wanted columns, or all that hold readings."""
    if layout.key and wanted is None:
        raise InputError(
            f"the column {quoted(layout.key)} seems to give each row a channel, but a row must be "
            "a slot and a column a channel; pivot or transpose the table, or else name the "
            "channels' columns with --channels"
        )
    offered = [layout.names[i] for i in layout.channels]
    columns = layout.channels if wanted is None else pick(wanted, layout.names, offered)
    if not columns:
        raise InputError(
            f"found no channel among the columns {listed(layout.names)}; "
            "readings must be numbers, and --channels names their columns"
        )
    width, parsed, values = len(layout.names), _Cells(binary, floor), array("f")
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
        values.extend(row)
        check_size(len(values) // len(columns), len(columns))
    table = np.frombuffer(values, np.float32).reshape(-1, len(columns))
    notes = _notes(layout, len(table), binary, wanted)
    if short:
        notes.append("The last row is cut short.")
    return Readings([layout.names[i] for i in columns], table, notes)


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
            raise InputError(
                f"line {number}, column {i + 1} ({layout.names[i][:40]}): expected {expected}, "
                f"found {quoted(cells[i].strip())}; if the column is no channel, name the others "
                f"with --channels{other if reading(cells[i]) is not None else ''}"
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
