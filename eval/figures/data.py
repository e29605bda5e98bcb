"""The values in the figures: a row per point, on grids of our own choosing.

A column that ends in `_min` or `_max` is the extreme over all optimal allocations.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from ...policies.scenarios import solve_or_stop
from ...problem.assessment import assess_plans
from ...problem.families import TABLE1_STATIONS, table1
from ...problem.instance import Instance
from ...problem.models import get_model
from ...problem.parts import FREE
from ...problem.result import Result
from .ties import optima

ALPHAS = (0.7, 0.8, 0.9)
RATES = tuple(n / 4 for n in range(1, 19))
SHARED_ALPHAS = (0.5, 0.7, 0.9)
TOTALS = tuple(n / 4 for n in range(1, 23))
ADMISSION_ALPHAS = tuple(n / 20 for n in range(2, 20))
ADMISSION_RATES = (1.0, 2.0, 3.0)
THIRD_ALPHAS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.44, 0.45)
ADAPTIVE_MODELS = ("het1", "het2", "het2-strict")
CHANNEL_COLUMNS = tuple(f"channels_eta_{station['eta']:g}" for station in TABLE1_STATIONS)

Row = dict[str, Any]


def station_costs() -> Iterator[Row]:
    """Figure 3: what the stations in use cost, for one user."""
    for model, alpha, rate in itertools.product(("het1", "het1-star"), ALPHAS, RATES):
        row, counts = _one_user(model, alpha, rate)
        costs = (counts > 0) @ [station["cost"] for station in TABLE1_STATIONS]
        yield row | _span("station_cost", costs)


def channel_counts(model: str) -> Iterator[Row]:
    """Figures 4 and 5: channels per station in the optimum with the fewest channels.

    If that still ties, the one with the fewest on the dearest station, and so on, is taken.
    """
    for alpha, rate in itertools.product(ALPHAS, RATES):
        row, counts = _one_user(model, alpha, rate)
        shown = min(counts.tolist(), key=lambda count: (sum(count), count), default=())
        split = dict(zip(CHANNEL_COLUMNS, shown, strict=False))
        yield row | split | _span("channels", counts.sum(axis=1))


def shared_demand(model: str, groups: tuple[int, ...], cells: int) -> Iterator[Row]:
    """Figures 6 and 8: the cost when a total rate is split equally among each number of users."""
    for alpha, users, total in itertools.product(SHARED_ALPHAS, groups, TOTALS):
        result = _proved(table1([(total / users, alpha)] * users, cells), model)
        yield {"model": model, "alpha": alpha, "users": users, "total_rate": total} | _facts(result)


def admission(models: tuple[str, ...], users: int, cells: int) -> Iterator[Row]:
    """Figures 7 and 9: the largest share of equal users that can be served."""
    for model, rate, alpha in itertools.product(models, ADMISSION_RATES, ADMISSION_ALPHAS):
        result = _proved(table1([(rate, alpha)] * users, cells), model, admit=True)
        served = {"admitted": result.admitted, "admission_percent": 100 * result.admitted / users}
        yield {"model": model, "rate": rate, "alpha": alpha} | _facts(result) | served


def third_user() -> Iterator[Row]:
    """Figures 10 and 11: how the third of three users fares, after any recourse."""
    return itertools.starmap(_third_user, itertools.product(ADAPTIVE_MODELS, THIRD_ALPHAS))


@cache
def _third_user(model: str, alpha: float) -> Row:
    instance = table1([(3, 0.5), (2, 0.5), (1, alpha)])
    result = _proved(instance, model)
    row = {"model": model, "alpha_3": alpha} | _facts(result)
    if result.objective is None:
        return row
    two_stage = get_model(model).two_stage
    judge = get_model(model if two_stage else "het2")  # which also gives figures before recourse
    parts, figures = judge.parts(instance), []
    for plan in optima(instance, model, result.objective):
        stage = assess_plans(instance, judge, parts, [plan]).second_stage
        assert stage is not None
        before = stage.dissatisfaction_before[2]
        outage = stage.dissatisfaction_after[2] if two_stage else before
        shortage = stage.shortage_after[2] if two_stage else stage.shortage_before[2]
        figures.append((outage, shortage / before, shortage / outage))
    names = ("dissatisfaction", "shortage_if_short_before", "shortage_if_short_after")
    row["optima"] = len(figures)
    for name, values in zip(names, np.transpose(figures), strict=True):
        row |= _span(name, values)
    return row


@cache
def _one_user(model: str, alpha: float, rate: float) -> tuple[Row, np.ndarray]:
    """The start of a row, and the number of channels on each station in each optimum."""
    instance, stations = table1([(rate, alpha)]), len(TABLE1_STATIONS)
    result = _proved(instance, model)
    plans = [] if result.objective is None else optima(instance, model, result.objective)
    counts = [np.bincount(plan.station[plan.owner != FREE], minlength=stations) for plan in plans]
    row = {"model": model, "alpha": alpha, "rate": rate} | _facts(result) | {"optima": len(plans)}
    return row, np.reshape(counts, (-1, stations))


def _proved(instance: Instance, model: str, admit: bool = False) -> Result:
    result = solve_or_stop(instance, model, admit=admit, workers=1)
    if result.status not in ("optimal", "infeasible"):
        raise RuntimeError(f"a bug in smkp: {model} on {instance.name} is only {result.status}")
    return result


def _facts(result: Result) -> Row:
    return {"status": result.status, "objective": result.objective}


def _span(name: str, values: np.ndarray) -> Row:
    return {f"{name}_min": values.min(), f"{name}_max": values.max()} if len(values) else {}
