"""`compare`: from instances and policies to jobs, and from their runs to a comparison."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any

from ..problem.errors import InputError
from ..problem.io.files import StrPath
from ..problem.models import MODELS, get_model
from ..problem.names import lookup
from .comparison import Comparison
from .provenance import source_digest, versions
from .reporting.records import Block, Case, Settings
from .running.execution import Executor, Progress
from .running.jobs import DRAWS, Job, Run
from .running.policy_specs import LEARNED, ORACLE, STORED, Entrant, read_policies
from .sources import read_sources
from .suites.reference import Reference, scale_model
from .suites.suite import Entry, Suite

CLASSIC = ("random", "greedy", "rounding", "local-search")
QUICK = 60.0  # seconds of stored oracle time up to which the default rows run the oracle again

_ORACLE = Entrant(ORACLE, "oracle", "auto")


def compare(
    instances: Any,
    policies: Any = None,
    models: str | Sequence[str] = "het1",
    *,
    seeds: int | Iterable[int] = 1,
    admit: bool = False,
    time_limit: float = 60.0,
    first: int | None = None,
    baseline: str | None = None,
    store: StrPath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run policies on instances, and judge every answer. docs/benchmark.md has the method.

    Args:
        instances: A suite or its name, a file, a folder or an `Instance`; or a list of these.
        policies: A list, or a mapping from labels, of names, functions and agents. A function is
            called as `policy(instance)`, with those of `model`, `seed` and `admit` that it takes.
        models: One model's name, several, or "all".
        seeds: The seeds, or how many to use from 0 on.
        admit: Serve as many users as possible where not all can be.
        time_limit: Seconds for each run. The oracle then gives its best; a policy has failed.
        first: Use only this many instances of each suite or folder.
        baseline: The label of the row that the others are paired with; greedy by default.
        store: A file that receives each run as it ends, and from which a later call resumes.
        jobs: The number of worker processes on this machine.
        scheduler: The address of a Dask scheduler, to use in their place.
        progress: Called with the number of runs that are done and the number in all.
    """
    executor = Executor(jobs, scheduler, progress)
    if not 0 < time_limit < math.inf:
        raise InputError(f"time limit: expected a positive number of seconds, found {time_limit}")
    if first is not None and first < 1:
        raise InputError(f"first: expected 1 or more, found {first}")
    names = [models] if isinstance(models, str) else list(models)
    names = list(MODELS if "all" in names else dict.fromkeys(get_model(m).name for m in names))
    if not names:
        raise InputError("no models to compare under")
    tables = [_select(suite, model, first) for suite in read_sources(instances) for model in names]
    entrants = read_policies(_default_rows(tables, admit) if policies is None else policies)
    if baseline is not None:
        lookup("baseline", baseline, {entrant.label: entrant for entrant in entrants})
    plan = _Plan(entrants, names, _read_seeds(seeds), admit, float(time_limit))
    for table in tables:
        for entry in table.entries:
            plan.add(entry, table.model)
    settings = plan.settings(baseline, executor)
    plan.run(executor, store)
    blocks = [
        Block(table.source, table.model, tuple(plan.case(e, table.model) for e in table.entries))
        for table in tables
    ]
    return Comparison(settings, tuple(blocks))


@dataclass(frozen=True)
class _Selection:
    source: str
    model: str
    entries: Sequence[Entry]


def _select(suite: Suite, model: str, first: int | None) -> _Selection:
    """A suite that has answers under a model consists, for that model, of those instances."""
    entries = suite.solved(model) or suite.entries
    cut = f" (first {first} of {len(entries)})" if first and first < len(entries) else ""
    for entry in entries:
        try:
            get_model(model).parts(entry.instance)
        except InputError as error:
            raise InputError(f"{entry.instance.name or suite.name}: {error}") from None
    return _Selection(suite.name + cut, model, entries[:first])


def _stored(entry: Entry, model: str, admit: bool) -> Reference | None:
    """An allocation that serves everyone answers the admission problem too; no other does."""
    known = entry.reference(model)
    return None if known and admit and known.objective is None else known


def _default_rows(tables: Sequence[_Selection], admit: bool) -> list[str]:
    known = [_stored(entry, table.model, admit) for table in tables for entry in table.entries]
    slow = all(known) and not (
        all(k.proved for k in known if k) and sum(k.seconds for k in known if k) <= QUICK
    )
    rows = [STORED if slow else ORACLE, *CLASSIC]
    try:
        for model in {table.model for table in tables}:
            read_policies(LEARNED)[0].fingerprint(model)
    except InputError as error:
        logging.getLogger("smkp").warning("The rl rows are left out: %s", error)
        return rows
    return [*rows, *LEARNED]


def _read_seeds(seeds: int | Iterable[int]) -> tuple[int, ...]:
    chosen = tuple(dict.fromkeys(seeds if isinstance(seeds, Iterable) else range(seeds)))
    if not chosen or not all(isinstance(s, Integral) and 0 <= s < 2**32 for s in chosen):
        raise InputError(f"seeds: expected a count, or whole numbers from 0 on; found {seeds!r}")
    return tuple(map(int, chosen))


class _Plan:
    """The jobs of a comparison, by entry, model and entrant."""

    def __init__(
        self,
        entrants: list[Entrant],
        models: list[str],
        seeds: tuple[int, ...],
        admit: bool,
        time_limit: float,
    ) -> None:
        self._entrants, self._models = entrants, models
        self._seeds, self._admit, self._time_limit = seeds, admit, time_limit
        self._fingerprint = cache(Entrant.fingerprint)
        self._jobs: dict[tuple[int, str, Entrant], list[Job]] = {}
        self._runs: dict[tuple[int, str, Entrant], tuple[Run, ...]] = {}

    def add(self, entry: Entry, model: str) -> None:
        """Ask for every row, and for the oracle where a reference is missing."""
        for entrant in self._entrants:
            self._ask(entry, model, entrant)
        for needed in {model: None, scale_model(model): None}:
            if not _stored(entry, needed, self._admit):
                self._ask(entry, needed, _ORACLE)

    def run(self, executor: Executor, store: StrPath | None) -> None:
        """Do the jobs. Users' come first, so that mistakes show early; then the slow starters."""
        order = sorted(
            self._jobs, key=lambda k: (not k[2].foreign, not k[2].learned, k[2].kind != "oracle")
        )
        runs = iter(executor.run([job for key in order for job in self._jobs[key]], store))
        self._runs = {key: tuple(next(runs) for _ in self._jobs[key]) for key in order}
        for model, entrant in {key[1:] for key in order if key[2].learned}:
            if entrant.fingerprint(model) != self._fingerprint(entrant, model):
                raise InputError(f"{entrant.label}: its weights changed during the comparison")

    def case(self, entry: Entry, model: str) -> Case:
        """Gather the runs of one instance."""
        instance, rules = entry.instance, get_model(model)
        parts, digest = rules.parts(instance), instance.digest()
        scale = self._reference(entry, scale_model(model))
        return Case(
            name=instance.name or digest[:12],
            digest=digest,
            channels=sum(len(cell.channels) for cell in instance.cells),
            alphas=tuple(tuple(u.alpha_in(n) for u in instance.users) for n in range(len(parts))),
            ceiling=sum(rules.objective_range(part)[1] for part in parts),
            scale=scale.floor,
            best_scale=scale.objective,
            reference=self._reference(entry, model),
            runs={e.label: self._runs[id(entry), model, e] for e in self._entrants},
        )

    def settings(self, baseline: str | None, executor: Executor) -> Settings:
        """What a reader needs to repeat the comparison."""
        return Settings(
            policies={entrant.label: entrant.describe() for entrant in self._entrants},
            fingerprints={
                entrant.label: {model: self._fingerprint(entrant, model) for model in self._models}
                for entrant in self._entrants
            },
            seeds=self._seeds,
            admit=self._admit,
            baseline=baseline,
            time_limit=self._time_limit,
            draws=DRAWS,
            versions=versions(),
            source_digest=source_digest(),
            machine=executor.describe(),
        )

    def _ask(self, entry: Entry, model: str, entrant: Entrant) -> None:
        allocation = None
        if entrant.kind == "stored":
            known = _stored(entry, model, self._admit)
            if known is None:
                name = entry.instance.name or "the instance"
                raise InputError(f"{name}: no answer is stored under {model}; use the row {ORACLE}")
            allocation = known.allocation
        asked = (entry.instance, model, entrant, self._fingerprint(entrant, model))
        self._jobs[id(entry), model, entrant] = [
            Job(*asked, self._time_limit, seed, self._admit, allocation)
            for seed in ((0,) if entrant.kind in ("oracle", "stored") else self._seeds)
        ]

    def _reference(self, entry: Entry, model: str) -> Reference:
        if known := _stored(entry, model, self._admit):
            return known
        (run,) = self._runs[id(entry), model, _ORACLE]
        if run.result is None:
            return Reference("unknown", reason=f"the oracle failed: {run.error}")
        return Reference.from_result(run.result)
