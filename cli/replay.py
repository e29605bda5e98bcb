"""`smkp replay`."""

import json
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from . import trace_options as shared
from .describe import print_table
from .options import AsJson, Seed

if TYPE_CHECKING:
    from ..eval.trace_replay import TraceReplay, UserService
    from ..problem import Gap


@shared.reads_trace
def replay(
    read: shared.Reader,
    file: shared.File,
    users: shared.Users,
    switching: Annotated[
        float, typer.Option(metavar="COST", help="For giving a channel to a new user.")
    ],
    penalty: Annotated[
        float, typer.Option(metavar="COST", help="For a slot in which a user is not guaranteed.")
    ],
    policy: Annotated[
        str,
        typer.Option(
            metavar="NAME,NAME,...",
            help="Multistage policies, or oracle. The others are compared with the first.",
        ),
    ] = "static,greedy,myopic",
    stations: shared.Stations = None,
    channel_rate: shared.ChannelRate = 1.0,
    split: Annotated[float, typer.Option(help="The share of the slots to fit to.")] = 0.5,
    confidence: Annotated[float, typer.Option(help="Of the intervals.")] = 0.95,
    seed: Seed = 0,
    time_limit: Annotated[float, typer.Option(min=0, help="Seconds for the oracle.")] = 60.0,
    as_json: AsJson = False,
) -> None:
    """Fit channels with memory to the start of a trace, and run controllers on the rest."""
    from ..eval.trace_replay import name_policies, replay_trace

    demands, offered = shared.parse_users(users), shared.parse_stations(stations)
    shared.parse_stages(1, switching, penalty)
    policies = name_policies(policy)
    report = replay_trace(
        read(),
        demands,
        offered,
        switching=switching,
        penalty=penalty,
        policies=policies,
        channel_rate=channel_rate,
        split=split,
        confidence=confidence,
        seed=seed,
        time_limit=time_limit,
        progress=lambda name: print(f"Replaying: {name} ...", file=sys.stderr, flush=True),
    )
    if as_json:
        print(json.dumps(report.to_dict(), indent=2))
        return
    _print_fit(report)
    _print_costs(report)
    _print_promises(report)
    _print_gaps(report)


def _print_fit(report: "TraceReplay") -> None:
    channels = report.instance.cells[0].channels
    shares, memories = [c.availability or 0 for c in channels], [c.memory or 0 for c in channels]
    print(
        f"Fitted to the first {report.fitted_slots:,} slots: availability {min(shares):z.2f} to "
        f"{max(shares):z.2f}, memory {min(memories):z.2f} to {max(memories):z.2f}.\n"
        f"Replayed the other {report.replayed_slots:,}. Costs are per slot."
    )
    for run in report.runs:
        if run.note:
            print(f"{run.name}: {run.note}")


def _print_costs(report: "TraceReplay") -> None:
    rows = []
    for run in report.runs:
        judged = run.judgement
        costs = judged.cost, judged.pair_cost, judged.switching_cost, judged.penalty_cost
        shares = judged.guaranteed, judged.promised, judged.delivered
        rows.append([run.name, *(f"{value:.4f}" for value in costs + shares)])
    header = ["cost", "pairs", "switching", "penalty", "guaranteed", "promised", "delivered"]
    print_table(["policy", *header], rows)
    print("\nPenalty, guaranteed and promised follow the fitted chains. Delivered is measured.")


def _print_promises(report: "TraceReplay") -> None:
    print("In the slots in which a user was guaranteed:")
    rows = [
        [run.name, str(m), f"{user.alpha_in(0):g}", *_promise_cells(service, report.replayed_slots)]
        for run in report.runs
        for m, (user, service) in enumerate(zip(report.instance.users, run.users, strict=True))
    ]
    header = ["slots", "promised", "delivered", f"{100 * report.confidence:g}% interval", "promise"]
    print_table(["policy", "user", "alpha", *header], rows)


def _promise_cells(service: "UserService", slots: int) -> list[str]:
    if not (promise := service.promise):
        return ["0", "-", "-", "-", "none made"]
    return [
        f"{round(service.guaranteed * slots):,}",
        f"{promise.planned:.4f}",
        f"{promise.measured:.4f}",
        "{:.4f} to {:.4f}".format(*promise.interval),
        promise.verdict,
    ]


def _print_gaps(report: "TraceReplay") -> None:
    first, *others = report.runs
    if others:
        print(f"\nDifferences from {first.name}, slot by slot:")
        interval = f"{100 * report.confidence:g}% interval"
        rows = [
            [run.name, title, *_gap_cells(gap)]
            for run in others
            for title, gap in (
                ("cost", run.cost_gap),
                ("pairs and switching", run.spent_gap),
                ("delivered", run.delivered_gap),
            )
        ]
        print_table(["policy", "in", "difference", interval], rows)


def _gap_cells(gap: "Gap") -> list[str]:
    interval = "{:+z.4f} to {:+z.4f}".format(*gap.interval) if gap.interval else "-"
    return [f"{gap.difference:+z.4f}", interval]
