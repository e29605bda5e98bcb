"""`smkp suites`."""

import sys
from typing import Annotated

import typer

from .compare import Jobs, Scheduler, progress_bar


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
        bool, typer.Option("--fresh", help="Rebuild every answer, and keep none of the old.")
    ] = False,
    effort: Annotated[
        float, typer.Option(metavar="FACTOR", help="Multiply the rebuild's time limits.")
    ] = 1.0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """List the benchmark suites, or rebuild their optima and bounds."""
    from ..eval.reporting.renderers import terminal
    from ..eval.running.execution import Executor
    from ..eval.suites import building
    from ..eval.suites.catalogue import catalogue
    from ..eval.suites.recipes import RECIPES
    from ..eval.suites.suite import load_suite
    from ..problem import InputError

    if rebuild is not None:
        found = []
        with progress_bar(resumable=True) as progress:
            executor = Executor(jobs, scheduler, progress)
            for suite in building.rebuild(rebuild, names or (), executor, effort, fresh):
                print(f"Wrote {suite.name} to {rebuild}.", file=sys.stderr)
                found.append(suite)
    elif fresh or effort != 1 or jobs != 1 or scheduler:
        raise InputError("--fresh, --effort, --jobs and --scheduler need --rebuild FOLDER")
    else:
        found = [load_suite(name) for name in names or RECIPES]
    print("\n\n".join(map(terminal, catalogue(found))))
