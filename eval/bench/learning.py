"""How good the shipped learned policies are."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...oracle import solve
from ...policies import allocate
from ...policies.learned.weights import require_extra
from ...problem import Instance, Result, generate
from ...problem.models import get_model
from ..suites.suite import load_suite
from .exact import SEED

FRESH = "fresh k8"


class Work(NamedTuple):
    """Instances, and for each policy the least share served and the largest gap, in percent."""

    model: str
    instances: str
    targets: dict[str, tuple[float, float]]
    beat_greedy: bool = False


WORK = (
    Work("het1", FRESH, {"rl": (98, 2), "rl-sample": (99.5, 0.3)}, beat_greedy=True),
    Work("het1", "k32", {"rl": (0, 5)}, beat_greedy=True),
    Work("het1", "k64", {"rl": (0, 5)}, beat_greedy=True),
    Work("het1-star", "k8", {"rl": (0, 5)}),
    Work("hom", "two-cells", {"rl": (0, 5)}),
    Work("het2", "k8", {"rl": (0, 5)}),
    Work("het2-strict", "k8", {"rl": (0, 5)}),
)


def learned(quick: bool) -> pd.DataFrame:
    """The shipped policies beside greedy. Gaps are over the instances in which all were served."""
    require_extra("this section")
    rows = []
    for work in WORK:
        instances, best, size = zip(*_references(work, quick), strict=True)
        greedy = np.inf
        for policy in ("greedy", *work.targets):
            allocate(instances[0], policy, work.model)
            results = [allocate(instance, policy, work.model) for instance in instances]
            values = np.array([_objectives(result) for result in results])
            served = np.isfinite(values[:, 0])
            gaps = 100 * (values - np.array(best)[:, None]) / np.array(size)[:, None]
            gap, own = pd.DataFrame(gaps).mean()
            row = {"model": work.model, "on": work.instances, "instances": len(instances)}
            row |= {"policy": policy, "all served %": 100 * served.mean(), "mean gap %": gap}
            row |= {"own recourse %": own, "ms": 1000 * np.mean([r.seconds for r in results])}
            if policy == "greedy":
                greedy, row["target"], row["met"] = gap, "", None
            else:
                least, most = work.targets[policy]
                rival = greedy if work.beat_greedy else np.inf
                row["target"] = f"{least}%, " * (least > 0) + f"gap {most}%"
                row["target"] += ", below greedy" * work.beat_greedy
                row["met"] = bool(row["all served %"] >= least and gap <= most and gap < rival)
            rows.append(row)
    return pd.DataFrame(rows)


def _references(work: Work, quick: bool) -> Iterator[tuple[Instance, Any, Any]]:
    """Each instance with its best known objective, and the size of which a gap is a share."""
    if work.instances == FRESH:
        for instance in generate("k8", 3 if quick else 1000, SEED):
            optimum = solve(instance, workers=1).objective
            yield instance, optimum, optimum
        return
    for entry in load_suite(work.instances).solved(work.model)[: 1 if quick else None]:
        best, size = entry.reference(work.model), entry.reference(get_model(work.model).gap_scale)
        if best and size and best.objective is not None:
            yield entry.instance, best.objective, size.objective


def _objectives(result: Result) -> tuple[float, float]:
    """Under the best recourse and under the policy's own; NaN where there is none."""
    own = result.assessment.own_second_stage
    if result.objective is None:
        return np.nan, np.nan
    return result.objective, own.objective if own else np.nan
