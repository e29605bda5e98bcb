"""Arguments that several commands share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

InstanceFile = Annotated[Path, typer.Argument(metavar="INSTANCE", help="A JSON or YAML instance.")]
ModelName = Annotated[
    str, typer.Option("--model", "-m", help="het1, het1-star, hom, het2 or het2-strict.")
]
Admit = Annotated[
    bool, typer.Option("--admit", help="Serve as many users as possible, at the least objective.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seed of the random choices.")]


def check_output(output: Path | None, *inputs: Path) -> None:
    """Refuse to write over one of the command's own inputs."""
    from ..problem import InputError

    if output is not None and output.exists() and any(output.samefile(path) for path in inputs):
        raise InputError(f"{output}: this is also an input; choose another name for the output")


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Add a file's name to the errors that point at a place in its content or at its size."""
    from ..problem import InputError, TooLargeError

    try:
        yield
    except InputError as error:
        if isinstance(error, TooLargeError) or re.match(r"\w+\[\d+\]|stages:", str(error)):
            raise InputError(f"{file}: {error}") from None
        raise


def parse_demand(text: str) -> tuple[float, float]:
    """Read a user given as RATE:ALPHA."""
    from ..problem.records import User

    return parse_pair("--user", text, User, ("rate", "alpha"), "1.5:0.9")


def parse_rate(text: str | float) -> float:
    """Read a rate in Mbps, or with its unit."""
    from ..problem.io.spellings import read_number

    rate = read_number(str(text), "rate")
    if rate is None or not rate > 0:
        raise typer.BadParameter(f"expected a rate such as 0.5 (Mbps) or 500kbps; found {text!r}")
    return rate


def parse_pair(
    option: str, text: str, record: type, keys: tuple[str, str], example: str
) -> tuple[float, float]:
    """Read A:B as two keys of a record, which may be spelt as in a file."""
    from ..problem import InputError
    from ..problem.io.schema import validate

    if text.count(":") != 1:
        raise InputError(
            f"{option}: expected {':'.join(keys).upper()}, such as {example}; found {text!r}"
        )
    try:
        parsed = validate(record, dict(zip(keys, text.split(":"), strict=True)))
    except InputError as error:
        raise InputError(f"{option} {text!r}: {error}") from None
    return getattr(parsed, keys[0]), getattr(parsed, keys[1])
