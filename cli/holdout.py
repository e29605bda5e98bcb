"""`smkp holdout`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from . import trace_options as shared
from .describe import objective_text, print_table, printable
from .options import AsJson, ModelName

if TYPE_CHECKING:
    from ..eval.holdout import Holdout, Trial


@shared.reads_trace
def holdout(
    read: shared.Reader,
    file: shared.File,
    users: shared.Users,
    stations: shared.Stations = None,
    channel_rate: shared.ChannelRate = 1.0,
    model: ModelName = "het1",
    split: shared.Split = 0.5,
    confidence: Annotated[float, typer.Option(help="Of the intervals and of --tighten.")] = 0.95,
    tighten: Annotated[
        bool, typer.Option("--tighten", help="Also plan with alphas raised for that confidence.")
    ] = False,
    time_limit: Annotated[float, typer.Option(min=0, help="Seconds for each solve.")] = 60.0,
    as_json: AsJson = False,
) -> None:
    """Plan on the first part of a trace, and judge each promise on the rest."""
    from ..eval.holdout import holdout as run

    demands, offered = shared.parse_users(users), shared.parse_stations(stations)
    report = run(
        read(),
        demands,
        offered,
        channel_rate=channel_rate,
        model=model,
        split=split,
        confidence=confidence,
        tighten=tighten,
        time_limit=time_limit,
        progress=shared.announce,
    )
    if as_json:
        print(json.dumps(report.to_dict(), indent=2))
    else:
        _print(report)


def _print(report: "Holdout") -> None:
    print(
        f"Planned on the first {report.planning_slots:,} slots, "
        f"judged on the other {report.judging_slots:,}."
    )
    for trial in report.trials:
        print(f"{trial.name}: {printable(_outcome(trial))}")
    interval = f"{100 * report.confidence:g}% interval"
    rows = [
        [
            trial.name,
            str(m),
            f"{promise.alpha:g}",
            f"{promise.planned:.4f}",
            f"{promise.measured:.4f}",
            "{:.4f} to {:.4f}".format(*promise.interval),
            promise.verdict,
        ]
        for trial in report.trials
        for m, promise in enumerate(trial.promises)
    ]
    if rows:
        print_table(["plan", "user", "alpha", "predicted", "held out", interval, "promise"], rows)


def _outcome(trial: "Trial") -> str:
    if trial.result is None or not trial.promises:
        return f"no plan; {trial.reason}"
    text = f"{trial.result.status}, objective {objective_text(trial.result.assessment)}"
    if any(promise.target != promise.alpha for promise in trial.promises):
        text += f", for alpha {', '.join(f'{promise.target:g}' for promise in trial.promises)}"
    return text
