"""Working out from a table's first lines its separator, its header and its channel columns."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..io.files import check_decoded
from ..io.locations import quoted
from . import headings
from .keys import rises, unlike_readings
from .source import Line, check_size
from .values import MOST_DB, SHEET_ERROR, numbers_in, printable, reading

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLE_LINES = 100  # the last of the first lines, from which the separator and width are taken
MOST_LABELS = 10  # columns beside the channels
HEADER_GAP = 50  # a first row that lies so far above every power below it holds frequencies
MANY_STAMPS = 10  # no channel's power rises through so many values without ever falling

_SETTING = re.compile(r"[A-Za-z][A-Za-z ]+: [^,;\t]*")  # as in "Start Frequency: 868MHZ"
_LIST = re.compile(r"\[\s*-?[\d.]+[, ][-\d., ]*\]")
_SPACED = re.compile(r"([-\d][^ ,]*(?<![a-z]) +|-?\d+,\d+ +)++-?\d+,\d+")  # decimal commas

Row = tuple[int, list[str]]  # a line's number and cells


class Layout(NamedTuple):
    """How to read a table. `header` is empty if it has none."""

    separator: str
    header: list[str]
    names: list[str]  # of all columns
    channels: list[int]  # the columns that hold readings
    header_line: int
    first_line: int  # of the readings
    stamped: bool  # each row starts with an index or a time
    columns: list[list[str]]  # the cells of the first rows, by column
    binary: bool  # readings are 0 or 1

    def stands_out(self, column: int) -> bool:
        """Whether a column holds text, or numbers of another kind than the readings."""
        cells = self.columns[column]
        others = [i for i in self.channels if i != column][-MOST_LABELS:]
        readings = [value for i in others for value in numbers_in(self.columns[i][:MANY_STAMPS])]
        is_text = all(reading(cell) is None for cell in cells)
        return is_text or unlike_readings(numbers_in(cells), readings, self.binary)


def split(text: str, separator: str) -> list[str]:
    """The cells of a line."""
    if '"' not in text:
        return text.split() if separator == " " else text.rstrip("\n").split(separator)
    line = text.strip() if separator == " " else text.rstrip("\n")
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def is_comment(text: str) -> bool:
    """Whether a line is a comment, rather than a row that starts with a spreadsheet's #N/A."""
    return text.startswith(("#", "//")) and not SHEET_ERROR.match(text)


def has_digit(text: str) -> bool:
    """Whether a cell can be an index or a time."""
    return any(map(str.isdigit, text))


def is_word(cell: str) -> bool:
    """Whether a cell is neither a reading, nor an index or a time."""
    return reading(cell) is None and not has_digit(cell)


def find_layout(head: Sequence[Line], binary: bool, header: bool | None) -> Layout:
    """`binary` says that readings are 0 or 1; `header` says whether there is one, if known."""
    separator, width = _separator_and_width(head)
    rows = [(number, [cell.strip() for cell in split(text, separator)]) for number, text in head]
    comments = {number for number, text in head if is_comment(text)}
    data = _data_rows([row for row in rows if row[0] not in comments], width)
    if not data:
        raise InputError(
            f"found no rows of plain numbers, such as 1 or -71.5; line {head[-1][0]:,} is "
            f"{quoted(head[-1][1].strip())}"
        )
    data = [(n, (cells + [""] * width)[:width]) for n, cells in _below_settings(rows, data, width)]
    used = max(_filled(cells) for _, cells in data)
    line, names = 0, []
    if header is not False:
        line, names = _header_above([row for row in rows if row[0] < data[0][0]], width, used)
        (line, names), data = _take_header((line, names), data, binary, forced=bool(header))
    body = [cells for _, cells in data]
    if not names and separator == "," and width == 2 and not binary and _is_one_number(body):
        raise InputError(
            f"line {data[0][0]}: is {','.join(body[0])!r} one reading or two? "
            "Write decimals with a point, or give the file a header with a name for each column"
        )
    check_decoded("".join(names), line)
    width = max(used, _filled(names))
    names = (names + [""] * width)[:width] if names else []
    columns = [[cells[i] if i < len(cells) else "" for cells in body] for i in range(width)]
    channels = [
        i for i in range(width) if not _is_label(names[i] if names else None, columns[i], binary)
    ]
    layout = Layout(separator, names, [], channels, line, data[0][0], False, columns, binary)
    return _with_names(layout._replace(channels=[i for i in channels if not _is_time(layout, i)]))


def _separator_and_width(head: Sequence[Line]) -> tuple[str, int]:
    plain = [text for _, text in head if not is_comment(text) and _is_readings(text)]
    plain = [text for text in plain if not _SETTING.fullmatch(text.strip())] or plain
    if not plain:
        raise InputError(f"no readings up to line {head[-1][0]:,}")
    if head[0][1].strip() in ("{", "[") or 2 * sum(map(_is_list, plain)) > len(plain):
        raise InputError("JSON, or lists in brackets; save it as CSV, with a row for each slot")
    separator = _separator(plain[-SAMPLE_LINES:])
    widths = Counter(len(split(text, separator)) for text in plain[-SAMPLE_LINES:])
    width = max(widths, key=lambda size: (widths[size], size))
    check_size(0, width - MOST_LABELS)
    return separator, width


def _data_rows(rows: Sequence[Row], width: int) -> list[Row]:
    """The rows of numbers. In a long table they may be mostly text, and start with a word."""
    for position, (_, names) in enumerate(rows):
        if len(names) == width and not numbers_in(names) and headings.is_channel(names[0]):
            below = [row for row in rows[position + 1 :] if len(row[1]) == width]
            if all(is_word(cells[0]) for _, cells in below):
                return [row for row in below if numbers_in(row[1])]
    found = [row for row in rows if _is_row(row[1], width)]
    return found or [row for row in rows if len(row[1]) == width > 1 and numbers_in(row[1])]


def _take_header(above: Row, data: list[Row], binary: bool, forced: bool) -> tuple[Row, list[Row]]:
    """The header and the rows below it, given that the first row of numbers may be one."""
    line, names = above
    if _heads([cells for _, cells in data], binary, bool(names)) or (forced and not names):
        if not (names and headings.is_label(names[0])):
            line, names = data[0]
        data = data[1:]
    keyed = bool(names) and (headings.is_label(names[0]) or headings.is_channel(names[0]))
    if data and keyed and data[0][1][0] == "-" and set(data[0][1]) <= {"-", ""}:
        data = data[1:]  # units, as a row of readings would have its key
    if not data:
        raise InputError(f"line {line}: a header, but no readings below it")
    return (line, names), data


def _is_time(layout: Layout, column: int) -> bool:
    """Whether a column is a time by its name and values together, though by neither alone."""
    named = bool(layout.header) and headings.is_time(layout.header[column])
    if not (named or column == 0) or layout.channels == [column]:
        return False
    counts_up = column == 0 and rises(numbers_in(layout.columns[0]))
    return sum((named, counts_up, layout.stands_out(column))) >= 2


def _with_names(layout: Layout) -> Layout:
    """Give every column a name, and say whether rows start with a stamp."""
    shown = [printable(name) for name in layout.header] or [""] * len(layout.columns)
    for position, i in enumerate(layout.channels):
        shown[i] = shown[i] or f"channel{position}"
    return layout._replace(
        names=[name or f"column {i + 1}" for i, name in enumerate(shown)],
        stamped=0 not in layout.channels and has_digit(layout.columns[0][0]),
    )


def _is_list(text: str) -> bool:
    return bool(_LIST.search(text))


def _is_readings(text: str) -> bool:
    return bool(re.search(r"(?<![A-Za-z_])\d|true|false", text, re.IGNORECASE))


def _separator(texts: Sequence[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "x", text).strip(" \n") for text in texts]
    for separator in "\t;|,":
        if 2 * sum(separator in text for text in bare) > len(bare):
            spaced = separator == "," and all(map(_SPACED.fullmatch, bare[-3:]))
            return " " if spaced else separator
    return " " if 2 * sum(" " in text for text in bare) > len(bare) else ";"


def _filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def _is_row(cells: Sequence[str], width: int) -> bool:
    """Whether cells are readings, rather than a title, a header of words, or a setting."""
    values = [reading(cell) for cell in cells if cell]
    if not any(value is not None for value in values) or 2 * len(cells) <= width:
        return False
    if not cells[0] and not numbers_in(cells):  # dashes, where other tables have units
        return False
    words = sum(not has_digit(c) or c[0].isalpha() for c in cells if reading(c) is None)
    starts_with_word = is_word(cells[0])
    if starts_with_word and (2 * len(values) <= width or len(cells) < width):
        return False
    return 2 * words <= len(values) or not starts_with_word


def _below_settings(rows: Sequence[Row], data: list[Row], width: int) -> list[Row]:
    """The rows of numbers, less settings such as `Gain,20,,` that stand above a header of words."""
    for line, names in rows:
        given = [name for name in names if name]
        if len(set(given)) >= max(width - 1, 2) and all(reading(name) is None for name in given):
            odd = [is_word(cells[0]) or _filled(cells) < _filled(names) for _, cells in data]
            count = sum(number < line for number, _ in data)
            if 2 * count < len(data) and all(odd[:count]) and not odd[count]:
                return data[count:]
            break
    return data


def _header_above(above: Sequence[Row], width: int, used: int) -> tuple[int, list[str]]:
    """The last line above the readings with a name for each column, passing over units."""
    found = []
    for number, cells in above:
        first = cells[0].lstrip("#/ ") if cells else ""
        names = [first, *cells[1:]] if first or len(cells) <= width else cells[1:]
        given = [name for name in names if name]
        complete = len(given) >= max(used - 1, min(used, 2)) or (names[:1] == [""] and used == 2)
        dashes = not numbers_in(given) and None not in map(reading, given)
        if complete and not dashes and len(names) >= used - 1 and _filled(names) <= width:
            is_units = len(set(given)) < len(given) or all(map(headings.is_unit, given))
            found.append((not is_units, number, [""] * (used - len(names)) + names))
    return max(found)[1:] if found else (0, [])


def _heads(body: Sequence[list[str]], binary: bool, named_above: bool) -> bool:
    """Whether the first row of numbers is a header, of frequencies or channel numbers."""
    first, rest = body[0], body[1:]
    if not rest:
        return not named_above and is_word(first[0]) and headings.is_label(first[0])
    if headings.is_channel(first[0]) and not named_above:
        return True
    if is_word(first[0]) and has_digit(rest[0][0]):
        stamps = [row[0] for row in rest]
        if not named_above or headings.is_label(first[0]) or _is_label(None, stamps, binary):
            return True
    columns = [numbers_in(column) for column in zip(*rest, strict=True)]
    tops = [
        (top, values)
        for cell, values, *column in zip(first, columns, *rest, strict=True)
        if not _is_label(None, [cell, *column], binary) or len(set(values)) <= 2
        for top in numbers_in([cell])
        if values
    ]
    steps = [b[0] - a[0] for a, b in itertools.pairwise(tops)]
    rising = all(step > 0 for step in steps) and all(top >= 0 for top, _ in tops)
    apart = bool(tops) and all(top > max(values) + HEADER_GAP for top, values in tops)
    if named_above:  # which may be a title that has as many words as the table has columns
        return not binary and rising and apart
    if not first[0] and has_digit(rest[0][0]) and _is_label("", [r[0] for r in rest], binary):
        return rising
    if binary:
        odd = any(top not in (0, 1) and set(values) <= {0, 1} for top, values in tops)
        return odd and len({top for top, _ in tops}) == len(tops)
    numbered = len(steps) >= 2 and set(steps) == {1}
    above = all(top > max(values) for top, values in tops) and len(tops) >= 3 and len(rest) >= 5
    return apart or (rising and (above or numbered))


def _is_label(name: str | None, cells: Sequence[str], binary: bool) -> bool:
    """Whether a column is an index, a time or a remark. `name` is None without a header."""
    if name and headings.is_label(name):
        return True
    values, texts = numbers_in(cells), sum(reading(cell) is None for cell in cells)
    if not values:
        return bool(texts) or not (name or any(cells))
    if len(values) == 1:
        return not name and values[0] > (1 if binary else MOST_DB)
    steps = [b - a for a, b in itertools.pairwise(values)]
    if min(values) < 0 or not any(steps) or min(steps) < 0 < max(steps):
        return not binary and min(values) > MOST_DB
    if binary:
        return 2 * len(set(values)) > len(values) > 2 and not set(values) <= {0, 1}
    even = math.isclose(min(steps), max(steps), rel_tol=1e-6) and len(values) > 2
    return even or len(set(values)) >= MANY_STAMPS or min(values) > MOST_DB or name == ""


def _is_one_number(body: Sequence[list[str]]) -> bool:
    return all(re.fullmatch(r"-?\d{1,3}", a) and re.fullmatch(r"\d*", b) for a, b in body)
