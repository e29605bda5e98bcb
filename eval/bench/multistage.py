"""The oracle, its bound and the policies under the model `multistage`."""

import tracemalloc
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...oracle import solve
from ...policies import MULTISTAGE_POLICIES, allocate
from ...problem import Controller, Instance, MultistageResult, generate, judge
from ...problem.families import FAMILIES, Family
from ...problem.multistage.cells import staged_cells
from ...search.multistage.myopic import WeightedRule
from ...search.multistage.slots import THOROUGH, SlotSolver
from .exact import SEED


class Run(NamedTuple):
    """How much is measured on one family."""

    family: Family
    instances: int
    paths: int
    oracle_seconds: float | None = None  # None where there is a proof


K8, K16, K64 = (FAMILIES[f"stages-k{channels}"] for channels in (8, 16, 64))
RUNS = (Run(K8, 12, 64), Run(K16, 3, 16, 5.0), Run(K64, 2, 3, 10.0))
TUNING_RUNS = (Run(K8, 36, 32), Run(K16, 6, 8))
QUICK_RUNS = (Run(replace(K8, name="stages-k4", channels=4, slots=4), 2, 4),)
WEIGHTS = (0.15, 0.2, 0.3, 0.4, 0.6, 1.0)


def quality(quick: bool, time_limit: float | None = None) -> pd.DataFrame:
    """The multistage oracle, its bounds and each policy, at 8, 16 and 64 channels.

    A gap is to the oracle's controller, as a share of its objective; a policy's cost and gap are
    paired on the same paths. Figures are means over the instances, unless they say "most".
    """
    solve(generate(QUICK_RUNS[0].family, 1, SEED)[0], "multistage")  # load kernels untraced
    records = [
        {"family": run.family.name, "row": row, **figures}
        for run in (QUICK_RUNS if quick else RUNS)
        for instance in generate(run.family, run.instances, SEED)
        for row, figures in _measure(instance, run, time_limit).items()
    ]
    summary = {
        "instances": ("cost", "size"),
        "proved": ("proved", lambda column: column.sum(min_count=1)),
        "cost per slot": ("cost", "mean"),
        "gap %": ("gap", "mean"),
        "most gap %": ("gap", lambda column: max(column, key=abs)),
        "over greedy %": ("over greedy", "mean"),
        "guaranteed %": ("guaranteed", "mean"),
        "ms per slot": ("ms", "mean"),
        "most s": ("seconds", "max"),
        "most MB allocated": ("megabytes", "max"),
    }
    return pd.DataFrame(records).groupby(["family", "row"], sort=False).agg(**summary).reset_index()


def _measure(instance: Instance, run: Run, time_limit: float | None) -> dict[str, dict[str, float]]:
    if run.oracle_seconds is None:
        best, megabytes = _solve_traced(instance, run.paths)
    else:
        seconds, megabytes = time_limit or run.oracle_seconds, np.nan
        best = solve(instance, "multistage", time_limit=seconds, paths=run.paths)
    results = {"oracle": best} | {
        policy: allocate(instance, policy, model="multistage", paths=run.paths)
        for policy in MULTISTAGE_POLICIES
    }
    rows = {name: _played(result, best, results["greedy"]) for name, result in results.items()}
    proved = best.status == "optimal"
    rows["oracle"] |= {"proved": float(proved), "seconds": best.seconds, "megabytes": megabytes}
    if not proved:
        return rows | {"bound": _bound(best, best)}
    data = instance.to_dict()
    free = Instance.from_dict(data | {"stages": data["stages"] | {"switching": 0}})
    for name, bounded in (("bound, forced", instance), ("bound, free switching", free)):
        rows[name] = _bound(solve(bounded, "multistage", "relaxation", paths=1), best)
    return rows


def _solve_traced(instance: Instance, paths: int) -> tuple[MultistageResult, float]:
    """The optimum and the peak megabytes. Tracing slows the controller, so it is judged again."""
    tracemalloc.start()
    try:
        best = solve(instance, "multistage", paths=paths)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return replace(best, judgement=judge(instance, best.controller, paths)), peak / 1e6


def _played(
    result: MultistageResult, best: MultistageResult, greedy: MultistageResult
) -> dict[str, float]:
    judged = result.judgement
    excess = judged.gap_to(best.judgement).difference
    return {
        "cost": best.objective + excess,
        "gap": 100 * excess / best.objective,
        "over greedy": 100 * (judged.cost / greedy.judgement.cost - 1),
        "guaranteed": 100 * judged.guaranteed,
        "ms": 1000 * judged.seconds / (judged.paths * judged.slots),
    }


def _bound(result: MultistageResult, best: MultistageResult) -> dict[str, float]:
    bound = result.bound or 0.0
    return {
        "proved": float(result.bound_confidence is None),
        "cost": bound,
        "gap": 100 * (bound / best.objective - 1),
        "seconds": result.seconds,
    }


def switching_weight(quick: bool) -> pd.DataFrame:
    """What `myopic` costs at each weight on switching, on validation draws."""
    rows = []
    for run in QUICK_RUNS if quick else TUNING_RUNS:
        instances = generate(run.family, run.instances, split="validation")
        costs = np.array([_costs_by_weight(instance, run.paths) for instance in instances])
        relative = (costs / costs.mean(axis=1, keepdims=True)).mean(axis=0)
        rows += [
            {"family": run.family.name, "weight": weight, "over the best weight %": 100 * excess}
            for weight, excess in zip(WEIGHTS, relative / relative.min() - 1, strict=True)
        ]
    return pd.DataFrame(rows)


def _costs_by_weight(instance: Instance, paths: int) -> list[float]:
    solvers = [SlotSolver(cell, THOROUGH) for cell in staged_cells(instance)]
    rules = ([WeightedRule(solver, weight) for solver in solvers] for weight in WEIGHTS)
    return [judge(instance, Controller(instance, each), paths).cost for each in rules]
