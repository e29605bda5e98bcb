"""Results stored as they come, one line each, so that a killed run can be resumed."""

import dataclasses
import json
import os
import tempfile
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

from ...problem.errors import InputError
from ...problem.io.files import StrPath, write_atomic
from ...problem.io.schema import check_format, validate
from ..provenance import digest, file_digest
from .jobs import Run

FORMAT = 1
HEADER = {"format": FORMAT, "journal": "smkp"}


def _lock_for(path: StrPath) -> FileLock:
    """A lock that a kill releases, kept apart so that it leaves nothing among the results."""
    user = os.getuid() if hasattr(os, "getuid") else "user"
    name = f"smkp-{user}-{digest(os.path.realpath(path))[:16]}.lock"
    return FileLock(os.path.join(tempfile.gettempdir(), name))


@dataclasses.dataclass(frozen=True)
class _Line:
    key: str
    run: Run
    files: dict[str, str | None]


class Journal:
    """An append-only file of runs. `runs` holds those whose policy's files are unchanged."""

    def __init__(self, path: StrPath) -> None:
        self.runs: dict[str, Run] = {}
        self._path = Path(path)
        self._lock = _lock_for(path)

    def __enter__(self) -> "Journal":
        try:
            self._lock.acquire(timeout=0)
            try:
                self._read()
            except BaseException:
                self._lock.release()
                raise
        except Timeout:
            raise InputError(f"{self._path}: another run is writing to it") from None
        except OSError as error:
            raise InputError(f"{self._path}: cannot open: {error.strerror or error}") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def add(self, key: str, run: Run, files: dict[str, str | None]) -> None:
        """Store a run."""
        try:
            with self._path.open("ab") as file:
                file.write(json.dumps(dataclasses.asdict(_Line(key, run, files))).encode() + b"\n")
        except OSError as error:
            raise InputError(f"{self._path}: cannot write: {error.strerror or error}") from None

    def _read(self) -> None:
        if not self._path.exists() or self._path.stat().st_size == 0:
            write_atomic(self._path, json.dumps(HEADER) + "\n")
        content = self._path.read_bytes()
        *lines, torn = content.split(b"\n")
        self._check(lines[0] if lines else b"")
        current = cache(file_digest)
        for text in lines[1:]:
            try:
                line = validate(_Line, json.loads(text), ())
            except ValueError:  # a damaged line costs only its own run, which is done again
                continue
            if all(current(path) == then for path, then in line.files.items()):
                self.runs[line.key] = line.run
        if torn:
            os.truncate(self._path, len(content) - len(torn))

    def _check(self, first: bytes) -> None:
        try:
            header = json.loads(first)
        except ValueError:
            header = None
        if not isinstance(header, dict) or header.get("journal") != HEADER["journal"]:
            raise InputError(f"{self._path}: this file is not a journal of runs; choose another")
        try:
            check_format(header, "a journal", FORMAT)
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None
