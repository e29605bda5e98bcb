"""Reading text as people save it, and writing files safely."""

import codecs
import gzip
import io
import lzma
import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from ..errors import InputError

StrPath = str | os.PathLike[str]

MB = 10**6
MOST_BYTES = 64 * MB  # of a file that is read whole, once unpacked
MOST_PACKING = 200  # ratio allowed beyond MOST_BYTES; measurements reach about 5 to 30
BUFFER = 2**16  # bytes
SAMPLE = 512  # bytes from which the encoding is worked out

_UNPACKERS = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office file; save it as text",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip or xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip or xz",
    b"SDRFF": "soapy_power's binary format; record with -F rtl_power",
    **dict.fromkeys(_UNPACKERS, "packed twice; unpack it once"),
}
_UNDECODED = re.compile("[\udc80-\udcff]")


class _Metered(io.RawIOBase):
    """A stream that counts the bytes read from it, and refuses to go past its limits."""

    def __init__(self, source: Any, most: int, packed: "_Metered | None" = None) -> None:
        self.source, self.most, self.packed, self.count = source, most, packed, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self.source.readinto(buffer)
        self.count += size
        if self.count > self.most:
            raise InputError(f"larger than the limit of {self.most // MB:,} MB")
        if self.packed and self.count > max(MOST_BYTES, MOST_PACKING * self.packed.count):
            raise InputError(
                f"unpacks to more than {MOST_PACKING} times its size; "
                "if it is meant to, unpack it first"
            )
        return size


@contextmanager
def reading_bytes(path: StrPath, most: int = MOST_BYTES) -> Iterator[io.BufferedReader]:
    """Open a file of at most `most` bytes, unpacking gzip and xz.

    Every `InputError` from the block gets the file's name.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, found {type(path).__name__}")
    try:
        if "\0" in os.fspath(path):
            raise InputError("not a possible file name")
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > most:
                raise InputError(f"larger than the limit of {most // MB:,} MB")
            yield _unpacked(_Metered(file, most))
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError) as error:
        raise InputError(f"{path}: the packed data is damaged or cut short ({error})") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: damaged {error.encoding} text ({error.reason})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None


def _unpacked(stored: _Metered) -> io.BufferedReader:
    stream: io.BufferedReader[Any] = io.BufferedReader(stored, BUFFER)
    for mark, unpack in _UNPACKERS.items():
        if stream.peek(len(mark)).startswith(mark):
            return io.BufferedReader(_Metered(unpack(stream), stored.most, stored), BUFFER)
    return stream


def as_text(stream: io.BufferedReader) -> TextIO:
    """Decode UTF-8, UTF-16 or UTF-32, with any line ends.

    Bytes that are not UTF-8 are kept as surrogates, so that they do no harm in text that is
    skipped; `check_decoded` refuses them.
    """
    encoding = _encoding(stream.peek(SAMPLE)[:SAMPLE])
    errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
    return io.TextIOWrapper(stream, encoding, errors)


@contextmanager
def reading(path: StrPath, most: int = MOST_BYTES) -> Iterator[TextIO]:
    """Open a text file, in any form that `reading_bytes` and `as_text` take."""
    with reading_bytes(path, most) as stream, as_text(stream) as text:
        yield text


def read_text(path: StrPath, most: int = MOST_BYTES) -> str:
    """The whole of a text file, in any form that `reading` takes."""
    with reading(path, most) as file:
        text = file.read().lstrip("\ufeff")
        check_decoded(text)
    return text


def check_decoded(text: str, line: int = 1) -> None:
    """Refuse text from a legacy code page, since the file does not say which one it is."""
    if not text.isascii() and (found := _UNDECODED.search(text)):
        line += text.count("\n", 0, found.start())
        raise InputError(
            f"line {line}: byte 0x{ord(found[0]) - 0xDC00:02X} is not UTF-8, and the code page "
            "is not stated; save the file as UTF-8"
        )


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for mark, what in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InputError(f"not text, but {what}")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even or odd:
        raise InputError("not text, but binary data")
    return "utf-8-sig"


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends without an error.

    A device or a pipe, such as /dev/stdout, cannot be replaced and is yielded itself.
    """
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():
            yield Path(path)
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"{path}: cannot write: it is a folder")
        scratch = target.with_name(f".{secrets.token_hex(4)}.{target.name[-50:]}")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from None


def write_atomic(path: StrPath, content: str | bytes) -> None:
    """Write a whole file, or leave the old one as it was."""
    with replacing(path) as scratch:
        scratch.write_bytes(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )
