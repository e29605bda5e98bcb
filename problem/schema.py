"""Validated records, and error messages that name the place in the data."""

import dataclasses
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from .errors import InputError
from .names import suggest

T = TypeVar("T")

RECORD = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
Number = Annotated[float, Field(strict=True)]
Index = Annotated[int, Field(strict=True, ge=0)]


def validate(kind: type[T], data: Any, keys: tuple[type, ...]) -> T:
    """Build `kind` from plain data. `keys` are the record types whose fields may be suggested."""
    try:
        return _adapter(kind).validate_python(data)
    except ValidationError as failure:
        errors = failure.errors()
        error = next((e for e in errors if "unexpected" in e["type"]), errors[0])
        place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error["loc"])
        cause = error["msg"].removeprefix("Value error, ")
        if "unexpected" in error["type"]:
            known = {field.name: None for key in keys for field in dataclasses.fields(key)}
            cause = f"unknown key; {suggest(error['loc'][-1], known)}"
        raise InputError(f"{place.lstrip('.')}: {cause}" if place else cause) from None


def check_format(data: Any, what: str, newest: int) -> None:
    """Refuse data that is no mapping or is in a format from a later release."""
    if not isinstance(data, dict):
        raise InputError(f"expected a mapping that describes {what}, found {type(data).__name__}")
    version = data.get("format", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"format: expected a whole number such as {newest}, found {version!r}")
    if version > newest:
        raise InputError(f"format: this smkp reads up to {newest}, found {version}; upgrade smkp")


def plain(value: Any) -> Any:
    """Turn records into dictionaries and tuples into lists, leaving out fields that are None."""
    if dataclasses.is_dataclass(value):
        pairs = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {name: plain(item) for name, item in pairs if item is not None}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
