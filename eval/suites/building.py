"""Solving the suites again, and keeping the better of the old and new answers."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.io.files import StrPath
from ...problem.names import lookup
from ..running.execution import Executor
from ..running.jobs import Job
from ..running.policy_specs import ORACLE, Entrant
from .recipes import RECIPES, SEED, Effort, Recipe
from .reference import Reference, merge
from .suite import SUFFIX, Entry, Suite, load_suite, save_suite, suite_names, versioned

JOURNAL = ".rebuild.jsonl"
POLICIES = ("rounding", "local-search")  # they try where the oracle leaves the optimum open
POLICY_LIMIT = 60.0  # seconds


def rebuild(
    folder: StrPath,
    names: Sequence[str],
    executor: Executor,
    effort: float = 1.0,
    fresh: bool = False,
) -> Iterator[Suite]:
    """Write the named suites, or all, to a folder, and yield each when it is written.

    Answers that are proved stay, and the others can only improve. With `fresh`, every answer is
    found anew. `effort` multiplies the oracle's time limits and the policies' tries.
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
        for ask in (_oracle_jobs, _policy_jobs):
            work = [
                (entry, job)
                for model, planned in recipe.efforts.items()
                for entry in entries[: planned.instances]
                if model not in entry.references or not entry.references[model].proved
                for job in ask(entry.instance, model, planned, effort)
            ]
            if work:
                _improve(recipe.name, work, executor, journal)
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


def _oracle_jobs(instance: Instance, model: str, effort: Effort, factor: float) -> list[Job]:
    oracle = Entrant(ORACLE, "oracle", "auto")
    return [Job(instance, model, oracle, oracle.fingerprint(model), effort.seconds * factor)]


def _policy_jobs(instance: Instance, model: str, _: Effort, factor: float) -> list[Job]:
    """Seeds that no table uses, so that a policy is not measured against its own run."""
    return [
        Job(instance, model, policy, policy.fingerprint(model), POLICY_LIMIT, SEED + i)
        for policy in (Entrant(name, "built-in", name) for name in POLICIES)
        for i in range(math.ceil(factor))
    ]


def _improve(
    name: str, work: Sequence[tuple[Entry, Job]], executor: Executor, journal: Path
) -> None:
    runs = executor.run([job for _, job in work], journal)
    for (entry, job), run in zip(work, runs, strict=True):
        place = f"{name}: {entry.instance.name} under {job.model}"
        if run.result is None:
            if job.entrant.kind != "oracle":
                continue  # the oracle's answer stands
            raise InputError(f"{place}: the oracle failed: {run.error}; delete {journal} to retry")
        new = Reference.from_result(run.result)
        try:
            entry.references[job.model] = merge(entry.references.get(job.model, new), new)
        except ValueError as error:
            raise InputError(f"{place}: {error}; please report this") from None
