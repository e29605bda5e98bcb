"""The list of commands, and the one place where errors become exit codes.

Command modules import what they run inside their functions, so that start-up stays short.
"""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from .bench import bench
from .check import check
from .compare import compare
from .export import export
from .figures import figures
from .generate import generate
from .holdout import holdout
from .import_trace import import_trace
from .reduce import reduce
from .replay import replay
from .solve import solve
from .suites import suites
from .train import train

COMMANDS = (
    solve,
    compare,
    check,
    generate,
    export,
    train,
    import_trace,
    holdout,
    replay,
    reduce,
    figures,
    suites,
    bench,
)

app = typer.Typer(
    help="Allocate radio channels and base stations when channel availability is random.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"smkp {version('smkp')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


for _command in COMMANDS:
    app.command()(_command)


def main() -> None:
    """Run a command. Exit with 0 for any answer and 2 for bad input."""
    # Collecting garbage during the imports and at exit takes a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's names may not fit the pipe's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run()
    except KeyboardInterrupt:
        sys.exit(130)


def _run() -> None:
    from ..problem import InputError

    try:
        app(prog_name="smkp")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
