"""Results stored as they come, one line each, so that a killed run can be resumed."""

import dataclasses
import errno
import json
import logging
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from ...problem.errors import InputError
from ...problem.io.files import StrPath
from ...problem.io.schema import check_format, validate
from ..provenance import file_digest
from .jobs import Run

FORMAT = 1
HEADER = {"format": FORMAT, "journal": "smkp"}
LONGEST_HEADER = 1000  # bytes; a wrong file is refused without reading the rest of it
LOCKED_BYTE = 2**31 - 2  # Windows bars all access to a locked byte, so it lies far past the end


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

    def __enter__(self) -> "Journal":
        with ExitStack() as until_read:
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._file = until_read.enter_context(self._path.open("a+b"))
                self._claim()
                self._read()
            except OSError as error:
                raise InputError(f"{self._path}: cannot open: {error.strerror or error}") from None
            self._closing = until_read.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._closing.close()
        except OSError as error:  # closing tries a failed write once more
            raise InputError(f"{self._path}: cannot write: {error.strerror or error}") from None

    def add(self, key: str, run: Run, files: dict[str, str | None]) -> None:
        """Store a run."""
        try:
            self._write(dataclasses.asdict(_Line(key, run, files)))
        except OSError as error:
            raise InputError(f"{self._path}: cannot write: {error.strerror or error}") from None

    def _write(self, data: dict[str, Any]) -> None:
        self._file.write(json.dumps(data).encode() + b"\n")
        self._file.flush()

    def _claim(self) -> None:
        try:
            _lock(self._file)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(f"{self._path}: another run is writing to it") from None
            logging.getLogger("smkp").warning(
                "%s cannot be locked on this file system; give it to one run at a time.", self._path
            )

    def _read(self) -> None:
        self._file.seek(0)
        first = self._file.readline(LONGEST_HEADER)
        if not first:
            self._write(HEADER)
            return
        self._check(first)
        *lines, torn = self._file.read().split(b"\n")
        current = cache(file_digest)
        for text in lines:
            try:
                line = validate(_Line, json.loads(text), ())
            except ValueError:  # a damaged line costs only its own run, which is done again
                continue
            if all(current(path) == then for path, then in line.files.items()):
                self.runs[line.key] = line.run
        if torn:
            self._file.truncate(self._file.tell() - len(torn))

    def _check(self, first: bytes) -> None:
        try:
            header = json.loads(first) if first.endswith(b"\n") else None
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("journal") != HEADER["journal"]:
            raise InputError(f"{self._path}: this file is not a journal of runs; choose another")
        try:
            check_format(header, "a journal", FORMAT)
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None


def _lock(file: BinaryIO) -> None:
    """Lock the file itself until it is closed, or its process dies.

    A separate lock file would not bar a run that reaches the journal by another name or from
    another machine.
    """
    if sys.platform == "win32":
        import msvcrt

        file.seek(LOCKED_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
