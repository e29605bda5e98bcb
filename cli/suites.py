"""`smkp suites`."""

import sys
from typing import Annotated

import typer

from .compare import Jobs, Scheduler, progress_bar, split_commas


def suites(
    names: Annotated[list[str] | None, typer.Argument(help="Suites; all by default.")] = None,
    rebuild: Annotated[
        str | None,
        typer.Option(
            metavar="FOLDER",
            help="Solve what is still open, keep the better answers, and write the suites here. "
            "The same command resumes.",
        ),
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Find the answers anew, and keep none of the old.")
    ] = False,
    effort: Annotated[
        float, typer.Option(metavar="FACTOR", help="Multiply the rebuild's time limits.")
    ] = 1.0,
    model: Annotated[
        list[str] | None,
        typer.Option("--model", "-m", metavar="MODEL", help="Rebuild only these models' answers."),
    ] = None,
    first: Annotated[
        int | None, typer.Option(metavar="N", help="Rebuild only each suite's first N answers.")
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The oracle's time on each, in place of the usual."),
    ] = None,
    tries: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Seeds for the policies that try after the oracle; 0 for none."
        ),
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    threads: Annotated[
        int, typer.Option(metavar="N", help="The oracle's threads, in each worker process.")
    ] = 1,
) -> None:
    """List the benchmark suites, or rebuild their optima and bounds."""
    from ..eval.reporting.renderers import terminal
    from ..eval.running.execution import Executor
    from ..eval.suites import building
    from ..eval.suites.catalogue import catalogue
    from ..eval.suites.recipes import RECIPES
    from ..eval.suites.suite import load_suite
    from ..problem import InputError

    models = split_commas(model or [])
    scope = building.Scope(models, first, effort, time_limit, tries, fresh, threads)
    if rebuild is not None:
        found = []
        with progress_bar(resumable=True) as progress:
            executor = Executor(jobs, scheduler, progress)
            for suite in building.rebuild(rebuild, names or (), executor, scope):
                print(f"Wrote {suite.name} to {rebuild}.", file=sys.stderr)
                found.append(suite)
    elif scope != building.Scope([]) or jobs != 1 or scheduler:
        raise InputError("these options are for a rebuild; add --rebuild FOLDER")
    else:
        found = [load_suite(name) for name in names or RECIPES]
    print("\n\n".join(map(terminal, catalogue(found))))
