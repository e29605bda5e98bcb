"""`smkp compare`."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from .options import Admit, AsJson, check_output

JOURNAL = "journal.jsonl"
QUIET = 30.0  # seconds between lines of progress in a log file

Jobs = Annotated[int, typer.Option("--jobs", "-j", metavar="N", help="Worker processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


def compare(
    instances: Annotated[
        list[str], typer.Argument(help="Suites (see `smkp suites`), instance files or folders.")
    ],
    policy: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            "-p",
            metavar="[LABEL=]POLICY",
            help="A row; repeat it or use commas. A built-in name, a checkpoint, "
            "file.py:function, module:function, agent:file.py:function or sb3:model.zip. "
            "Default: the oracle and the usual built-in policies of the model.",
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            "-m",
            metavar="MODEL",
            help="One, several, or all for the paper's five. Default: a suite's own, or het1.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Run with seeds 0 to N - 1.")] = 1,
    admit: Admit = False,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each run.")] = 60.0,
    budget: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS",
            help="A row at this time for each searching policy; repeat it or use commas.",
        ),
    ] = None,
    paths: Annotated[
        int | None, typer.Option(metavar="N", help="Under multistage, judge on N paths.")
    ] = None,
    first: Annotated[
        int | None, typer.Option(metavar="N", help="Only the first N instances of each suite.")
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Pair the other rows with this one.")
    ] = None,
    output: Annotated[
        list[str] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file (.md .tex .csv .json .html .txt .png .pdf .svg), or a folder, which "
            "gets every table and lets the same command resume. May be repeated.",
        ),
    ] = None,
    as_json: AsJson = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Compare policies with the optimum, on a suite or on your own instances."""
    from ..eval import runner
    from ..eval.comparison import is_folder

    folders = [path for path in output or () if is_folder(path)]
    for path in output or ():
        _spare_inputs(Path(path), instances, is_folder(path))
    with progress_bar(resumable=bool(folders)) as progress:
        comparison = runner.compare(
            instances,
            split_commas(policy) if policy else None,
            split_commas(model) if model else runner.USUAL_MODEL,
            seeds=seeds,
            admit=admit,
            time_limit=time_limit,
            budgets=[_seconds(word) for word in split_commas(budget or [])],
            paths=paths,
            first=first,
            baseline=baseline,
            store=os.path.join(folders[0], JOURNAL) if folders else None,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    try:
        print(comparison.render("json" if as_json else "text"))
    finally:  # a closed pipe must not cost the files
        for path in output or ():
            comparison.save(path)


@contextmanager
def progress_bar(resumable: bool) -> Iterator[Callable[[int, int], None]]:
    """Progress on standard error: a bar on a terminal, and otherwise a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = ("runs", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    hidden = not console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task, last = bar.add_task("", total=None), time.monotonic()

        def show(done: int, total: int) -> None:
            nonlocal last
            bar.update(task, completed=done, total=total)
            if hidden and time.monotonic() - last > QUIET:
                last = time.monotonic()
                print(f"{done} of {total} runs done", file=sys.stderr)

        try:
            yield show
        except KeyboardInterrupt:
            hint = "the same command resumes" if resumable else "-o FOLDER keeps finished runs"
            print(f"Interrupted; {hint}.", file=sys.stderr)
            raise


def _spare_inputs(output: Path, instances: list[str], folder: bool) -> None:
    """Refuse to write over an instance, or where the next run would read the result as one."""
    inputs = [Path(name) for name in instances if os.path.exists(name)]
    check_output(output, *inputs)
    if not folder and output.suffix.lower() == ".json":
        check_output(output.parent, *inputs)


def _seconds(text: str) -> float:
    """A budget such as 0.1, 0.1s or 100ms."""
    from ..problem import InputError

    try:
        return float(text[:-2]) / 1000 if text.endswith("ms") else float(text.removesuffix("s"))
    except ValueError:
        raise InputError(
            f"--budget: expected seconds, as in 0.1 or 100ms; found {text!r}"
        ) from None


def split_commas(values: list[str]) -> list[str]:
    """The words of an option that may be repeated or hold several."""
    return [word.strip() for value in values for word in value.split(",") if word.strip()]
