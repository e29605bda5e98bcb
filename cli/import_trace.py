"""`smkp import-trace`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import trace_options as shared


def import_trace(
    file: shared.File,
    users: shared.Users,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The instance: JSON or YAML.")
    ],
    ones: shared.Ones = None,
    threshold: shared.Threshold = None,
    floor: shared.Floor = None,
    band: shared.Band = None,
    width: shared.Width = None,
    channels: shared.Channels = None,
    stations: shared.Stations = None,
    channel_rate: shared.ChannelRate = 1.0,
    header: shared.Header = None,
    tool: shared.Tool = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the occupancy: PNG, PDF or SVG.")
    ] = None,
) -> None:
    """Turn measured spectrum into an instance with weighted scenarios."""
    from ..problem.traces.source import counted

    demands, offered = shared.parse_users(users), shared.parse_stations(stations)
    shared.check_outputs(file, output, plot)
    trace = shared.read(file, ones, threshold, floor, band, width, channels, header, tool)
    name = file.name.encode(errors="replace").decode()
    instance = trace.to_instance(demands, offered, channel_rate=channel_rate, name=name)
    if plot:
        from ..eval.plotting import save_figure
        from ..eval.spectrum.occupancy import occupancy_figure

        save_figure(occupancy_figure(trace, name), plot)
    instance.save(output)
    shares = trace.free.mean(axis=0)
    print(
        f"Wrote {output}: {counted(len(trace), 'slot')} as "
        f"{counted(len(instance.scenarios or ()), 'scenario')} of {counted(len(shares), 'channel')}"
        f", with availability from {shares.min():.3f} to {shares.max():.3f}.",
        file=sys.stderr,
    )
