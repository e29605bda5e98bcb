"""The options that the commands on measured spectrum share."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import parse_demand, parse_pair

if TYPE_CHECKING:
    from ..problem.traces import Trace

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A table or a sweep file, plain or gzipped.")
]
Users = Annotated[
    list[str],
    typer.Option("--user", metavar="RATE:ALPHA", help="A demand in Mbps; repeat for each user."),
]
Stations = Annotated[
    list[str] | None,
    typer.Option(
        "--station", metavar="ETA:COST", help="A station; repeat for each. [default: Table I's]"
    ),
]
ChannelRate = Annotated[
    float, typer.Option(metavar="MBPS", help="Every channel's rate at efficiency 1.")
]
Ones = Annotated[
    str | None, typer.Option(metavar="free|busy", help="What 1 means in a table of 0 and 1.")
]
Threshold = Annotated[
    float | None, typer.Option(metavar="DB", help="A channel is free below this power.")
]
Floor = Annotated[
    float | None, typer.Option(metavar="DB", help="Readings at or under this count as missing.")
]
Band = Annotated[
    str | None, typer.Option(metavar="LOW:HIGH", help="A sweep file's band, such as 88M:108M.")
]
Width = Annotated[
    str | None, typer.Option(metavar="HZ", help="The width of a channel in it, such as 200k.")
]
Channels = Annotated[
    str | None, typer.Option(metavar="NAME,NAME,...", help="Only these channels, in this order.")
]
Header = Annotated[
    bool | None,
    typer.Option("--header/--no-header", help="Whether a table has one. [default: work it out]"),
]
Tool = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="rtl_power, hackrf_sweep or soapy_power. [default: work it out]"
    ),
]


def read(
    file: Path,
    ones: str | None,
    threshold: float | None,
    floor: float | None,
    band: str | None,
    width: str | None,
    channels: str | None,
    header: bool | None,
    tool: str | None,
) -> "Trace":
    """Read a trace, and say on standard error what was read, skipped and missing."""
    from ..problem.traces import read_trace

    trace = read_trace(
        file,
        ones=ones,
        threshold=threshold,
        floor=floor,
        band=band,
        width=width,
        channels=channels,
        header=header,
        tool=tool,
    )
    print(*trace.notes, sep="\n", file=sys.stderr)
    return trace


def announce(step: str) -> None:
    """Say on standard error which plan is being made."""
    print(f"Planning: {step} ...", file=sys.stderr, flush=True)


def check_outputs(file: Path, output: Path | None = None, plot: Path | None = None) -> None:
    """Refuse, before any long work, names that would lose a file or cannot be drawn to."""
    from ..problem import InputError

    paths = [os.path.realpath(path) for path in (file, output, plot) if path]
    if len(set(paths)) < len(paths):
        raise InputError(f"{file}: the input and each output need a name of their own")
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot: expected a name that ends in .png, .pdf or .svg, found {plot}")


def parse_users(users: list[str]) -> list[tuple[float, float]]:
    """Each (rate, alpha), checked before a long file is read."""
    return [parse_demand(text) for text in users]


def parse_stations(stations: list[str] | None) -> list[dict[str, float]] | None:
    """The stations as an instance file states them, or None for the default."""
    from ..problem.records import Station

    pairs = [
        parse_pair("--station", text, Station, ("eta", "cost"), "0.5:0.3")
        for text in stations or ()
    ]
    return [{"eta": eta, "cost": cost} for eta, cost in pairs] or None
