"""`compare`: from instances and policies to jobs, and from their runs to a comparison."""

import math
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from ..problem.errors import InputError
from ..problem.io.files import StrPath
from ..problem.models import MODELS, get_model
from ..problem.multistage.paths import draw_paths
from ..problem.names import lookup
from .comparison import Comparison
from .planning import Plan, Selection
from .provenance import source_digest, versions
from .reporting.records import Block, Budget, Settings
from .rows import at_budgets, check_rows, usual_rows
from .running.execution import Executor, Progress
from .running.jobs import DRAWS
from .running.policy_specs import Entrant, read_policies
from .sources import read_sources
from .suites.suite import Suite


class _Unnamed(str):
    """A default model, which gives way to a suite's own."""


USUAL_MODEL = _Unnamed("het1")


def compare(
    instances: Any,
    policies: Any = None,
    models: str | Sequence[str] = USUAL_MODEL,
    *,
    seeds: int | Iterable[int] = 1,
    admit: bool = False,
    time_limit: float = 60.0,
    budgets: float | Iterable[float] = (),
    paths: int | None = None,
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
            called as `policy(instance)`, with those of `model`, `seed`, `replicate`, `admit` and,
            under budgets, `time_limit` that it takes. Under `multistage` it returns a controller,
            or is one. By default, the oracle and smkp's own policies.
        models: One model's name, several, or "all" for the paper's five. If none is given, each
            suite is compared under its own `model`, and other instances under `het1`.
        seeds: The seeds, or how many to use from 0 on. Each run gets a seed of its own, made from
            one of these and its instance.
        admit: Serve as many users as possible where not all can be. A suite with `admit` set is
            always compared so.
        time_limit: Seconds for each run. The oracle then gives its best; a policy has failed.
        budgets: Seconds to search. The oracle, each searching policy and each function of yours
            gets a row for each budget, and `time_limit` then counts from the budget's end.
        paths: Under `multistage`, the number of paths on which each controller is judged.
        first: Use only this many instances of each suite or folder.
        baseline: The label of the policy that the others are paired with; greedy by default.
        store: A file that receives each run as it ends, and from which a later call resumes.
        jobs: The number of worker processes on this machine.
        scheduler: The address of a Dask scheduler, to use in their place.
        progress: Called with the number of runs that are done and the number in all.

    Returns:
        Every run, with the tables and pictures made from them.

    Raises:
        InputError: An argument or a file cannot be used, or a run cannot be done through no fault
            of its policy. A policy's own failure is counted in its row and raises nothing.
    """
    executor = Executor(jobs, scheduler, progress)
    chosen_seeds, time_limit = _read_seeds(seeds), _read_seconds("time limit", time_limit)
    listed = budgets if isinstance(budgets, Iterable) else [budgets]
    budgets = sorted({float(f"{_read_seconds('budget', seconds):g}") for seconds in listed})
    tables = _select(read_sources(instances), models, admit, first, paths)
    if budgets and any(table.multistage for table in tables):
        raise InputError("budgets are for the paper's models; multistage takes none")

    asked = _policies_by_table(tables, policies, bool(budgets))
    rows = [[row for policy in each for row in at_budgets(policy, budgets)] for each in asked]
    plan = Plan(chosen_seeds, time_limit)
    for table, entrants in zip(tables, rows, strict=True):
        plan.add(table, entrants)
    played = [(e, table.model) for table, each in zip(tables, rows, strict=True) for e in each]
    settings = Settings(
        policies={entrant.label: entrant.describe() for entrant, _ in played},
        fingerprints=_by_label_and_model(played, plan.fingerprint),
        seeds=chosen_seeds,
        admit=admit,
        baseline=baseline,
        time_limit=time_limit,
        draws=DRAWS,
        versions=versions(),
        source_digest=source_digest(),
        machine=executor.describe(),
        budgets=_budgets_by_label(asked[0], budgets),
        training=_by_label_and_model(played, Entrant.training),
    )
    if baseline is not None:
        lookup("baseline", baseline, settings.baselines())

    plan.run(executor, store)
    blocks = [
        Block(table.source, table.model, plan.cases(table, entrants), table.admit and not admit)
        for table, entrants in zip(tables, rows, strict=True)
    ]
    return Comparison(settings, tuple(blocks))


def _select(
    suites: Sequence[Suite],
    models: str | Sequence[str],
    admit: bool,
    first: int | None,
    paths: int | None,
) -> list[Selection]:
    """A table for each suite and model."""
    if first is not None and first < 1:
        raise InputError(f"first: expected 1 or more, found {first}")
    named = None if models is USUAL_MODEL else _read_models(models)
    tables = [
        _table(suite, model, admit or suite.admit, first, paths)
        for suite in suites
        for model in named or [suite.model]
    ]
    if paths is not None and not any(table.multistage for table in tables):
        raise InputError("paths: only model multistage has paths")
    return tables


def _table(suite: Suite, name: str, admit: bool, first: int | None, paths: int | None) -> Selection:
    """A suite that has answers under a model consists, for that model, of those instances."""
    model, entries = get_model(name), suite.solved(name) or suite.entries
    model.check_options(admit)
    paths = paths if model.multistage else None
    for entry in entries:
        try:
            model.check(entry.instance)
            if paths is not None:
                draw_paths(entry.instance, paths)  # too many must not count as a policy's failure
        except InputError as error:
            raise InputError(f"{entry.instance.name or suite.name}: {error}") from None
    cut = f" (first {first} of {len(entries)})" if first and first < len(entries) else ""
    return Selection(suite.name + cut, name, admit, entries[:first], paths)


def _policies_by_table(
    tables: Sequence[Selection], policies: Any, budgets: bool
) -> list[list[Entrant]]:
    if policies is None:
        usual = {
            kind: usual_rows([table for table in tables if table.multistage == kind], budgets)
            for kind in {table.multistage for table in tables}
        }
        return [usual[table.multistage] for table in tables]
    entrants = read_policies(policies)
    for table in tables:
        check_rows(table, entrants)
    return [entrants] * len(tables)


def _budgets_by_label(policies: Sequence[Entrant], budgets: Sequence[float]) -> dict[str, Budget]:
    found = {
        row.label: Budget(policy.label, row.budget)
        for policy in policies
        for row in at_budgets(policy, budgets)
        if row.budget is not None
    }
    if budgets and not found:
        raise InputError("budgets: none of these policies searches, so none can use a budget")
    for policy in policies:
        if policy.label in found:
            raise InputError(f"the label {policy.label!r} is that of another row at a budget")
    return found


def _by_label_and_model(
    played: Sequence[tuple[Entrant, str]], describe: Callable[[Entrant, str], str | None]
) -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = {}
    for entrant, model in dict.fromkeys(played):
        if text := describe(entrant, model):
            found.setdefault(entrant.label, {})[model] = text
    return found


def _read_models(models: str | Sequence[str]) -> list[str]:
    given = [models] if isinstance(models, str) else list(models)
    names = [n for name in given for n in (MODELS if name == "all" else [get_model(name).name])]
    if not names:
        raise InputError("no models to compare under")
    return list(dict.fromkeys(names))


def _read_seconds(name: str, seconds: Any) -> float:
    if not isinstance(seconds, Real) or not 0 < float(seconds) < math.inf:
        raise InputError(f"{name}: expected a positive number of seconds, found {seconds!r}")
    return float(seconds)


def _read_seeds(seeds: int | Iterable[int]) -> tuple[int, ...]:
    chosen = tuple(dict.fromkeys(seeds if isinstance(seeds, Iterable) else range(seeds)))
    if not chosen or not all(isinstance(s, Integral) and 0 <= s < 2**32 for s in chosen):
        raise InputError(f"seeds: expected a count, or whole numbers from 0 on; found {seeds!r}")
    return tuple(map(int, chosen))
