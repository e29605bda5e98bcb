"""The list of commands, and the one place where errors become exit codes.

Command modules import what they run inside their functions, so that start-up stays short.
"""

import atexit
import gc
import importlib
import importlib.util
import io
import sys

import typer

COMMANDS = (
    "solve",
    "compare",
    "check",
    "generate",
    "export",
    "train",
    "import_trace",
    "holdout",
    "reduce",
    "figures",
    "suites",
    "bench",
)

app = typer.Typer(
    help="Allocate radio channels and base stations when channel availability is random.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _root() -> None:
    pass


for _name in COMMANDS:
    if importlib.util.find_spec(f".{_name}", __package__):
        _module = importlib.import_module(f".{_name}", __package__)
        app.command(_name.replace("_", "-"))(getattr(_module, _name))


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
