"""How fast the oracle proves optima, and how near it gets where it cannot."""

import multiprocessing
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...oracle import solve
from ...problem import FAMILIES, Result, TooLargeError, generate
from ..plotting import new_figure, series_style
from ..suites.suite import load_suite

SEED = 7  # of the test split; no suite and no tuning uses it
DEP_SECONDS = 10.0
SPEEDUP_DRAWS = 20
WARM_SECONDS = 0.3  # a first run, which loads the solvers
QUICK_SECONDS = 1.0

Row = dict[str, Any]


class Work(NamedTuple):
    """Draws of a family, and the seconds allowed for each. The model is by default the family's."""

    family: str
    draws: int
    seconds: float
    model: str | None = None
    method: str = "bundles"


# The limits and counts keep the four sections to about a quarter of an hour on two cores.
SCALING = (
    Work("k8", 200, 1),
    Work("k12", 100, 1),
    Work("k16", 20, 10),
    Work("k32", 20, 30),
    Work("k64", 2, 10),
    Work("k256", 1, 15),
    Work("k8", 10, DEP_SECONDS, method="dep"),
    Work("k12", 1, DEP_SECONDS, method="dep"),
    Work("k16", 1, DEP_SECONDS, method="dep"),
)
MODELS = (
    Work("k8", 30, 10, "het2"),
    Work("k8", 30, 10, "het2-strict"),
    Work("three-cells", 6, 10),
    Work("k32", 10, 10, "het1-star"),
)
NETWORKS = (
    Work("seven-cells", 3, 10),
    Work("four-cells", 1, 60),
    Work("wide", 4, 60),
    Work("shannon", 3, 60),
    Work("five-nines", 4, 15),
    Work("stations", 4, 30),
    Work("crowd", 3, 20),
    Work("k32-scarce", 4, 30),
    Work("k64-scarce", 2, 60),
)


def speedup(quick: bool, time_limit: float | None = None) -> pd.DataFrame:
    """The oracle's two methods against each other, on eight channels.

    Times are geometric means. A `dep` run that reaches its limit counts as having taken that.
    """
    points = [entry.instance for entry in load_suite("table1")]
    feasible = [instance for instance in points if solve(instance).status == "optimal"]
    sets = {"table1": feasible, "k8": generate("k8", SPEEDUP_DRAWS, SEED)}
    seconds = _seconds(DEP_SECONDS, quick, time_limit)
    for method in ("bundles", "dep"):
        solve(feasible[0], method=method)
    rows = []
    for name, instances in sets.items():
        chosen = instances[:1] if quick else instances
        bundles = [solve(instance, method="bundles") for instance in chosen]
        dep = [solve(instance, method="dep", time_limit=seconds) for instance in chosen]
        fast, slow = (np.exp(np.mean(np.log([r.seconds for r in rs]))) for rs in (bundles, dep))
        row = {"instances of": name, "count": len(chosen), "bundles ms": 1000 * fast}
        row |= {"dep ms": 1000 * slow, "dep proved": sum(r.status == "optimal" for r in dep)}
        rows.append(row | {"ratio": slow / fast})
    return pd.DataFrame(rows)


def scaling(quick: bool, time_limit: float | None = None) -> pd.DataFrame:
    """The oracle under `het1`, from 8 to 256 channels."""
    return _table(SCALING, quick, time_limit).drop(columns="model")


def other_models(quick: bool, time_limit: float | None = None) -> pd.DataFrame:
    """The oracle under the paper's other four models, at sizes that it proves."""
    return _table(MODELS, quick, time_limit).drop(columns=["method", "channels"])


def networks(quick: bool, time_limit: float | None = None) -> pd.DataFrame:
    """The oracle on several cells, large bundles, scarce channels and other networks."""
    return _table(NETWORKS, quick, time_limit).drop(columns="method")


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


def _seconds(usual: float, quick: bool, time_limit: float | None) -> float:
    return time_limit if time_limit is not None else QUICK_SECONDS if quick else usual


def _table(works: tuple[Work, ...], quick: bool, time_limit: float | None) -> pd.DataFrame:
    """Each work runs in a new process, so that its peak memory is its own."""
    rows = []
    for work in works:
        seconds = _seconds(work.seconds, quick, time_limit)
        sized = work._replace(draws=1 if quick else work.draws, seconds=seconds)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows.append(pool.submit(measure, sized).result())
    return pd.DataFrame(rows)


def measure(work: Work) -> Row:
    """Solve a work's draws, after a short run that loads what they need."""
    family, instances = FAMILIES[work.family], generate(work.family, work.draws, SEED)
    model = work.model or family.model
    row: Row = {"family": work.family, "model": model}
    row |= {"channels": len(instances[0].cells[0].channels), "method": work.method}
    try:
        solve(instances[0], model, work.method, WARM_SECONDS, family.admit)
    except TooLargeError:
        return row | {"note": "refused: too large"}
    results = [solve(one, model, work.method, work.seconds, family.admit) for one in instances]
    seconds, gaps = [result.seconds for result in results], list(map(_certified_gap, results))
    return row | {
        "limit s": work.seconds,
        "instances": len(results),
        "proved": sum(result.status == "optimal" for result in results),
        "least s": min(seconds),
        "median s": float(np.median(seconds)),
        "most s": max(seconds),
        "mean gap %": 100 * float(np.mean(gaps)),
        "worst gap %": 100 * max(gaps),
        "peak MB": _peak_megabytes(),
    }


def _certified_gap(result: Result) -> float:
    """How far the objective may lie above the optimum, relative to the bound."""
    if result.status == "optimal":
        return 0.0
    share = result.gap.share if result.gap else None
    return np.inf if share is None else share


def _peak_megabytes() -> float:
    """This process's own peak. On Linux, `getrusage` would start from that of its parent."""
    if sys.platform == "win32":
        return np.nan
    status = Path("/proc/self/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return int(peak[1]) / 1e3
    import resource

    most = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return most / (1e6 if sys.platform == "darwin" else 1e3)
