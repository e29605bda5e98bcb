"""How near the oracle gets under the two-stage models, from 12 to 64 channels."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...oracle import solve
from ...problem import Instance, Result, generate
from ...problem.allocation import to_plans
from ...problem.models import get_model
from ...problem.second_stage import expect
from .exact import SEED, _peak_megabytes

MODELS = ("het2-strict", "het2")
UNIT_SECONDS = 3.0  # for the `het1` optimum; where that leaves it open, its bound stands in
REDRAWS = 10  # samples of the judge's size, for an objective that is estimated
WARM_SECONDS = 1.0  # a first run, to load the kernels


class Work(NamedTuple):
    """Draws of a family, and the seconds allowed for each."""

    family: str
    draws: int
    seconds: float


WORKS = (Work("k12", 10, 20), Work("k16", 3, 20), Work("k32", 2, 20), Work("k64", 2, 30))


def gaps(quick: bool, time_limit: float | None = None) -> pd.DataFrame:
    """The two-stage models: share proved, and certified gaps as shares of the `het1` optimum."""
    rows = []
    for work in [Work("k12", 1, 1)] if quick else WORKS:
        instances = generate(work.family, work.draws, SEED)
        units = [_unit(instance) for instance in instances]
        seconds = work.seconds if time_limit is None else time_limit
        for model in MODELS:  # each in a new process, so that its peak memory is its own
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                results, megabytes = pool.submit(_solve_all, instances, model, seconds).result()
            row = {"family": work.family, "model": model, "limit s": seconds}
            rows.append(row | summary(instances, results, units) | {"peak MB": megabytes})
    return pd.DataFrame(rows)


def summary(instances: list[Instance], results: list[Result], units: list[float]) -> dict[str, Any]:
    """The figures of one row. A run that found no allocation has an infinite gap."""
    found = [result.gap for result in results]
    shares = np.array(list(map(_difference, instances, results, range(len(results))))) / units
    return {
        "instances": len(results),
        "proved": sum(result.status == "optimal" for result in results),
        "estimated": sum(gap is not None and gap.estimated for gap in found),
        "median s": float(np.median([result.seconds for result in results])),
        "mean gap %": 100 * float(shares.mean()),
        "worst gap %": 100 * float(shares.max()),
    }


def _difference(instance: Instance, result: Result, number: int) -> float:
    """The objective less the bound.

    The judge's draws are the same for all instances of a size, so its errors would not cancel in a
    mean. A sampled objective is therefore estimated again, on draws of the instance's own.
    """
    if result.gap is None or result.bound is None:
        return np.inf
    if result.gap.interval is None:
        return result.gap.difference
    model = get_model(result.model)
    parts = model.parts(instance)
    plans = to_plans(instance, result.allocation, parts)
    seeds = range(1 + number * REDRAWS, 1 + (number + 1) * REDRAWS)
    mean = np.mean([expect(instance, model, parts, plans, seed=seed).objective for seed in seeds])
    return max(float(mean) - result.bound, 0.0)


def _unit(instance: Instance) -> float:
    """At most the `het1` optimum, so that no gap comes out too small."""
    return solve(instance, time_limit=UNIT_SECONDS).bound or np.nan


def _solve_all(instances: list[Instance], model: str, seconds: float) -> tuple[list[Result], float]:
    solve(instances[0], model, time_limit=min(seconds, WARM_SECONDS))
    results = [solve(instance, model, time_limit=seconds) for instance in instances]
    return results, _peak_megabytes()
