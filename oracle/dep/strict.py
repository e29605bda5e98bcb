"""Strict inequalities on sums of rates, in a form that a solver with tolerances can keep.

On integers, `sum < limit` is `sum <= limit - 1`. When rates have many digits, that 1 is far under a
floating-point solver's tolerance, and it takes a sum equal to the limit for a smaller one. The
largest sum that really lies below the limit states the same, with all the room that there is.
"""

import numpy as np

from ...problem.arrays import IntArray

CLEAR_STEP = 10**4  # up to this limit, a step of 1 is well over solvers' tolerances
MOST_SUMS = 10**5  # more sums lie too close together to make room between them


def largest_below(limits: IntArray, rates: IntArray) -> IntArray:
    """For each positive limit, a bound that admits exactly the sums below it.

    A sum takes at most one entry from each row of `rates`, which is channel x station.
    """
    if limits.max() <= CLEAR_STEP:
        return limits - 1
    sums = np.zeros(1, dtype=np.int64)
    for row in rates:
        sums = np.unique(sums[:, None] + np.append(row, 0))
        sums = sums[sums < limits.max()]
        if len(sums) > MOST_SUMS:
            return limits - 1
    return sums[np.searchsorted(sums, limits) - 1]
