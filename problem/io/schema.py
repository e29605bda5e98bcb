"""Validated records, and error messages that name the place in the data."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_type_hints

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import SchemaValidator

from ..errors import InputError
from ..names import suggest
from .locations import Place, fold, quoted, spell
from .spellings import FLAG_KEYS, MEANINGS, hint_for_share, hint_for_text, read_number

T = TypeVar("T")

RECORD = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
Number = Annotated[float, Field(strict=True)]
Index = Annotated[int, Field(strict=True, ge=0)]
Many = Annotated[tuple[T, ...], Field(fail_fast=True)]
"""A list that is checked up to its first wrong item, so that a repeated mistake costs nothing."""

_UNKNOWN = ("unexpected_keyword_argument", "extra_forbidden", "invalid_key")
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
_MOST_STEPS = 16  # into nested data; no record is deeper, and a list may hold itself


def validate(kind: type[T], data: Any, keys: tuple[type, ...] = ()) -> T:
    """Build `kind` from plain data. `keys` are the records in which a stray key may belong.

    Data that fails for a spelling with one meaning is tried once more with all such spellings put
    right: keys in other letter case, numbers as text, and NumPy's types.
    """
    try:
        return _validator(kind).validate_python(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    if any(_may_be_spelling(error, kind) for error in errors):
        try:
            return _validator(kind).validate_python(_respelled(data, kind, ()))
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
    version = _number(stated, int, "format")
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
def _validator(kind: Any) -> SchemaValidator:
    return SchemaValidator(_failing_fast(TypeAdapter(kind).core_schema))


def _failing_fast(schema: Any) -> Any:
    """A copy of a schema in which every list is a `Many`, also those of plain dataclasses."""
    if type(schema) is list:
        return list(map(_failing_fast, schema))
    if type(schema) is not dict:
        return schema
    copied = {key: _failing_fast(value) for key, value in schema.items()}
    return copied | {"fail_fast": True} if schema.get("type") in ("tuple", "list") else copied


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


def _may_be_spelling(error: Mapping[str, Any], kind: type) -> bool:
    """Whether `_respelled` may change what an error is about."""
    found, place = error["input"], error["loc"]
    if error["type"] in _UNKNOWN:
        return fold(place[-1]) in _fields_at(kind, place[:-1])
    if isinstance(found, str):
        return read_number(found, _key(place)) is not None
    if type(found) is float:
        return found.is_integer() and error["type"].startswith(("int", "literal"))
    if type(found) is bool:
        return _key(place) in FLAG_KEYS
    return found is not None and type(found) not in (int, dict, list, tuple)


def _key(place: Place) -> str:
    """The key that a place belongs to, passing over positions in lists."""
    return next((step for step in reversed(place) if isinstance(step, str)), "")


def _respelled(value: Any, leaf: Any, place: Place) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple) and len(place) < _MOST_STEPS:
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
    return _number(value, leaf, _key(place)) if leaf in (int, float) else value


def _number(value: Any, kind: type, key: str) -> Any:
    """The number that a value spells beyond doubt, or else the value."""
    if isinstance(value, str) and (number := read_number(value, key)) is not None:
        value = number
    if isinstance(value, bool) and key in FLAG_KEYS:  # pydantic 2.9 takes no True for a literal 1
        return int(value)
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
        return f"unknown key; {_other_key(key, list(known))}" if known else "unknown key"
    if code.startswith("missing"):
        return "missing"
    if code == "dataclass_type":
        return f"expected a mapping of {', '.join(_fields_at(kind, place))}; found {_shown(found)}"
    if code in _EXPECTED:
        expected = _EXPECTED[code].format(**error.get("ctx", {}))
        hint = _hint(found, expected, _key(place))
        return f"expected {expected}, found {_shown(found)}" + (f"; {hint}" if hint else "")
    return error["msg"].removeprefix("Value error, ")


def _fields_at(record: Any, place: Place) -> dict[str, Any]:
    for step in place:
        if isinstance(step, str):
            record = _fields(record).get(step)
    return _fields(record)


def _other_key(key: str, known: list[str]) -> str:
    """Suggest a key, and say what it means if the value may need changing too."""
    suggestion = suggest(key, known)
    for name, meaning in MEANINGS.items():
        if name in key and repr(name) in suggestion:
            return f"{suggestion} It is {meaning}"
    return suggestion


def _hint(found: Any, expected: str, key: str) -> str | None:
    if isinstance(found, str) and expected == "a number":
        return hint_for_text(found, key)
    if isinstance(found, int | float) and expected == "at most 1":
        return hint_for_share(float(min(found, 1000)), key)
    return None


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
