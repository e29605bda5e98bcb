"""NumPy's `.npy` files. Their header is checked first, and nothing is ever unpickled."""

import io
import math
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from .keys import may_be_frequencies, rises, unlike_readings
from .orientation import ask
from .request import LONG, TRANSPOSED, Request
from .source import Readings, check_size, counted
from .values import MOST_DB, channel_name

MARK = npy.MAGIC_PREFIX
SAMPLE = 300  # rows and columns from which a first column of keys is recognised


def read_matrix(stream: io.BufferedReader, request: Request) -> Readings:
    """A row is a slot, unless the request says that it is a channel."""
    if request.layout == LONG or request.names_long_table:
        raise InputError("a .npy file must be a matrix of slots and channels, not a long table")
    matrix = _load(stream)
    notes = [
        f"Read a matrix of {counted(len(matrix), 'row')} and {counted(matrix.shape[1], 'column')}."
    ]
    first, rest = matrix[:SAMPLE, 0].tolist(), matrix[:SAMPLE, 1:SAMPLE]
    others = rest[np.isfinite(rest)].tolist()
    keyed = bool(others) and rises(first) and unlike_readings(first, others, request.binary)
    if request.layout is None:
        if keyed and may_be_frequencies(first):
            ask("the first column may hold seconds or frequencies")
        if matrix.shape[1] - keyed > len(matrix):
            ask(f"the matrix has more columns ({matrix.shape[1]:,}) than rows ({len(matrix):,})")
    values = _checked(matrix[:, int(keyed) :], int(keyed), request)
    values = values.T if request.layout == TRANSPOSED else values
    check_size(*values.shape)
    names = [f"channel{k}" for k in range(values.shape[1])]
    if keyed and request.layout == TRANSPOSED:
        names = [channel_name(repr(key), None) for key in matrix[:, 0].tolist()]
    elif keyed:
        notes.append("Left out the first column, as an index or a time.")
    return Readings(names, values, notes)


def _load(stream: io.BufferedReader) -> np.ndarray:
    try:
        old = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, by_columns, kind = read_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError):
        raise InputError("the header of this .npy file is damaged") from None
    if kind.kind not in "biuf":
        what = "complex samples" if kind.kind == "c" else "objects, text or records"
        raise InputError(f"holds {what}; save a matrix of powers in dB, or of 0 and 1")
    sizes = [size for size in shape if size != 1] if len(shape) > 2 else list(shape)
    if not 1 <= len(sizes) <= 2 or min(sizes) < 1:
        raise InputError(f"expected a matrix of slots and channels, found the shape {shape}")
    check_size(math.prod(sizes), 1)
    content = stream.read(math.prod(sizes) * kind.itemsize)
    if len(content) < math.prod(sizes) * kind.itemsize:
        raise InputError("the .npy file is cut short")
    return np.frombuffer(content, kind).reshape((sizes[0], -1), order="F" if by_columns else "C")


def _checked(matrix: np.ndarray, skipped_columns: int, request: Request) -> np.ndarray:
    """The readings as float32, with NaN for no reading."""
    with np.errstate(over="ignore"):
        values = matrix.astype(np.float32)
    if request.floor is not None:  # a mark for no reading, such as -9999, need not be a power
        values[values < -MOST_DB] = -MOST_DB
    values[~np.isfinite(matrix)] = np.nan
    wrong = (values != 0) & (values != 1) if request.binary else np.abs(values) > MOST_DB
    wrong &= ~np.isnan(values)
    if wrong.any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        expected = "0 or 1 (power needs --threshold)" if request.binary else "a power in dB"
        raise InputError(
            f"at [{row}, {column + skipped_columns}]: expected {expected}, "
            f"found {matrix[row, column]:g}"
        )
    return values
