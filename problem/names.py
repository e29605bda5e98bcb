"""Looking up what a user named."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TypeVar

from .errors import InputError

T = TypeVar("T")


def suggest(name: object, known: Iterable[str]) -> str:
    """Point from an unknown name to the nearest known one, or else list them all."""
    names = list(known)
    nearest = get_close_matches(str(name).lower(), names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"


def lookup(kind: str, name: str, table: Mapping[str, T]) -> T:
    """Return `table[name]`, or raise an `InputError` that suggests a name."""
    if not isinstance(name, str) or name not in table:
        raise InputError(f"unknown {kind} {name!r}; {suggest(name, table)}")
    return table[name]
