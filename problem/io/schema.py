"""Validated records, and error messages that name the place in the data."""

import dataclasses
import re
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_type_hints

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from ..errors import InputError
from ..names import suggest
from .locations import DECIMAL_COMMA, Place, fold, quoted, spell

T = TypeVar("T")

RECORD = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
Number = Annotated[float, Field(strict=True)]
Index = Annotated[int, Field(strict=True, ge=0)]

_UNKNOWN = ("unexpected_keyword_argument", "extra_forbidden", "invalid_key")
_DECIMAL = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_EXPECTED = {
    "float_type": "a number",
    "float_parsing": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a mapping",
    "literal_error": "{expected}",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "less than {lt:g}",
    "less_than_equal": "at most {le:g}",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length}",
}
_PLAIN = {int, float, bool, str}


def validate(kind: type[T], data: Any, keys: tuple[type, ...] = ()) -> T:
    """Build `kind` from plain data. `keys` are the records in which a stray key may belong.

    Data that fails is tried once more with the spellings that have one meaning put right: keys in
    other letter case, numbers as text, and NumPy's types.
    """
    try:
        return _adapter(kind).validate_python(data)
    except ValidationError:
        data = _respelled(data, kind, ())
    try:
        return _adapter(kind).validate_python(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key is also a missing one, and the misspelling is the better thing to report.
    error = next((e for e in errors if e["type"] in _UNKNOWN), errors[0])
    place, cause = spell(error["loc"]), _cause(error, kind, keys)
    raise InputError(f"{place}: {cause}" if place else cause)


def check_format(data: Any, what: str, newest: int) -> None:
    """Refuse data that is no mapping or is in a format from a later release."""
    if not isinstance(data, dict):
        raise InputError(f"expected a mapping that describes {what}, found {_shown(data)}")
    stated = next((value for key, value in data.items() if fold(key) == "format"), 1)
    version = _number(stated, int)
    if type(version) is not int or version < 1:
        raise InputError(
            f"format: expected a whole number such as {newest}, found {_shown(stated)}"
        )
    if version > newest:
        raise InputError(f"format: this smkp reads up to {newest}, found {version}; upgrade smkp")


def plain(value: Any) -> Any:
    """Turn records into dictionaries and tuples into lists, leaving out fields that are None."""
    if isinstance(value, tuple):
        flat = _PLAIN.issuperset(map(type, value))
        return list(value) if flat else [plain(item) for item in value]
    if type(value) not in _PLAIN and dataclasses.is_dataclass(value):
        pairs = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {name: plain(item) for name, item in pairs if item is not None}
    return value


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@cache
def _fields(record: Any) -> dict[str, Any]:
    """Each field of a record, with what it holds at the bottom of any lists."""
    if not (isinstance(record, type) and dataclasses.is_dataclass(record)):
        return {}
    hints = get_type_hints(record)
    return {field.name: _leaf(hints[field.name]) for field in dataclasses.fields(record)}


def _leaf(hint: Any) -> Any:
    if type(hint) in _PLAIN:  # the argument of a Literal
        return type(hint)
    arguments = get_args(hint)
    return _leaf(arguments[0]) if arguments else hint


def _respelled(value: Any, leaf: Any, place: Place) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple) and len(place) < 16:
        if leaf in (int, float) and {leaf}.issuperset(map(type, value)):
            return value
        return [_respelled(item, leaf, (*place, i)) for i, item in enumerate(value)]
    if isinstance(value, Mapping) and (fields := _fields(leaf)):
        record = {}
        for key, item in value.items():
            name = fold(key) if fold(key) in fields else str(key)
            if name in record:
                raise InputError(f"{spell((*place, name))}: given twice, in different spellings")
            record[name] = _respelled(item, fields.get(name), (*place, name))
        return record
    return _number(value, leaf) if leaf in (int, float) else value


def _number(value: Any, kind: type) -> Any:
    """The number that a value spells beyond doubt, or else the value."""
    if isinstance(value, str):
        text = value.strip()
        if _DECIMAL.fullmatch(text) and not _THOUSANDS.fullmatch(text):
            value = float(text.replace(",", "."))
    whole = kind is int and isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if whole else value


def _cause(error: Mapping[str, Any], kind: type, keys: tuple[type, ...]) -> str:
    code, found, place = error["type"], error["input"], error["loc"]
    if code in _UNKNOWN:
        key, known = fold(place[-1]), _fields_at(kind, place[:-1])
        homes = [record.__name__.lower() for record in keys if key in _fields(record)]
        if homes and known:
            return f"unknown key here; it belongs to the {' or the '.join(homes)}"
        known = known or [name for record in keys for name in _fields(record)]
        return f"unknown key; {suggest(key, known)}" if known else "unknown key"
    if code.startswith("missing"):
        return "missing"
    if code == "dataclass_type":
        return f"expected a mapping of {', '.join(_fields_at(kind, place))}; found {_shown(found)}"
    if code in _EXPECTED:
        expected = _EXPECTED[code].format(**error.get("ctx", {}))
        return f"expected {expected}, found {_shown(found)}{_advice(found, expected)}"
    return error["msg"].removeprefix("Value error, ")


def _fields_at(record: Any, place: Place) -> dict[str, Any]:
    for step in place:
        if isinstance(step, str):
            record = _fields(record).get(step)
    return _fields(record)


def _advice(found: Any, expected: str) -> str:
    if isinstance(found, str) and expected == "a number":
        if _THOUSANDS.fullmatch(found.strip()):
            return f"; {DECIMAL_COMMA}, and thousands with no separator"
        if found.strip().endswith("%"):
            return "; write a share, as in 0.9 for 90%"
        if re.fullmatch(r"[\d.,]+\s*[A-Za-z/]+", found.strip()):
            return "; leave out the unit (rates are in Mbps)"
    if expected == "at most 1" and isinstance(found, int | float) and 2 <= found <= 100:
        return f"; for {found:g}% write {found / 100:g}"
    return ""


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    if value is None or isinstance(value, bool):
        return {None: "nothing", True: "true", False: "false"}[value]
    if isinstance(value, int | float):
        return repr(value) if isinstance(value, float) or abs(value) < 1e30 else "a huge number"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}" if value else "an empty list"
    return "a mapping" if isinstance(value, Mapping) else type(value).__name__
