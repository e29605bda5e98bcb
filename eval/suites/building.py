"""Solving the suites again, and keeping the better of the old and new answers."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...problem.errors import InputError
from ...problem.files import StrPath
from ...problem.names import lookup
from ..running.entrants import ORACLE, Entrant
from ..running.execution import Executor
from ..running.jobs import Job
from .recipes import RECIPES, Recipe
from .reference import Reference, merge
from .suite import SUFFIX, Entry, Suite, load_suite, save_suite, suite_names, versioned

JOURNAL = ".rebuild.jsonl"


def rebuild(
    folder: StrPath,
    names: Sequence[str],
    executor: Executor,
    effort: float = 1.0,
    fresh: bool = False,
) -> Iterator[Suite]:
    """Write the named suites, or all, to a folder, and yield each when it is written.

    Answers that are proved stay, and the others can only improve. With `fresh`, every answer is
    found anew. `effort` multiplies the time limits.
    """
    if not 0 < effort < math.inf:
        raise InputError(f"effort: expected a positive number, found {effort}")
    recipes = [RECIPES[lookup("suite", name, versioned(RECIPES))] for name in names or RECIPES]
    journal = Path(folder, JOURNAL)
    for recipe in recipes:
        path = Path(folder, recipe.name + SUFFIX)
        entries = [
            Entry(entry.instance, {} if fresh else dict(entry.references))
            for entry in _start(recipe, path)
        ]
        _solve(recipe, entries, executor, effort, journal)
        suite = Suite(recipe.name, recipe.description, tuple(entries))
        save_suite(suite, path)
        yield suite
    journal.unlink(missing_ok=True)


def _start(recipe: Recipe, path: Path) -> Sequence[Entry]:
    shipped = load_suite(recipe.name) if recipe.name in suite_names() else None
    old = load_suite(path) if path.exists() else shipped
    if old and shipped and old.digest() != shipped.digest():
        raise InputError(f"{path}: its instances are not those of {recipe.name}; move it away")
    return old.entries if old else [Entry(instance) for instance in recipe.draw()]


def _solve(
    recipe: Recipe, entries: Sequence[Entry], executor: Executor, effort: float, journal: Path
) -> None:
    oracle = Entrant(ORACLE, "oracle", "auto")
    work = [
        (entry, Job(entry.instance, model, oracle, oracle.fingerprint(model), seconds * effort))
        for model, (count, seconds) in recipe.efforts.items()
        for entry in entries[:count]
        if model not in entry.references or not entry.references[model].proved
    ]
    runs = executor.run([job for _, job in work], journal)
    for (entry, job), run in zip(work, runs, strict=True):
        place = f"{recipe.name}: {entry.instance.name} under {job.model}"
        if run.result is None:
            raise InputError(f"{place}: the oracle failed: {run.error}; delete {journal} to retry")
        new = Reference.from_result(run.result)
        try:
            entry.references[job.model] = merge(entry.references.get(job.model, new), new)
        except ValueError as error:
            raise InputError(f"{place}: {error}; please report this") from None
