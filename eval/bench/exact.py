"""How fast the oracle proves optima, and how near it gets where it cannot."""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...oracle import solve
from ...problem import Family, Instance, Result, TooLargeError, generate
from ..plotting import new_figure, series_style
from ..suites.suite import load_suite

SEED = 7  # of the test split; no suite and no tuning uses it
DEP_SECONDS = 30.0

Row = dict[str, Any]


class Work(NamedTuple):
    """Draws of a family, the seconds allowed for each, and a target for the resulting row."""

    family: str | Family
    draws: int
    seconds: float
    target: str = ""
    met: Callable[[Row], bool] | None = None
    model: str = "het1"
    method: str = "bundles"


def _all(row: Row) -> bool:
    return row["proved"] == row["instances"]


def _most(row: Row) -> bool:
    return row["proved"] > row["instances"] / 2


def _gap(percent: float, proved: float = 0, megabytes: float = np.inf) -> Callable[[Row], bool]:
    return lambda row: (
        row["mean gap %"] <= percent
        and row["proved"] >= proved * row["instances"]
        and not row["peak MB"] > megabytes
    )


SCALING = (
    Work("k8", 200, 1),
    Work("k12", 200, 1, "all proved", _all),
    Work("k16", 100, 10, "all proved", _all),
    Work("k32", 30, 30, "gap 0.5%, half proved", _gap(0.5, proved=0.5)),
    Work("k64", 8, 60, "gap 2%", _gap(2)),
    Work("k256", 3, 60, "gap 10%, 2 GB", _gap(10, megabytes=2000)),
    Work("k8", 20, DEP_SECONDS, method="dep"),
    Work("k12", 3, DEP_SECONDS, method="dep"),
    Work("k16", 1, DEP_SECONDS, method="dep"),
)
MODELS = (
    Work("k8", 30, 10, "all proved", _all, "het2"),
    Work("k8", 30, 10, "all proved", _all, "het2-strict"),
    Work(Family("k12-three", 12, (3, 3)), 7, 60, "most proved", _most, "het2-strict"),
    Work("three-cells", 20, 60, "most proved", _most, "hom"),
    Work("k32", 10, 10, model="het1-star"),
)


def speedup(quick: bool) -> pd.DataFrame:
    """`bundles` against `dep`. A `dep` run that reaches its limit counts as having taken that."""
    points = [entry.instance for entry in load_suite("table1")]
    feasible = [instance for instance in points if solve(instance).status == "optimal"]
    sets = {"table1": feasible, "k8": generate("k8", 60, SEED)}
    for method in ("bundles", "dep"):
        solve(feasible[0], method=method)
    rows = []
    for name, instances in sets.items():
        chosen = instances[:1] if quick else instances
        bundles = [solve(instance, method="bundles") for instance in chosen]
        dep = [solve(i, method="dep", time_limit=1 if quick else DEP_SECONDS) for i in chosen]
        fast, slow = (np.exp(np.mean(np.log([r.seconds for r in rs]))) for rs in (bundles, dep))
        row = {"instances of": name, "count": len(chosen), "bundles ms": 1000 * fast}
        row |= {"dep ms": 1000 * slow, "dep proved": sum(r.status == "optimal" for r in dep)}
        rows.append(row | {"ratio": slow / fast, "target": 100, "met": slow / fast >= 100})
    return pd.DataFrame(rows)


def scaling(quick: bool) -> pd.DataFrame:
    """`het1` from 8 to 256 channels."""
    return _table(SCALING, quick).drop(columns="model")


def other_models(quick: bool) -> pd.DataFrame:
    """The other four models, near the largest size that is proved."""
    return _table(MODELS, quick).drop(columns=["method", "channels"])


def time_against_channels(table: pd.DataFrame) -> Figure:
    """The median and range of the times in a `scaling` table."""
    figure, (axes,) = new_figure(size=(6.4, 3.8))
    for index, (method, rows) in enumerate(table.dropna(subset="median s").groupby("method")):
        style = series_style(index + 1)
        axes.plot(rows["channels"], rows["median s"], label=method, **style)
        axes.vlines(rows["channels"], rows["least s"], rows["most s"], style["color"], alpha=0.4)
        for row in rows.query("proved < instances").to_dict("records"):
            note = f"{row['proved']:.0f} of {row['instances']:.0f} proved"
            note += f"\ngap {row['mean gap %']:.2g}%" if np.isfinite(row["mean gap %"]) else ""
            place = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
            axes.annotate(note, (row["channels"], row["most s"]), fontsize=8, **place)
    sizes = sorted(set(table["channels"]))
    axes.set(xscale="log", yscale="log", xlabel="channels", ylabel="seconds (median and range)")
    axes.set_xticks(sizes, map(str, sizes))
    axes.minorticks_off()
    axes.margins(x=0.1, y=0.15)
    axes.legend(frameon=False, loc="lower right")
    return figure


def _table(works: tuple[Work, ...], quick: bool) -> pd.DataFrame:
    """Each work runs in a new process, so that its peak memory is its own."""
    rows = []
    for work in works:
        size = {"draws": 1, "seconds": 1} if quick else {}
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row = pool.submit(measure, work._replace(met=None, **size)).result()
        met = work.met(row) if work.met and not quick else None
        rows.append(row | {"target": row.get("target", work.target), "met": met})
    return pd.DataFrame(rows)


def measure(work: Work) -> Row:
    """Solve a work's draws, after a short run that loads what they need."""
    instances: list[Instance] = generate(work.family, work.draws, SEED)
    row: Row = {"family": getattr(work.family, "name", work.family), "model": work.model}
    row |= {"channels": len(instances[0].cells[0].channels), "method": work.method}
    try:
        solve(instances[0], work.model, work.method, time_limit=min(work.seconds, 2))
    except TooLargeError:
        return row | {"target": "refused: too large"}
    results = [solve(instance, work.model, work.method, work.seconds) for instance in instances]
    seconds = [result.seconds for result in results]
    return row | {
        "limit s": work.seconds,
        "instances": len(results),
        "proved": sum(result.status == "optimal" for result in results),
        "least s": min(seconds),
        "median s": float(np.median(seconds)),
        "most s": max(seconds),
        "mean gap %": 100 * float(np.mean([_certified_gap(result) for result in results])),
        "peak MB": _peak_megabytes(),
    }


def _certified_gap(result: Result) -> float:
    """How far the objective may lie above the optimum, relative to the bound."""
    if result.status == "optimal":
        return 0.0
    if result.objective is None or result.bound is None or result.bound <= 0:
        return np.inf
    return result.objective / result.bound - 1


def _peak_megabytes() -> float:
    if sys.platform == "win32":
        return np.nan
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
