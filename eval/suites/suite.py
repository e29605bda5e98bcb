"""Named, versioned sets of instances, stored with their optima or bounds."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.io.files import StrPath, read_text, write_atomic
from ...problem.io.schema import check_format, plain, validate
from ...problem.models import get_model
from ...problem.multistage.judging import Judgement
from ...problem.names import suggest
from ..provenance import digest, versions
from .reference import Reference

FORMAT = 1
FOLDER = Path(__file__).with_name("data")
SUFFIX = ".jsonl"
SOLVERS = ("smkp", "ortools")


@dataclass(frozen=True)
class Entry:
    """An instance, and what is known about it.

    Args:
        instance: The instance.
        references: For each model's name, the best answer known and what is proved about it.
    """

    instance: Instance
    references: dict[str, Reference] = field(default_factory=dict)

    def reference(self, model: str) -> Reference | None:
        """Look up what is known under a model.

        Args:
            model: Its name. With one cell, `hom` is the same problem as `het1`.

        Returns:
            The stored answer, or None.

        Raises:
            InputError: The model is unknown.
        """
        return self.references.get(get_model(model).same_as(self.instance))

    def answer(self, model: str, admit: bool) -> Reference | None:
        """Look up the stored answer to one question.

        An allocation that serves everyone answers it with and without admission. One that serves
        only some answers it with admission, and the lack of any answers it without.

        Args:
            model: The model's name.
            admit: Whether the question is how to serve as many users as possible.

        Returns:
            The stored answer if it fits, or None.
        """
        known = self.reference(model)
        if known is None or known.objective is None:
            return None if admit else known
        partial = known.judgement is None and known.admitted < len(self.instance.users)
        return None if partial and not admit else known


@dataclass(frozen=True)
class Suite:
    """A fixed list of instances. Iterate over it for its entries.

    Args:
        name: Its name, which ends in the version, as in `k8-v1`.
        description: What it holds, in a few words.
        entries: Each instance with its stored answers.
        model: The model that `compare` uses on it unless another is named.
        admit: Whether it has too many users, so that it is always judged with admission.
    """

    name: str
    description: str
    entries: tuple[Entry, ...] = field(repr=False)
    model: str = "het1"
    admit: bool = False

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def solved(self, model: str) -> list[Entry]:
        """Select the entries that have a stored answer under a model.

        Args:
            model: The model's name.

        Returns:
            Those entries, in order.
        """
        return [entry for entry in self if entry.reference(model)]

    def digest(self) -> str:
        """The SHA-256 of the instances, which is the same in every release."""
        return digest([entry.instance.digest() for entry in self])


@dataclass(frozen=True)
class _Header:
    suite: str
    description: str
    instances: int
    versions: dict[str, str]  # of the software that last wrote the file
    model: str = "het1"
    admit: bool = False


def suite_names() -> list[str]:
    """The shipped suites, each with its version."""
    return sorted(path.stem for path in FOLDER.glob(f"*{SUFFIX}"))


def versioned(names: Iterable[str]) -> dict[str, str]:
    """Map each name to itself, and each name without its version to the first version.

    So a command that names `k8` means the same instances in every release.
    """
    table = {name: name for name in names}
    return {name.removesuffix("-v1"): name for name in table} | table


def suggest_suite(name: StrPath) -> str:
    """Point from an unknown name to the shipped suites."""
    return suggest(name, (suite.removesuffix("-v1") for suite in suite_names()))


def load_suite(name: StrPath) -> Suite:
    """Read a suite.

    Args:
        name: A shipped suite, such as `k8-v1` or just `k8`, or a file that `smkp suites` wrote.

    Returns:
        The suite, with its stored answers.

    Raises:
        InputError: There is no such suite, or its file is damaged.
    """
    shipped = versioned(suite_names())
    if isinstance(name, str) and name in shipped:
        return _read(FOLDER / f"{shipped[name]}{SUFFIX}")
    if not Path(name).exists():
        raise InputError(f"{name}: no such suite or file; {suggest_suite(name)}")
    return _read(name)


def save_suite(suite: Suite, path: StrPath) -> None:
    """Write a header line, then a line for each instance."""
    solvers = {name: version for name, version in versions().items() if name in SOLVERS}
    header = _Header(suite.name, suite.description, len(suite), solvers, suite.model, suite.admit)
    lines = [{"format": FORMAT} | plain(header)]
    for entry in suite:
        references = {model: plain(known) for model, known in entry.references.items()}
        instance = {"instance": entry.instance.to_dict(), "digest": entry.instance.digest()}
        lines.append(instance | {"references": references})
    texts = (json.dumps(line, allow_nan=False, separators=(",", ":")) for line in lines)
    write_atomic(path, "".join(f"{text}\n" for text in texts))


def _read(path: StrPath) -> Suite:
    lines = [line for line in enumerate(read_text(path).split("\n"), 1) if line[1].strip()]
    if not lines:
        raise InputError(f"{path}: the file is empty")
    (number, first), *rest = lines
    entries: list[Entry] = []
    try:
        data = json.loads(first)
        check_format(data, "a suite", FORMAT)
        if "suite" not in data:
            raise InputError("this is not a suite; give instances as .json or .yaml files")
        header = validate(_Header, data, (_Header,))
        get_model(header.model)
        for line in rest:
            number, text = line
            entries.append(_entry(json.loads(text)))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {number}, column {error.colno}: {error.msg}; "
            "a suite has one JSON object on each line"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: line {number}: {error}") from None
    if not entries or len(entries) != header.instances:
        raise InputError(f"{path}: expected {header.instances} instances, found {len(entries)}")
    return Suite(header.suite, header.description, tuple(entries), header.model, header.admit)


def _entry(data: Any) -> Entry:
    stored = data.pop("digest", None) if isinstance(data, dict) else None
    entry = validate(Entry, data, (Entry, Reference, Judgement, Instance))
    for model in entry.references:
        get_model(model)
    if entry.references and stored != entry.instance.digest():
        raise InputError(
            "the instance is not the one that its answers were found for; "
            "if you changed it, remove its references"
        )
    return entry
