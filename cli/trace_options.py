"""The options that the commands on measured spectrum share."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from .options import parse_demand, parse_pair, parse_rate

if TYPE_CHECKING:
    from ..problem.traces import Trace

Reader: TypeAlias = Callable[[], "Trace"]

File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A table, a sweep file or a .npy matrix; also gzip or xz."),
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
    float,
    typer.Option(metavar="MBPS", parser=parse_rate, help="Every channel's rate at efficiency 1."),
]
Split = Annotated[float, typer.Option(help="The share of the slots to plan on.")]


def _option(kind: type, metavar: str, text: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


_GUESSED = " [default: work it out]"
READING_OPTIONS = {  # the keywords of `read_trace`
    "ones": _option(str, "free|busy", "What 1 means in a table of 0 and 1."),
    "threshold": _option(float, "DB", "A channel is free below this power."),
    "floor": _option(float, "DB", "Readings at or under this count as missing."),
    "band": _option(str, "LOW:HIGH", "The band to cut into channels, such as 88M:108M."),
    "width": _option(str, "HZ", "The width of a channel in it, such as 200k."),
    "channels": _option(str, "NAME,NAME,...", "Only these channels, in this order."),
    "layout": _option(
        str, "wide|long|transposed", "A table's row is a slot, one reading or a channel." + _GUESSED
    ),
    "time_column": _option(str, "NAME", "A long table's times: a name, or a number from 1."),
    "channel_column": _option(str, "NAME", "Its channels or frequencies."),
    "value_column": _option(str, "NAME", "Its readings."),
    "slot_by": _option(
        str, "time|sweep", "Its slots have equal times, or end when a channel recurs." + _GUESSED
    ),
    "header": Annotated[
        bool | None,
        typer.Option("--header/--no-header", help="Whether a table has one." + _GUESSED),
    ],
    "tool": _option(str, "NAME", "rtl_power, hackrf_sweep or soapy_power." + _GUESSED),
}


def reads_trace(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the `READING_OPTIONS` in place of its first argument, a `Reader`.

    The command has an argument `file`. It calls the reader once it has checked its own options,
    so that a mistake in those does not wait for a long file.
    """

    @functools.wraps(command)
    def run(**given: Any) -> None:
        options = {name: given.pop(name) for name in READING_OPTIONS}
        command(functools.partial(_read, given["file"], options), **given)

    _, *own = inspect.signature(command).parameters.values()
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in READING_OPTIONS.items()
    ]
    run.__dict__["__signature__"] = inspect.Signature(own + added)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
    return run


def _read(file: Path, options: dict[str, Any]) -> "Trace":
    """Read a trace, and say on standard error what was read, skipped and missing."""
    from ..problem.traces import read_trace

    trace = read_trace(file, **options)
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


def parse_stages(slots: int, switching: float | None, penalty: float | None) -> dict[str, float]:
    """The `stages` of an instance, checked before a long file is read."""
    from ..problem import InputError
    from ..problem.io.schema import validate
    from ..problem.records import Stages

    if switching is None or penalty is None:
        raise InputError(
            "many stages need both --switching and --penalty, as in --switching 0.5 --penalty 5"
        )
    stages = {"slots": slots, "switching": switching, "penalty": penalty}
    try:
        validate(Stages, stages)
    except InputError as error:
        raise InputError(f"--{error}") from None
    return stages
