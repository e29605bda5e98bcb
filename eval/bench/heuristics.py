"""How near the classic policies get to the oracle under `het1`, and how fast."""

import numpy as np
import pandas as pd

from ...oracle import solve
from ...policies import allocate
from ...problem import generate
from .exact import SEED

DRAWS = {"k8": 500, "k12": 200, "k16": 100, "k256": 3}
ORACLE_SECONDS = 10.0  # where this proves nothing, gaps are to the bound


def quality(quick: bool) -> pd.DataFrame:
    """Each policy on each family. Gaps are over the instances in which it served everybody."""
    rows = []
    for family, count in ({"k8": 5} if quick else DRAWS).items():
        instances = generate(family, count, SEED)
        truths = [solve(instance, time_limit=ORACLE_SECONDS) for instance in instances]
        proved = all(truth.status == "optimal" for truth in truths)
        for policy in ("greedy", "rounding", "local-search"):
            allocate(instances[0], policy)
            results = [allocate(instance, policy) for instance in instances]
            gaps = [
                100 * (result.objective / truth.bound - 1)
                for result, truth in zip(results, truths, strict=True)
                if result.objective is not None and truth.bound
            ]
            served = 100 * np.mean([result.assessment.feasible for result in results])
            gap, seconds = np.mean(gaps), max(result.seconds for result in results)
            rows.append(
                {
                    "family": family,
                    "instances": count,
                    "policy": policy,
                    "all served %": served,
                    "mean gap %": gap,
                    "gap to": "optimum" if proved else "bound",
                    "most s": seconds,
                }
            )
    return pd.DataFrame(rows)
