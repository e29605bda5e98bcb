"""How planning on a few scenarios fares under the whole distribution."""

import itertools
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...policies import allocate
from ...policies.scenarios import check_count, has_chance, solve_or_stop
from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.models import get_model
from ...problem.result import Result
from ..plotting import literal, new_figure, series_style

FORMAT = 1
POLICIES = ("saa", "reduced")


@dataclass(frozen=True)
class Point:
    """One policy at one number of scenarios, with a run for each seed that can matter."""

    policy: str
    scenarios: int
    runs: tuple[Result, ...]

    @property
    def violations(self) -> int:
        """The runs that break some user's chance constraint."""
        return sum(not run.assessment.feasible for run in self.runs)

    @property
    def objective(self) -> float | None:
        """The mean over the runs that break none, since the others can cost anything."""
        kept = [run.objective for run in self.runs if run.objective is not None]
        return statistics.fmean(kept) if kept else None

    @property
    def shortfall(self) -> float:
        """The most by which any user's reliability is under its alpha in any run."""
        return max(0.0, *(-margin for run in self.runs for margin in run.assessment.margin))

    @property
    def seconds(self) -> float:
        """The median time to choose the scenarios and solve on them."""
        return statistics.median(run.seconds for run in self.runs)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        keys = ("policy", "scenarios", "violations", "objective", "shortfall", "seconds")
        return {key: getattr(self, key) for key in keys} | {
            "runs": [r.to_dict() for r in self.runs]
        }


@dataclass(frozen=True)
class Reduction:
    """The oracle's answer on the whole distribution, and the points to hold against it."""

    oracle: Result
    points: tuple[Point, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        points = [point.to_dict() for point in self.points]
        return {"format": FORMAT, "oracle": self.oracle.to_dict(), "points": points}


def study_reduction(
    instance: Instance,
    counts: Sequence[int],
    model: str = "het1",
    seeds: int = 10,
    time_limit: float = 60.0,
    progress: Callable[[str], object] = lambda step: None,
) -> Reduction:
    """Run `saa` and `reduced` at each count. `time_limit` is the oracle's, on all scenarios."""
    if seeds < 1:
        raise InputError(f"seeds: expected a number of runs from 1 up, found {seeds}")
    parts, counts = get_model(model).parts(instance), sorted(set(map(check_count, counts)))
    progress("the oracle on all scenarios")
    oracle = solve_or_stop(instance, model, time_limit=time_limit, workers=1)
    points = []
    for policy, count in itertools.product(POLICIES, counts):
        progress(f"{policy} on {count:,}")
        repeats = range(seeds if has_chance(policy, parts, count) else 1)
        runs = (allocate(instance, policy, model, seed, scenarios=count) for seed in repeats)
        points.append(Point(policy, count, tuple(runs)))
    return Reduction(oracle, tuple(points))


def reduction_figure(study: Reduction, title: str = "") -> Figure:
    """Cost, violations and time against the number of scenarios."""
    figure, (cost, share, shortfall, time) = new_figure(2, 2, (4.4, 3.0), sharex=True)
    for index, policy in enumerate(POLICIES, 1):
        points, style = [p for p in study.points if p.policy == policy], series_style(index)
        counts = [point.scenarios for point in points]
        _draw_runs(cost, points, style, shift=1.06 if index > 1 else 1 / 1.06)
        shares = [100 * point.violations / len(point.runs) for point in points]
        share.plot(counts, shares, label=policy, **style)
        shortfall.plot(counts, [point.shortfall for point in points], **style)
        time.plot(counts, [point.seconds for point in points], **style)
    oracle, line = study.oracle, {"color": "black", "linewidth": 1, "linestyle": "--"}
    if oracle.objective is not None:
        cost.axhline(oracle.objective, **line)
    time.axhline(oracle.seconds, label=f"oracle on all scenarios ({oracle.status})", **line)
    cost.set(xscale="log", ylabel="objective of each run")
    share.set(ylim=(-4, 104), ylabel="runs that break a promise (%)")
    shortfall.set(xlabel="scenarios", ylabel="worst shortfall of reliability")
    time.set(xlabel="scenarios", ylabel="median seconds", ylim=(0, None))
    cost.plot([], [], "x", color="0.4", label="breaks a promise")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(literal(title), fontsize=11)
    return figure


def _draw_runs(axes: Axes, points: Sequence[Point], style: dict[str, Any], shift: float) -> None:
    """A mark for each run, set a little aside so that the policies do not hide each other."""
    for point in points:
        for run in point.runs:
            mark = style if run.assessment.feasible else style | {"marker": "x", "alpha": 0.6}
            axes.plot(point.scenarios * shift, run.assessment.objective, **mark)
