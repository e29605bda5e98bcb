"""How good one pass of a shipped network is, under every model and on every kind of network.

`smkp compare` measures the usual sizes, and the searches under time budgets.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...oracle import solve
from ...policies import allocate
from ...problem import Instance, Result, generate
from ...problem.arrays import FloatArray
from ...problem.models import get_model
from ..reporting.intervals import bootstrap, mean, present
from ..suites.suite import load_suite
from .exact import SEED

FRESH, FRESH_DRAWS = "fresh k8", 1000  # the suite's 200 cannot tell 99% from 99.5%
ONE_PASS = ("rl", "price-greedy", "greedy")
BASELINES = ("ppo, seed 0", "ppo, seed 1", "ppo, seed 2")


class Work(NamedTuple):
    """Policies on the same instances. Each is compared with the first."""

    suite: str
    model: str = "het1"
    first: int | None = None  # instances; by default all that have a stored answer
    policies: tuple[str, ...] = ONE_PASS


class Case(NamedTuple):
    """An instance and its stored answer. A two-stage gap is a share of `scale`."""

    instance: Instance
    admitted: int
    objective: float
    scale: float | None = None


class Answers(NamedTuple):
    """One policy's results, by instance."""

    admitted: FloatArray
    objective: FloatArray
    seconds: FloatArray


_SCARCE = ("k16-scarce", "k32-scarce", "k64-scarce", "k256-scarce")
_SHAPES = ("table1", "wide", "shannon", "five-nines", "stations", "crowd")
_CELLS = ("table1-cells", "two-cells", "three-cells", "four-cells", "seven-cells")
_TWO_STAGE = ("k8", "k16", "k32", "k64")
WORK = (
    Work(FRESH),
    Work("k8", policies=BASELINES),
    *(Work(suite) for suite in (*_SCARCE, *_SHAPES)),
    *(Work(suite, "hom") for suite in _CELLS),
    *(Work(suite, "het1-star") for suite in ("k8", "k64-scarce")),
    *(Work(suite, model) for model in ("het2", "het2-strict") for suite in _TWO_STAGE),
)
QUICK = (Work(FRESH, first=6), Work("k8", first=2, policies=BASELINES))


def learned(quick: bool) -> pd.DataFrame:
    """`rl` beside its unlearned twin and `greedy`, with paired intervals; and each seed of `ppo`.

    A gap is to the best answer that is stored or found here, on the instances where the policy
    serves as many users as that. "over first" is a row's cost less that of its group's first row,
    in points of gap, on the instances where the two serve equally many; its interval is 95%.
    """
    return pd.DataFrame([row for work in (QUICK if quick else WORK) for row in _rows(work)])


def _rows(work: Work) -> Iterator[dict[str, Any]]:
    cases = _cases(work)
    answers = {policy: _answers(work, policy, cases) for policy in work.policies}
    most, best = np.array([_best(case, i, answers) for i, case in enumerate(cases)]).T
    scale = np.array([case.scale or value for case, value in zip(cases, best, strict=True)])
    users, first = [len(case.instance.users) for case in cases], answers[work.policies[0]]
    for policy, own in answers.items():
        gaps = np.where(own.admitted == most, 100 * (own.objective - best) / scale, np.nan)
        paired = (own.admitted == first.admitted) & (own is not first)
        over = np.where(paired, 100 * (own.objective - first.objective) / scale, np.nan)
        interval = bootstrap(over)
        yield {
            "suite": work.suite,
            "model": work.model,
            "instances": len(cases),
            "policy": policy,
            "all served %": 100 * mean(own.admitted == users),
            "users served": int(own.admitted.sum()),
            "mean gap %": mean(gaps),
            "over first": interval.mean,
            "from": interval.low if interval.reliable else np.nan,
            "to": interval.high if interval.reliable else np.nan,
            "pairs": len(present(over)),
            "ms": 1000 * mean(own.seconds),
        }


def _best(case: Case, i: int, answers: dict[str, Answers]) -> tuple[float, float]:
    """The most users that any answer serves, and the least objective with so many."""
    known = [(own.admitted[i], own.objective[i]) for own in answers.values()]
    return min([(case.admitted, case.objective), *known], key=lambda pair: (-pair[0], pair[1]))


def _cases(work: Work) -> list[Case]:
    if work.suite == FRESH:
        instances = generate("k8", work.first or FRESH_DRAWS, SEED)
        optima = [solve(instance, workers=1).assessment for instance in instances]
        return [Case(i, o.admitted, o.objective) for i, o in zip(instances, optima, strict=True)]
    cases, model = [], get_model(work.model)
    for entry in load_suite(work.suite).solved(work.model)[: work.first]:
        best, size = entry.reference(work.model), entry.reference(model.gap_scale)
        if best and size and best.objective is not None:
            scale = None if model.gap_scale == model.name else size.objective
            cases.append(Case(entry.instance, best.admitted, best.objective, scale))
    return cases


def _answers(work: Work, policy: str, cases: list[Case]) -> Answers:
    name, _, seed = policy.partition(", seed ")

    def play(instance: Instance) -> Result:
        return allocate(instance, name, work.model, int(seed or 0), admit=True)

    play(cases[0].instance)  # loads the kernels
    results = [play(case.instance) for case in cases]
    figures = [(r.admitted, r.assessment.objective, r.seconds) for r in results]
    return Answers(*np.array(figures, dtype=np.float64).T)
