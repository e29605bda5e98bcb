"""JSON: strict reading with errors that point at the text, and writing for people to read."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .locations import (
    DECIMAL_COMMA,
    FENCE,
    MOST_DEPTH,
    MOST_KEYS,
    TOO_DEEP,
    TOO_MANY_KEYS,
    Place,
    error_at,
    fold,
    quoted,
)

WIDTH = 100  # of a written line
BLOCK = 2**20  # characters whose depth is counted at once

_STRING = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?')
_GAP = re.compile(r"[ \t\r\n,:]*")
_HINTS = (  # what stands before the error, what stands at it, and the likely mistake
    (r",\s*", r"[\]}]", "remove the comma before it"),
    (r"", r",\s*[\]}]", "remove the comma"),
    (r"\d,", r"\d", DECIMAL_COMMA),
    (r"", r"```", FENCE),
    (r"", r"#|//|/\*", "JSON has no comments; YAML does"),
    (r"", r"['‘’“”]", 'JSON needs straight double quotes (")'),
    (r"", r"\.\d", "JSON needs a digit before the point"),
    (r"\b0", r"\d", "JSON allows no leading zeros"),
    (r"", r"[\u00a0\u200b\ufeff]", "there is an invisible character here"),
    (r"", r"\Z", "the file ends too soon"),
    (r"\A\s*", r"\w", "JSON starts with { or [; if this is YAML, name the file .yaml"),
)


class _Pair(NamedTuple):
    key: str | int
    start: int  # of the key, if there is one
    value: int


def parse(text: str) -> Any:
    """Plain data. Refuses repeated keys, NaN and deep nesting, which `json` lets through."""
    bare = _STRING.sub(lambda string: " " * len(string[0]), text)
    _check_depth(text, bare)
    if word := ("NaN" in bare or "Infinity" in bare) and re.search("NaN|-?Infinity", bare):
        raise error_at(text, word.start(), f"expected a finite number, found {word[0]}")
    closed = 0

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal closed
        if len(pairs) > MOST_KEYS:
            raise InputError(TOO_MANY_KEYS)
        data = dict(pairs)
        if len(data) < len(pairs):
            raise _repeated_key(text, bare, closed)
        closed += 1
        return data

    try:
        return json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        raise error_at(text, error.pos, _explain(text, error)) from None
    except InputError:
        raise
    except ValueError:
        digits = re.search(r"\d{640}", bare)
        raise error_at(text, digits.start() if digits else 0, "this number is too long") from None


def locate(text: str, place: Place) -> int | None:
    """The offset of a place in valid JSON, or of the nearest thing that encloses it."""
    found, offset = None, _skip(text, 0)
    for step in place:
        pair = next((p for p in _pairs(text, offset) if fold(p.key) == fold(step)), None)
        if pair:
            found, offset = pair.start, pair.value
        elif found is not None:
            break
    return found


def dump(data: Any, indent: str = "", taken: int = 0) -> str:
    """JSON in which whatever fits on a line, and every list of plain values, takes one line."""
    line = json.dumps(data, allow_nan=False, ensure_ascii=False)
    items = data.values() if isinstance(data, dict) else data
    if not isinstance(data, dict | list | tuple) or not data:
        return line
    if indent and len(indent) + taken + len(line) < WIDTH:
        return line
    inner = indent + "  "
    if isinstance(data, dict):
        keys = [json.dumps(str(key), ensure_ascii=False) + ": " for key in data]
        rows = [key + dump(item, inner, len(key)) for key, item in zip(keys, items, strict=True)]
    elif set(map(type, items)) & {dict, list, tuple}:
        rows = [dump(item, inner) for item in items]
    else:
        return line
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(rows) + f"\n{indent}{line[-1]}"


def _check_depth(text: str, bare: str) -> None:
    codes = np.frombuffer(bare.encode("ascii", "replace"), np.uint8) | 0x20  # [ ] become { }
    depth = 0
    for start in range(0, len(codes), BLOCK):
        block = codes[start : start + BLOCK]
        levels = depth + np.cumsum((block == ord("{")).astype(np.int8) - (block == ord("}")))
        if levels.max() > MOST_DEPTH:
            raise error_at(text, start + int(np.argmax(levels > MOST_DEPTH)), TOO_DEEP)
        depth = levels[-1]


def _repeated_key(text: str, bare: str, closed: int) -> InputError:
    """The error for the mapping that ends after `closed` others have."""
    starts = []
    for brace in re.finditer("[{}]", bare):
        if brace[0] == "{":
            starts.append(brace.start())
        elif closed:
            closed -= 1
            starts.pop()
        else:
            break
    seen = set()
    for pair in _pairs(text, starts[-1]):
        if pair.key in seen:
            return error_at(text, pair.start, f"the key {quoted(str(pair.key))} is given twice")
        seen.add(pair.key)
    raise AssertionError("no key is repeated")


def _pairs(text: str, offset: int) -> Iterator[_Pair]:
    """The entries of the mapping or list that starts at `offset`."""
    opener, decode = text[offset], json.JSONDecoder().raw_decode
    offset, index = _skip(text, offset + 1), 0
    while opener in "{[" and text[offset] not in "]}":
        key, end = decode(text, offset) if opener == "{" else (index, offset)
        value = _skip(text, end)
        yield _Pair(key, offset, value)
        offset, index = _skip(text, decode(text, value)[1]), index + 1


def _skip(text: str, offset: int) -> int:
    gap = _GAP.match(text, offset)
    return gap.end() if gap else offset


def _explain(text: str, error: json.JSONDecodeError) -> str:
    before, after = text[max(error.pos - 200, 0) : error.pos], text[error.pos : error.pos + 200]
    cause = f"not valid JSON: {error.msg[0].lower()}{error.msg[1:].removesuffix(' at')}"
    for behind, ahead, hint in _HINTS:
        if re.search(behind + r"\Z", before) and re.match(ahead, after):
            return f"{cause}; {hint}"
    return cause
