"""Named, versioned sets of instances, stored with their optima or bounds."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...problem.errors import InputError
from ...problem.files import StrPath, read_text, write_atomic
from ...problem.instance import Instance
from ...problem.models import get_model
from ...problem.names import suggest
from ...problem.schema import check_format, plain, validate
from ..provenance import digest
from .reference import Reference

FORMAT = 1
FOLDER = Path(__file__).with_name("data")
SUFFIX = ".jsonl"


@dataclass(frozen=True)
class Entry:
    """An instance and, by model, what is known about it."""

    instance: Instance
    references: dict[str, Reference] = field(default_factory=dict)

    def reference(self, model: str) -> Reference | None:
        """What is known under a model. With one cell, `hom` is the same problem as `het1`."""
        same = get_model(model).joint and len(self.instance.cells) == 1
        return self.references.get("het1" if same else model)


@dataclass(frozen=True)
class Suite:
    """A fixed list of instances. `name` ends in the version, as in `k8-v1`."""

    name: str
    description: str
    entries: tuple[Entry, ...] = field(repr=False)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def solved(self, model: str) -> list[Entry]:
        """The entries that have a stored answer under a model."""
        return [entry for entry in self if entry.reference(model)]

    def digest(self) -> str:
        """The SHA-256 of the instances, which is the same in every release."""
        return digest([entry.instance.digest() for entry in self])


@dataclass(frozen=True)
class _Header:
    suite: str
    description: str
    instances: int


def suite_names() -> list[str]:
    """The shipped suites, each with its version."""
    return sorted(path.stem for path in FOLDER.glob(f"*{SUFFIX}"))


def versioned(names: Iterable[str]) -> dict[str, str]:
    """Map each name to itself, and each name without its version to the first version.

    So a command that names `k8` means the same instances in every release.
    """
    table = {name: name for name in names}
    return {name.removesuffix("-v1"): name for name in table} | table


def load_suite(name: StrPath) -> Suite:
    """A shipped suite, such as `k8-v1` or just `k8`, or a file that `smkp suites` wrote."""
    shipped = versioned(suite_names())
    if isinstance(name, str) and name in shipped:
        return _read(FOLDER / f"{shipped[name]}{SUFFIX}")
    if not Path(name).exists():
        raise InputError(f"{name}: no such suite or file; {suggest(name, shipped)}")
    return _read(name)


def save_suite(suite: Suite, path: StrPath) -> None:
    """Write a header line, then a line for each instance."""
    lines = [{"format": FORMAT} | plain(_Header(suite.name, suite.description, len(suite)))]
    for entry in suite:
        references = {model: plain(known) for model, known in entry.references.items()}
        lines.append({"instance": entry.instance.to_dict(), "references": references})
    texts = (json.dumps(line, allow_nan=False, separators=(",", ":")) for line in lines)
    write_atomic(path, "".join(f"{text}\n" for text in texts))


def _read(path: StrPath) -> Suite:
    first, *rest = read_text(path).rstrip().split("\n")
    entries: list[Entry] = []
    number = 1
    try:
        data = json.loads(first)
        check_format(data, "a suite", FORMAT)
        if "suite" not in data:
            raise InputError("this is not a suite; give instances as .json or .yaml files")
        header = validate(_Header, data, (_Header,))
        for line in rest:
            number += 1
            entries.append(validate(Entry, json.loads(line), (Entry, Reference, Instance)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: line {number}: {error}") from None
    if not entries or len(entries) != header.instances:
        raise InputError(f"{path}: expected {header.instances} instances, found {len(entries)}")
    return Suite(header.suite, header.description, tuple(entries))
