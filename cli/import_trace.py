"""`smkp import-trace`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import trace_options as shared

SLOTS = 32  # as in the suites of the model multistage


@shared.reads_trace
def import_trace(
    read: shared.Reader,
    file: shared.File,
    users: shared.Users,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The instance: JSON or YAML.")
    ],
    stations: shared.Stations = None,
    channel_rate: shared.ChannelRate = 1.0,
    switching: Annotated[
        float | None,
        typer.Option(
            metavar="COST",
            help="With --penalty, write each channel's availability and memory for the model "
            "multistage, in place of scenarios.",
        ),
    ] = None,
    penalty: Annotated[
        float | None, typer.Option(metavar="COST", help="That model's price of an unserved user.")
    ] = None,
    slots: Annotated[
        int | None, typer.Option(metavar="N", help=f"That model's horizon. [default: {SLOTS}]")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the occupancy: PNG, PDF or SVG.")
    ] = None,
) -> None:
    """Turn measured spectrum into an instance with weighted scenarios, or with memory."""
    from ..problem.traces.source import counted

    demands, offered = shared.parse_users(users), shared.parse_stations(stations)
    shared.check_outputs(file, output, plot)
    stages = None
    if (switching, penalty, slots) != (None, None, None):
        stages = shared.parse_stages(SLOTS if slots is None else slots, switching, penalty)
    trace = read()
    name = file.name.encode(errors="replace").decode()
    instance = trace.to_instance(
        demands, offered, channel_rate=channel_rate, name=name, stages=stages
    )
    if plot:
        from ..eval.plotting import save_figure
        from ..eval.spectrum.occupancy import occupancy_figure

        save_figure(occupancy_figure(trace, name), plot)
    instance.save(output)
    shares, channels = trace.availability, counted(len(trace.channels), "channel")
    if stages:
        content = (
            f"{channels} with memory from {trace.memory.min():.3f} to {trace.memory.max():.3f}, and"
        )
    else:
        content = f"{counted(len(instance.scenarios or ()), 'scenario')} of {channels}, with"
    print(
        f"Wrote {output}: {counted(len(trace), 'slot')} as {content} "
        f"availability from {shares.min():.3f} to {shares.max():.3f}.",
        file=sys.stderr,
    )
