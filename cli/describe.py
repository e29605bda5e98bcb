"""Printing an allocation and its assessment."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..problem import Allocation, Assessment, Instance, SecondStage, Simulation


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a plain table after an empty line. Cells are text, never markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in header:
        table.add_column(title, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    print()
    console = Console()
    if not console.is_terminal:  # a file or a pipe has no width to fold cells to
        console.width = 1000
    console.print(table)


def printable(text: str) -> str:
    """Text without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else " " for c in text)


def print_assignments(instance: "Instance", allocation: "Allocation") -> None:
    """Who gets which channel on which station."""
    rows = []
    for item in sorted(allocation, key=lambda a: (a.user, a.cell, a.channel)):
        cell = instance.cells[item.cell]
        channel = cell.channels[item.channel]
        mbps = instance.units.pairs[item.cell][item.channel][item.station] * instance.units.mbps
        rows.append(
            [
                label(item.user, instance.users[item.user].name),
                label(item.cell, cell.name),
                label(item.channel, channel.name),
                label(item.station, cell.stations[item.station].name),
                f"{channel.availability:.4g}",
                f"{mbps:.6g}",
            ]
        )
    if rows:
        print_table(["user", "cell", "channel", "station", "availability", "Mbps"], rows)


def print_users(
    instance: "Instance", assessment: "Assessment", simulation: "Simulation | None" = None
) -> None:
    """Each user's reliability against its alpha, cell by cell where cells are judged alone."""
    header, rows = ["user", "Mbps", "alpha", "reliability", "served"], []
    for m, user in enumerate(instance.users):
        cells = range(len(assessment.cell_reliability))
        rows.append(
            [
                label(m, user.name),
                f"{user.rate:g}",
                " / ".join(f"{user.alpha_in(n):.12g}" for n in cells),
                " / ".join(_probability(assessment.cell_reliability[n][m]) for n in cells),
                "yes" if assessment.served[m] else "NO",
            ]
        )
        if simulation:
            low, high = simulation.interval[m]
            rows[-1].append(f"{simulation.reliability[m]:.4f} ({low:.4f} to {high:.4f})")
    print_table([*header, "simulated (99.9%)"] if simulation else header, rows)


def print_second_stage(instance: "Instance", assessment: "Assessment") -> None:
    """What recourse earns, and what it does for each user."""
    stage = assessment.second_stage
    if stage is None:
        return
    rows = [
        [
            label(m, user.name),
            f"{stage.dissatisfaction_before[m]:.4f} -> {stage.dissatisfaction_after[m]:.4f}",
            f"{stage.shortage_before[m]:.4f} -> {stage.shortage_after[m]:.4f}",
        ]
        for m, user in enumerate(instance.users)
    ]
    print_table(["user", "P(short), before -> after recourse", "mean shortage, Mbps"], rows)
    print(f"\nFirst-stage cost {assessment.cost:.6g}, expected credit {stage.credit:.6g}.")
    if not stage.proved:
        print("The search for the best recourse was cut short, so more credit may be possible.")
    if own := assessment.own_second_stage:
        print(f"With the policy's own recourse rule the objective is {_estimate(own)}.")
    if stage.unavailable_credit > 0:
        print(
            f"Note: {stage.unavailable_credit:.6g} of the credit is for passing on unavailable "
            "channels, which --model het2-strict forbids."
        )


def objective_text(assessment: "Assessment") -> str:
    """The objective, marked if it is an estimate."""
    stage = assessment.second_stage
    if stage is None or assessment.exact:
        return f"{assessment.objective:.9g}"
    return _estimate(stage) if stage.interval else f"{stage.objective:.6g} (an upper estimate)"


def _estimate(stage: "SecondStage") -> str:
    if stage.interval is None:
        return f"{stage.objective:.6g}"
    low, high = stage.interval
    return f"{stage.objective:.6g} (an estimate; 95% interval {low:.6g} to {high:.6g})"


def _probability(value: float) -> str:
    return f"{value:.6f}" if value == 1 or value < 0.99999 else f"{value:.12f}"


def label(index: int, name: str | None) -> str:
    """A number, and the name if there is one."""
    return f"{index} {printable(name)}" if name else str(index)
