"""Solving the suites again, and keeping the better of the old and new answers."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...problem.errors import InputError
from ...problem.io.files import StrPath
from ...problem.models import get_model
from ...problem.names import lookup
from ..running.execution import Executor
from ..running.jobs import Job, Run
from ..running.policy_specs import ORACLE, STORED, Entrant
from .merging import merge
from .recipes import RECIPES, SEED, Recipe
from .reference import Reference
from .suite import SUFFIX, Entry, Suite, load_suite, save_suite, suite_names, versioned

# These try where the oracle leaves the optimum open.
POLICIES = ("rounding", "local-search", "rl-search")
CONTROLLERS = ("myopic", "rl-search")
POLICY_LIMIT = 60.0  # seconds


@dataclass(frozen=True)
class Scope:
    """Which answers a rebuild works on, and how hard."""

    models: Sequence[str] = ()  # by default, all that a recipe lists
    first: int | None = None  # instances of each suite
    effort: float = 1.0  # multiplies the oracle's time limits
    seconds: float | None = None  # the oracle's limit on each instance, in place of the recipe's
    tries: int | None = None  # seeds for each policy; by default the effort, rounded up
    fresh: bool = False  # keep none of the old answers that are in scope
    threads: int = 1  # for the oracle, in each worker process

    def __post_init__(self) -> None:
        for name, value in (("effort", self.effort), ("time limit", self.seconds)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name}: expected a positive number, found {value}")
        counts = (("first", self.first, 1), ("tries", self.tries, 0), ("threads", self.threads, 1))
        for name, value, least in counts:
            if value is not None and value < least:
                raise InputError(f"{name}: expected {least} or more, found {value}")

    def models_of(self, recipe: Recipe) -> list[str]:
        """The models of a recipe that are in scope."""
        named = [get_model(name).name for name in self.models]
        return [model for model in recipe.efforts if not named or model in named]


def rebuild(
    folder: StrPath, names: Sequence[str], executor: Executor, scope: Scope | None = None
) -> Iterator[Suite]:
    """Write the named suites, or all, to a folder, and yield each when it is written.

    Answers that are proved stay, and the others can only improve.
    """
    scope = scope or Scope()
    recipes = [RECIPES[lookup("suite", name, versioned(RECIPES))] for name in names or RECIPES]
    for recipe in recipes if names else ():
        if not scope.models_of(recipe):
            raise InputError(f"{recipe.name} stores answers only for {', '.join(recipe.efforts)}")
    journals = []
    for recipe in filter(scope.models_of, recipes):
        path = Path(folder, recipe.name + SUFFIX)
        journals.append(Path(folder, f".{recipe.name}.journal"))
        suite = _Rebuild(recipe, scope, _start(recipe, path)).run(executor, journals[-1])
        save_suite(suite, path)
        yield suite
    for journal in journals:
        journal.unlink(missing_ok=True)


def _start(recipe: Recipe, path: Path) -> Sequence[Entry]:
    shipped = load_suite(recipe.name) if recipe.name in suite_names() else None
    old = load_suite(path) if path.exists() else shipped
    if old and shipped and old.digest() != shipped.digest():
        raise InputError(f"{path}: its instances are not those of {recipe.name}; move it away")
    return old.entries if old else [Entry(instance) for instance in recipe.draw()]


class _Rebuild:
    """The rounds of work on one suite."""

    def __init__(self, recipe: Recipe, scope: Scope, entries: Sequence[Entry]) -> None:
        self._recipe, self._scope = recipe, scope
        self._entries = [Entry(entry.instance, dict(entry.references)) for entry in entries]
        self._questions = [
            (entry, model)
            for model in scope.models_of(recipe)
            for entry in self._entries[: recipe.efforts[model].instances][: scope.first]
        ]
        for entry, model in self._questions if scope.fresh else ():
            entry.references.pop(model, None)

    def run(self, executor: Executor, journal: Path) -> Suite:
        """Judge the old estimates again; then ask the oracle, and last the policies."""
        recipe = self._recipe
        for ask in (self._estimates, self._oracle, self._policies):
            work = [
                (entry, job)
                for entry, model in self._questions
                if model not in entry.references or not entry.references[model].proved
                for job in ask(entry, model)
            ]
            runs = executor.run([job for _, job in work], journal) if work else []
            for (entry, job), run in zip(work, runs, strict=True):
                try:
                    _keep(entry, job, run, journal)
                except ValueError as error:
                    place = f"{recipe.name}: {entry.instance.name} under {job.model}"
                    raise InputError(f"{place}: {error}") from None
        entries = tuple(self._entries)
        return Suite(recipe.name, recipe.description, entries, recipe.model, recipe.admit)

    def _estimates(self, entry: Entry, model: str) -> list[Job]:
        """An old estimate is compared with new ones only after today's judge has repeated it."""
        known = entry.references.get(model)
        if known is None or known.exact or known.objective is None or known.judgement:
            return []
        job = self._job(entry, model, Entrant(STORED, "stored", STORED), POLICY_LIMIT)
        return [dataclasses.replace(job, allocation=known.allocation)]

    def _oracle(self, entry: Entry, model: str) -> list[Job]:
        seconds = self._scope.seconds or self._recipe.efforts[model].seconds
        oracle = Entrant(ORACLE, "oracle", "auto")
        job = self._job(entry, model, oracle, seconds * self._scope.effort)
        return [dataclasses.replace(job, threads=self._scope.threads)]

    def _policies(self, entry: Entry, model: str) -> list[Job]:
        """Seeds that no table uses, so that a policy is not measured against its own run."""
        tries = math.ceil(self._scope.effort) if self._scope.tries is None else self._scope.tries
        return [
            self._job(entry, model, Entrant(name, "built-in", name), POLICY_LIMIT, SEED + i)
            for name in (CONTROLLERS if get_model(model).multistage else POLICIES)
            for i in range(tries)
        ]

    def _job(
        self, entry: Entry, model: str, entrant: Entrant, seconds: float, seed: int = 0
    ) -> Job:
        fingerprint = entrant.fingerprint(model)
        return Job(entry.instance, model, entrant, fingerprint, seconds, seed, self._recipe.admit)


def _keep(entry: Entry, job: Job, run: Run, journal: Path) -> None:
    """Add what a run found to the entry's answers. Raises `ValueError` if something is wrong."""
    result, old = run.result or run.played, entry.references.get(job.model)
    if result is None:
        if job.entrant.kind == "built-in":
            return  # the oracle's answer stands
        raise ValueError(f"{job.entrant.label} failed: {run.error}; delete {journal} to retry")
    new = Reference.from_result(result)
    if old and job.entrant.kind == "stored":
        if new.objective is None:
            raise ValueError("its stored allocation does not serve every user")
        new = dataclasses.replace(new, seconds=old.seconds, reason=old.reason)
        old = Reference("unknown", bound=old.bound)
    try:
        entry.references[job.model] = merge(old or new, new)
    except ValueError as error:
        raise ValueError(f"{error}; please report this") from None
