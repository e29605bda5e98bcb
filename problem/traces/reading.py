"""From a file of measurements to a trace."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from ..errors import InputError
from ..io.files import StrPath, as_text, reading_bytes
from . import matrices
from .band import Band, requested_band
from .bins import bin_unit, read_bins
from .deciding import decide
from .layout import find_layout
from .long_tables import read_long_table
from .orientation import find_orientation
from .request import LONG, WIDE, Request, channel_names
from .source import MOST_BYTES, Line, Readings, Skipped, lines, listed
from .sweeps import find_dialect, read_sweeps
from .tables import read_table, read_transposed
from .trace import Trace
from .values import megahertz, pick

HEAD_LINES, HEAD_CHARACTERS = 300, 500_000  # from which the format is worked out
FEWEST_HEAD_LINES = 8  # however long they are


def read_trace(
    path: StrPath,
    *,
    ones: str | None = None,
    threshold: float | None = None,
    floor: float | None = None,
    band: str | Sequence[str | float] | None = None,
    width: str | float | None = None,
    channels: Sequence[str] | None = None,
    header: bool | None = None,
    tool: str | None = None,
    layout: str | None = None,
    time_column: str | int | None = None,
    channel_column: str | int | None = None,
    value_column: str | int | None = None,
    slot_by: str | None = None,
) -> Trace:
    """Read a table of 0 and 1 or of power, a sweep file, or a `.npy` matrix.

    The format is worked out from the content. The options from `header` on overrule that.

    Args:
        path: The file, which may be packed with gzip or xz.
        ones: What a 1 means in a table of 0 and 1: "free" or "busy".
        threshold: For power: a channel is free below so many dB.
        floor: Readings at or under so many dB count as missing.
        band: The frequencies to cut into channels, as "88M:108M" or a pair in Hz.
        width: The width of each of those channels, as "200k" or in Hz.
        channels: The names of the channels to keep, in the order wanted.
        header: Whether a table has a header.
        tool: What wrote a sweep file: "rtl_power", "hackrf_sweep" or "soapy_power".
        layout: Whether a table's row is a slot ("wide"), one reading ("long") or a channel
            ("transposed").
        time_column: A long table's column of times, by name or by number from 1. Several are
            separated by commas.
        channel_column: Its column of channels or frequencies.
        value_column: Its column of readings.
        slot_by: Whether its slots are the rows of equal "time", or each a "sweep" that ends when
            a channel recurs.

    Returns:
        The trace. Its `notes` say what was read, skipped and missing.

    Raises:
        InputError: If the file cannot be read, or could be read in two ways. The message names the
            option that settles it.
        TooLargeError: If it has too many channels or readings.
    """
    request = Request(
        ones=ones,
        threshold=threshold,
        floor=floor,
        band=band,
        width=width,
        channels=channel_names(channels),
        header=header,
        tool=tool,
        layout=layout,
        time_column=time_column,
        channel_column=channel_column,
        value_column=value_column,
        slot_by=slot_by,
    )
    with reading_bytes(path, MOST_BYTES) as stream:
        if stream.peek(len(matrices.MARK)).startswith(matrices.MARK):
            band_asked = _table_band(request)
            return decide(
                _chosen(matrices.read_matrix(stream, request), band_asked, request), request
            )
        skipped = Skipped()
        with as_text(stream) as text:
            readings = _read_lines(lines(text, skipped), request, skipped)
        readings.notes.extend(skipped.notes())
        return decide(readings, request)


def _read_lines(rest: Iterator[Line], request: Request, skipped: Skipped) -> Readings:
    head = _head(rest)
    content = itertools.chain(head, rest)
    is_table = request.layout is not None or request.names_long_table
    if not is_table and (dialect := find_dialect(head, request.tool)):
        if request.band is None or request.width is None or request.threshold is None:
            low, high = map(megahertz, dialect.span)
            raise InputError(
                "a sweep file needs --band LOW:HIGH, --width HZ and --threshold DB; "
                f"its first rows cover {low}M:{high}M"
            )
        band = Band(request.band, request.width, request.channels)
        return read_sweeps(content, dialect, band, skipped)
    if unit := bin_unit(head):
        if request.threshold is None:
            raise InputError("a sweep file needs --threshold DB")
        if request.layout not in (None, LONG):
            raise InputError("a file of rtl_power_fftw has a row for each bin; leave out --layout")
        band = requested_band(request)
        readings = read_bins(content, unit, band, skipped)
        return readings if band else _chosen(readings, None, request)
    return _read_any_table(head, content, request, skipped)


def _read_any_table(
    head: Sequence[Line], content: Iterable[Line], request: Request, skipped: Skipped
) -> Readings:
    band = _table_band(request)
    layout = find_layout(head, request.binary, request.header)
    orientation = find_orientation(layout, request)
    if orientation == WIDE:
        readings = read_table(content, layout, request, skipped)
        return band.group(readings) if band else readings
    read = read_long_table if orientation == LONG else read_transposed
    return _chosen(read(content, layout, request, skipped), band, request)


def _table_band(request: Request) -> Band | None:
    """Check the options against a table, and give the band into which its bins are grouped."""
    if request.tool is not None:
        raise InputError(
            "--tool is for sweep files, and no row here starts with "
            "'date, time, Hz low, Hz high, Hz step, samples'"
        )
    if request.ones is None and request.threshold is None:
        raise InputError(
            "say what the table holds: --ones free or --ones busy for 0 and 1, "
            "or --threshold DB for power"
        )
    if request.binary and request.grouped:
        raise InputError(
            "--band and --width are for sweep files and tables of power; "
            "pick the channels of a table of 0 and 1 with --channels"
        )
    return requested_band(request)


def _chosen(readings: Readings, band: Band | None, request: Request) -> Readings:
    """The channels that were asked for, out of all that were read."""
    if band:
        return band.group(readings)
    names, values, notes = readings
    if request.channels is None:
        return Readings(names, values, [*notes, f"Channels: {listed(names, 20)}."])
    columns = pick(request.channels, names)
    return Readings([names[k] for k in columns], values[:, columns], notes)


def _head(content: Iterator[Line]) -> list[Line]:
    head, size = [], 0
    for line in content:
        head.append(line)
        size += len(line[1])
        if len(head) == HEAD_LINES or (size > HEAD_CHARACTERS and len(head) >= FEWEST_HEAD_LINES):
            break
    if not head:
        raise InputError("the file is empty")
    return head
