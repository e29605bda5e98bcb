"""Compiled kernels on disk, named after everything that went into them.

An entry's name holds a digest of the kernel's code and of the constants and kernels that it uses,
in whatever module. So no entry is ever stale. One that is missing, damaged or cannot be written
only costs compiling again.
"""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .errors import InputError
from .io.files import write_atomic

CHECKSUM_BYTES = hashlib.sha256().digest_size
NAME_DIGITS = 20
LIBRARIES = ("math", "numba", "numpy")  # their versions stand for their content


class Entry:
    """One kernel, compiled for one `variant`: the argument types, Numba and the processor.

    It is kept in its `home`, or in the user's cache folder if that cannot be written.
    """

    def __init__(self, kernel: Any, variant: str, folder: str) -> None:
        function = kernel.py_func
        self._kernel = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._version = _digest(repr([np.__version__, *_ingredients(kernel, set())]))
        self._name = f"{self._kernel}-{self._version}-{_digest(variant)}.kernel"
        self._beside = home(kernel, "")
        self._folders = [home(kernel, folder), _user_cache()]

    def load(self) -> bytes | None:
        """What `save` stored, if it is there and whole."""
        for folder in self._folders:
            with contextlib.suppress(OSError):
                stored = (folder / self._name).read_bytes()
                checksum, payload = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    return payload
        return None

    def save(self, payload: bytes) -> None:
        """Store the compiled code in the first folder that takes it, if any does."""
        for folder in self._folders:
            with contextlib.suppress(OSError, InputError):
                write_atomic(folder / self._name, hashlib.sha256(payload).digest() + payload)
                if folder == self._beside:  # the others may serve several installations
                    self._drop_older_versions()
                return

    def _drop_older_versions(self) -> None:
        for path in self._beside.glob(f"{self._kernel}-*.kernel"):
            if self._version not in path.name:
                path.unlink(missing_ok=True)


def home(kernel: Any, folder: str) -> Path:
    """The first place for a kernel's entries: in `folder` if given, else beside the source."""
    beside = Path(kernel.py_func.__code__.co_filename).parent / "__pycache__"
    return Path(folder, "smkp") if folder else beside


def describe_class(kind: type) -> str:
    """A class's full name and, for a named tuple, its fields in order."""
    return f"{kind.__module__}.{kind.__qualname__}{getattr(kind, '_fields', '')}"


def _ingredients(value: Any, seen: set[Any]) -> Iterator[object]:
    """Plain values that change whenever the code compiled from `value` would."""
    if hasattr(value, "py_func"):
        for option in sorted(value.targetoptions.items()):
            yield from _ingredients(option, seen)
        value = value.py_func
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__
        if value not in seen:
            seen.add(value)
            for used in (value.__code__, value.__defaults__, *_globals_used(value)):
                yield from _ingredients(used, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield describe_class(type(value)), len(value)
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, type):
        yield describe_class(value)
    elif isinstance(value, set | frozenset):  # whose order differs between processes
        yield sorted(map(repr, value))
    else:
        yield getattr(value, "__name__", value)


def _globals_used(function: FunctionType) -> Iterator[object]:
    """What a function reads from outside itself, also as an attribute of a module."""
    names = list(dict.fromkeys(_names(function.__code__)))
    for name in names:
        value = function.__globals__.get(name)
        yield value
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in LIBRARIES:
            yield from (vars(value).get(attribute) for attribute in names)
    yield from (cell.cell_contents for cell in function.__closure__ or ())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:NAME_DIGITS]


def _user_cache() -> Path:
    base = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return Path(base or os.path.expanduser("~/.cache"), "smkp", "kernels")
