"""YAML, read as the plain data that it looks like.

PyYAML's loaders follow YAML 1.1, where `1e-3` is text, `010` is 8, `1:30` is 90 and `no` is false.
They also keep the last of two equal keys, and have no limits. So the data is built here, from the
parser's events.
"""

import contextlib
import re
from functools import lru_cache
from typing import Any

import yaml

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

MOST_VALUES = 12 * 10**6  # with every alias written out
MOST_ALIASED = 10**6  # those among them that aliases stand for

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?$")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_CORE = "tag:yaml.org,2002:"
_TAGS = {None, *(_CORE + name for name in ("str", "int", "float", "bool", "null", "seq", "map"))}


class _Dumper(yaml.SafeDumper):
    """Writes no aliases, and quotes text that either version of YAML would take for a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_implicit_resolver(_CORE + "float", _NUMBER, list("-+.0123456789"))


class _Reached(Exception):
    """The place that was sought has been found, so the rest of the text need not be read."""


class _Builder:
    """One pass over a text. `found` is the offset of as much of `wanted` as is there."""

    def __init__(self, text: str, wanted: Place = ()) -> None:
        self.text, self.wanted = text, [fold(step) for step in wanted]
        self.next = _Loader(text).get_event
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = self.aliased = 0
        self.found: int | None = None

    def document(self) -> Any:
        self.next()
        data = None
        while isinstance(start := self.next(), yaml.DocumentStartEvent):
            first = self.next()
            if isinstance(first, yaml.SequenceStartEvent):
                self.wanted = self.wanted[1:]  # a bare list stands for the value of a key
            value = self.value(first, 0, bool(self.wanted))
            if data is not None and value is not None:
                raise self.error(start, "a second document starts here; a file holds one")
            data = data if value is None else value
            self.next()
        return data

    def value(self, event: Any, depth: int, sought: bool) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        before = self.values
        self.values += 1
        if event.tag not in _TAGS:
            raise self.error(event, f"the tag {quoted(event.tag)} is not supported")
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag == _CORE + "str" or (event.style and not event.tag)
            value = event.value if is_text else _scalar(event.value)
        elif depth == MOST_DEPTH:
            raise self.error(event, TOO_DEEP)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(event, depth, sought)
        else:
            value = self.mapping(depth, sought)
        if self.values > MOST_VALUES:
            raise self.error(event, f"more values than the limit of {MOST_VALUES:,}")
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self.error(event, f"no finished anchor {quoted(event.anchor)} stands above")
        value, size = self.anchors[event.anchor]
        self.values, self.aliased = self.values + size, self.aliased + size
        if self.aliased > MOST_ALIASED:
            raise self.error(event, f"aliases expand past the limit of {MOST_ALIASED:,} values")
        return value

    def sequence(self, start: Any, depth: int, sought: bool) -> list[Any]:
        items = []
        while not isinstance(event := self.next(), yaml.SequenceEndEvent):
            follow = sought and self.reaches(len(items), event, depth)
            items.append(self.value(event, depth + 1, follow))
        if start.flow_style and all(type(item) is int for item in items):
            source = self.text[start.start_mark.index : event.end_mark.index]
            pair = re.search(r"(?<![\d,])\d+,\d+(?!,?\d)", source)
            if pair and re.search(r", +\d|,0\d", source):
                raise self.error(
                    start,
                    f"is {quoted(pair[0])} one number or two? {DECIMAL_COMMA}, "
                    "or put a space after every comma",
                )
        return items

    def mapping(self, depth: int, sought: bool) -> dict[str, Any]:
        data, merged = {}, {}
        while not isinstance(event := self.next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be plain text")
            key, inner = event.value, self.next()
            self.check_key(event, data)
            value = self.value(inner, depth + 1, sought and self.reaches(key, event, depth))
            if key == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self.error(event, "'<<' takes a mapping or a list of mappings")
                    merged = source | merged
            elif fold(key) == "name" and value is not None and isinstance(inner, yaml.ScalarEvent):
                data[key] = inner.value  # a channel named 2.40 is not the number 2.4
            else:
                data[key] = value
        return merged | data

    def check_key(self, event: Any, data: dict[str, Any]) -> None:
        key, offset = event.value, event.start_mark.index
        if len(data) == MOST_KEYS:
            raise self.error(event, TOO_MANY_KEYS)
        if key in data:
            raise self.error(event, f"the key {quoted(key)} is given twice")
        if key[:1].isdigit() and re.fullmatch(r"\d,", self.text[max(offset - 2, 0) : offset]):
            raise self.error(event, f"a comma ends the value before {quoted(key)}; {DECIMAL_COMMA}")
        if re.match(r"\w+:\S", key):
            raise self.error(event, f"{quoted(key)} needs a space after the colon")

    def reaches(self, step: str | int, event: Any, depth: int) -> bool:
        if self.wanted[depth : depth + 1] != [fold(step)]:
            return False
        self.found = event.start_mark.index
        if depth + 1 == len(self.wanted):
            raise _Reached
        return True

    def error(self, event: Any, cause: str) -> InputError:
        return error_at(self.text, event.start_mark.index, cause)


def parse(text: str) -> Any:
    """Plain data. Numbers are decimal, and only `true` and `false` are booleans."""
    if found := yaml.reader.Reader.NON_PRINTABLE.search(text):
        raise error_at(text, found.start(), f"YAML does not allow the character {found[0]!r}")
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        offset = error.problem_mark.index if error.problem_mark else 0
        raise error_at(text, offset, _explain(text, offset, error)) from None


def locate(text: str, place: Place) -> int | None:
    """The offset of a place in valid YAML, or of the nearest thing that encloses it."""
    builder = _Builder(text, place)
    with contextlib.suppress(_Reached):
        builder.document()
    return builder.found


def dump(data: Any) -> str:
    """YAML that this module and PyYAML's own loaders read alike."""
    options = {"sort_keys": False, "default_flow_style": None, "allow_unicode": True, "width": 100}
    return yaml.dump(data, Dumper=_Dumper, **options)


@lru_cache(maxsize=1024)
def _scalar(text: str) -> Any:
    if _NUMBER.match(text):
        return int(text) if text.lstrip("+-").isdigit() and len(text) < 100 else float(text)
    return (
        _WORDS.get(text.lower(), text)
        if text in (text.lower(), text.upper(), text.title())
        else text
    )


def _explain(text: str, offset: int, error: yaml.MarkedYAMLError) -> str:
    cause = f"not valid YAML: {error.problem}"
    line = text[text.rfind("\n", 0, offset) + 1 : offset + 1]
    first = re.search(r"^(?!#|---|%).*\S", text, re.MULTILINE)
    if text.startswith("`" * 3, offset):
        return f"{cause}; {FENCE}"
    if hard := re.search(r"(^ *|[:-])\u00a0", text, re.MULTILINE):
        number = text.count("\n", 0, hard.end()) + 1
        return f"{cause}; line {number} has a no-break space where a plain one belongs"
    if "\t" in line:
        return f"{cause}; indent with spaces, not tabs"
    if first and not re.search(r"[:\[{]|^\s*-", first[0]):
        return f"{cause}; if {quoted(first[0])} is a title, put # before it"
    if error.context and error.context_mark:
        return f"{cause}, {error.context} that starts in line {error.context_mark.line + 1}"
    return cause
