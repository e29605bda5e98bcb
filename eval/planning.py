"""The jobs that a comparison needs, and gathering their runs into cases."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from ..problem.errors import InputError
from ..problem.io.files import StrPath
from ..problem.models import get_model
from ..problem.multistage.result import MultistageResult
from .reporting.records import Case
from .running.execution import Executor
from .running.jobs import Job, Run
from .running.policy_specs import ORACLE, STORED, Entrant
from .suites.reference import Reference
from .suites.suite import Entry

_ORACLE = Entrant(ORACLE, "oracle", "auto")


@dataclass(frozen=True)
class Selection:
    """The instances of one table, and the question that is asked of them."""

    source: str
    model: str
    admit: bool
    entries: Sequence[Entry]
    paths: int | None = None  # under `multistage`, if not the judge's default number

    @property
    def multistage(self) -> bool:
        """Whether its policies are controllers."""
        return get_model(self.model).multistage

    def stored(self, entry: Entry, model: str | None = None) -> Reference | None:
        """An entry's stored answer to this question, or to the same under another model."""
        known = entry.answer(model or self.model, self.admit)
        other_paths = known and known.judgement and self.paths not in (None, known.judgement.paths)
        return None if other_paths else known


class _Key(NamedTuple):
    entry: int  # its `id`
    model: str
    admit: bool
    entrant: Entrant


class Plan:
    """Add each table, run once, and then take each table's block."""

    def __init__(self, seeds: tuple[int, ...], time_limit: float) -> None:
        self.fingerprint = cache(Entrant.fingerprint)
        self._seeds, self._time_limit = seeds, time_limit
        self._jobs: dict[_Key, list[Job]] = {}
        self._runs: dict[_Key, tuple[Run, ...]] = {}

    def add(self, table: Selection, entrants: Sequence[Entrant]) -> None:
        """Ask for every row, and for the oracle where a reference is missing."""
        for entry in table.entries:
            for entrant in entrants:
                self._ask(table, entry, table.model, entrant)
            for model in dict.fromkeys([table.model, get_model(table.model).gap_scale]):
                if not table.stored(entry, model):
                    self._ask(table, entry, model, _ORACLE)

    def run(self, executor: Executor, store: StrPath | None) -> None:
        """Do the jobs. Users' come first, so that mistakes show early; then the slow starters."""

        def urgency(key: _Key) -> tuple[bool, ...]:
            return key.entrant.foreign, key.entrant.learned, key.entrant.kind == "oracle"

        order = sorted(self._jobs, key=urgency, reverse=True)
        runs = iter(executor.run([job for key in order for job in self._jobs[key]], store))
        self._runs |= {key: tuple(next(runs) for _ in self._jobs[key]) for key in order}
        for model, entrant in {(key.model, key.entrant) for key in order if key.entrant.learned}:
            if entrant.fingerprint(model) != self.fingerprint(entrant, model):
                raise InputError(f"{entrant.label}: its weights changed during the comparison")

    def cases(self, table: Selection, entrants: Sequence[Entrant]) -> tuple[Case, ...]:
        """Gather a table's runs by instance."""
        return tuple(self._case(table, entry, entrants) for entry in table.entries)

    def _case(self, table: Selection, entry: Entry, entrants: Sequence[Entrant]) -> Case:
        instance, model = entry.instance, get_model(table.model)
        scale = self._reference(table, entry, model.gap_scale)
        digest = instance.digest()
        return Case(
            name=instance.name or digest[:12],
            digest=digest,
            channels=sum(len(cell.channels) for cell in instance.cells),
            alphas=model.alphas(instance),
            ceiling=model.ceiling(instance),
            scale=scale.floor,
            best_scale=scale.objective,
            reference=self._reference(table, entry, model.name),
            runs={
                e.label: self._runs[_Key(id(entry), model.name, table.admit, e)] for e in entrants
            },
        )

    def _ask(self, table: Selection, entry: Entry, model: str, entrant: Entrant) -> None:
        key, allocation = _Key(id(entry), model, table.admit, entrant), None
        if entrant.kind == "stored":
            known = table.stored(entry)
            if known is None:
                name = entry.instance.name or "the instance"
                raise InputError(f"{name}: no answer is stored under {model}; use the row {ORACLE}")
            if known.judgement:  # a controller cannot be stored, but what it did can
                self._runs[key] = (_replay(known),)
                return
            allocation = known.allocation
        asked = (entry.instance, model, entrant, self.fingerprint(entrant, model))
        self._jobs[key] = [
            Job(*asked, self._time_limit, seed, table.admit, allocation, table.paths)
            for seed in ((0,) if entrant.kind in ("oracle", "stored") else self._seeds)
        ]

    def _reference(self, table: Selection, entry: Entry, model: str) -> Reference:
        if known := table.stored(entry, model):
            return known
        (run,) = self._runs[_Key(id(entry), model, table.admit, _ORACLE)]
        if result := run.result or run.played:
            return Reference.from_result(result)
        return Reference("unknown", reason=f"the oracle failed: {run.error}")


def _replay(known: Reference) -> Run:
    assert known.judgement and known.objective is not None
    played = MultistageResult("feasible", known.objective, known.exact, known.judgement, STORED, 0)
    return Run(0, played=played)
