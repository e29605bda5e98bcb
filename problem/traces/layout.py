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
from ..io.locations import fold, quoted
from .source import Line, check_size
from .values import SHEET_ERROR, reading

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
MOST_DB = 1000  # no power is further than this from 0 dB

_UNIT = r"([\W_]*(id|no|nr|num|number|index)|[\W_]+[a-zµ]+)?\W*"
_LABEL = re.compile(
    r"(#|no\.|nr\.?|id|idx|index|row|unnamed: \d+)|"
    r"(gps[\W_]*)?(year|month|day|hour|minute|second|frame|slot|sample|sweep|"
    rf"lat|latitude|lon|lng|longitude|alt|altitude|temp|temperature){_UNIT}|(.*[\W_])?"
    r"(time|timestamp|timeslot|date|datetime|epoch|slot|sample|sweep|seq|elapsed|seconds)"
    r"([\W_]+[a-zµ]+)*\W*"
)
_KEY = re.compile(
    rf"channel|chan|ch|(channel|chan|ch)[\W_]*(id|no|nr|num|number|index)\W*|"
    rf"((center|centre)[\W_]*)?(freq|frequency){_UNIT}"
)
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
    key: str | None  # the name of a column that seems to say which channel a row is about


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
    plain = [text for _, text in head if not is_comment(text) and _is_readings(text)]
    if not plain:
        raise InputError(f"no readings up to line {head[-1][0]:,}")
    if head[0][1].strip() in ("{", "[") or 2 * sum(map(_is_list, plain)) > len(plain):
        raise InputError("JSON, or lists in brackets; save it as CSV, with a row for each slot")
    separator = _separator(plain)
    widths = Counter(len(split(text, separator)) for text in plain[-100:])
    width = max(widths, key=lambda size: (widths[size], size))
    check_size(0, width - 10)
    rows = [(number, [cell.strip() for cell in split(text, separator)]) for number, text in head]
    comments = {number for number, text in head if is_comment(text)}
    data = [(n, cells) for n, cells in rows if n not in comments and _is_row(cells, width)]
    if not data:
        raise InputError(
            f"found no rows of plain numbers, such as 1 or -71.5; line {head[-1][0]:,} is "
            f"{quoted(head[-1][1].strip())}"
        )
    data = _below_settings(rows, data, width)
    above = [row for row in rows if row[0] < data[0][0]]
    body = [(cells + [""] * width)[:width] for _, cells in data]
    used = max(_filled(cells) for cells in body)

    line, names = _header_above(above, width, used) if header is not False else (0, [])
    if header is not False and (_heads(body, binary, bool(names)) or (header and not names)):
        if not (names and _LABEL.fullmatch(fold(names[0]))):
            line, names = data[0]
        data, body = data[1:], body[1:]
    if body and names and _LABEL.fullmatch(fold(names[0])) and set(body[0]) == {"-"}:
        data, body = data[1:], body[1:]  # units, as a slot would have its index or time
    if not data:
        raise InputError(f"line {line}: a header, but no readings below it")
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
    shown = [_printable(name) for name in names] or [""] * width
    for position, i in enumerate(channels):
        shown[i] = shown[i] or f"channel{position}"
    shown = [name or f"column {i + 1}" for i, name in enumerate(shown)]
    stamped = 0 not in channels and has_digit(body[0][0])
    keys = (
        shown[i]
        for i, name in enumerate(names)
        if _KEY.fullmatch(fold(name)) and channels != [i] and ":" not in columns[i][0]
    )
    return Layout(separator, names, shown, channels, line, data[0][0], stamped, next(keys, None))


def _is_list(text: str) -> bool:
    return bool(_LIST.search(text))


def _is_readings(text: str) -> bool:
    return bool(re.search(r"(?<![A-Za-z_])\d|true|false", text, re.IGNORECASE))


def _separator(texts: Sequence[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "x", text).strip(" \n") for text in texts[-100:]]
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
    if not cells[0] and not _numbers(cells):  # dashes, where other tables have units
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
        dashes = not _numbers(given) and None not in map(reading, given)
        if complete and not dashes and len(names) >= used - 1 and _filled(names) <= width:
            is_units = len(set(given)) < len(given)
            found.append((not is_units, number, [""] * (used - len(names)) + names))
    return max(found)[1:] if found else (0, [])


def _heads(body: Sequence[list[str]], binary: bool, named_above: bool) -> bool:
    """Whether the first row of numbers is a header, of frequencies or channel numbers."""
    first, rest = body[0], body[1:]
    if not rest:
        return False
    if is_word(first[0]) and has_digit(rest[0][0]):
        stamps = [row[0] for row in rest]
        if not named_above or _LABEL.fullmatch(fold(first[0])) or _is_label(None, stamps, binary):
            return True
    columns = [_numbers(column) for column in zip(*rest, strict=True)]
    tops = [
        (top, values)
        for cell, values, *column in zip(first, columns, *rest, strict=True)
        if not _is_label(None, [cell, *column], binary) or len(set(values)) <= 2
        for top in _numbers([cell])
        if values
    ]
    steps = [b[0] - a[0] for a, b in itertools.pairwise(tops)]
    rising = all(step > 0 for step in steps) and all(top >= 0 for top, _ in tops)
    apart = bool(tops) and all(top > max(values) + 50 for top, values in tops)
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
    if name and _LABEL.fullmatch(fold(name)):
        return True
    values, texts = _numbers(cells), sum(reading(cell) is None for cell in cells)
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
    return even or len(set(values)) >= 10 or min(values) > MOST_DB or name == ""


def _is_one_number(body: Sequence[list[str]]) -> bool:
    return all(re.fullmatch(r"-?\d{1,3}", a) and re.fullmatch(r"\d*", b) for a, b in body)


def _numbers(cells: Sequence[str]) -> list[float]:
    return [value for value in map(reading, cells) if value is not None and not math.isnan(value)]


def _printable(name: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())
