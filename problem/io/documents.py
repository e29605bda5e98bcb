"""JSON and YAML files."""

import gzip
import lzma
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from ..errors import InputError
from .files import MB, MOST_BYTES, StrPath, read_text, write_atomic
from .locations import error_at, place_of

T = TypeVar("T")

_SYNTAX = {".json": "json", ".yaml": "yaml", ".yml": "yaml"}
_PACKERS = {".gz": partial(gzip.compress, mtime=0), ".xz": lzma.compress}


def load_document(path: StrPath, build: Callable[[Any], T]) -> T:
    """Parse a JSON or YAML file and pass it to `build`, adding the file's name to any error.

    An error that starts with a place, as in `users[0].rate: ...`, also gets its line and column.
    """
    text = read_text(path)
    syntax = _syntax(path, "json" if text.lstrip().startswith(("{", "[")) else "yaml")
    try:
        data = syntax.parse(text) if text.strip() else None
        if data is None:
            raise InputError("the file is empty")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        return build(data)
    except InputError as error:
        place = place_of(str(error))
        offset = syntax.locate(text, place) if place else None
        located = error if offset is None else error_at(text, offset, str(error))
        raise type(error)(f"{path}: {located}") from None


def save_document(path: StrPath, data: Any) -> None:
    """Write YAML if the name ends in .yaml or .yml, and JSON otherwise. A .gz or .xz packs it."""
    content = (_syntax(path, "json").dump(data).rstrip("\n") + "\n").encode(errors="replace")
    if len(content) > MOST_BYTES:
        raise InputError(f"{path}: would be larger than the limit of {MOST_BYTES // MB} MB")
    pack = _PACKERS.get(Path(path).suffix.lower())
    write_atomic(path, pack(content) if pack else content)


def _syntax(path: StrPath, otherwise: str) -> ModuleType:
    """The module for a file's name, imported now so that JSON does not wait for PyYAML."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz").removesuffix(".xz")).suffix
    return import_module(f".{_SYNTAX.get(suffix, otherwise)}_text", __package__)
