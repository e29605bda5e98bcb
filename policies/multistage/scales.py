"""A cell in the terms that the networks' features use.

Every feature is a probability or a ratio, scaled to lie near 0, so the same networks fit cells of
any size, rates and prices. A channel's supply is its availability times its best rate, in units of
the cell's mean. A user's appetite is a rough guess at the supply that satisfies it.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, shared
from ...problem.multistage.cells import StagedCell

TINY = 1e-12  # keeps a ratio of two zeros defined
MOST_LEVELS = 256  # a larger need is measured in coarser steps, with rates rounded down
MOST_COUNTED = 16  # channels that a user is said to need, in the features about those who wait
SPREAD = 0.5  # the greatest standard deviation of a channel's state
ALPHA_RANGE = (0.5, 1 - 1e-6)  # beyond which alphas count as equally strict
STYLES = 3  # of choosing a station for each channel
FASTEST, CHEAPEST, MIDDLE = range(STYLES)


class Scales(NamedTuple):
    """What never changes in a cell of K channels, S stations and M users."""

    levels: Ints  # [M, K, S] each pair's rate, in steps of the user's need
    target: Ints  # [M] the need in those steps
    styles: Ints  # [STYLES, K] each channel's station in each style
    rate: Floats  # [K] on the fastest station, against the mean
    least_cost: Floats  # [K]
    cost_unit: float  # the mean pair's cost
    appetite: Floats  # [M]
    wanted: float  # all appetites together
    strictness: Floats  # [M] the normal quantile of alpha
    demand: Floats  # [2, M] the need in mean channels, on the FASTEST and the CHEAPEST stations
    counted: Ints  # [2, M] the same, rounded up


def scales_of(cell: StagedCell) -> Scales:
    """The scales of a cell."""
    part, channels = cell.part, np.arange(cell.channels)
    step = -(-part.need // MOST_LEVELS)
    by_cost = np.lexsort((-part.units, part.cost))
    fastest = np.lexsort((part.cost, -part.units))[:, 0]
    styles = np.array([fastest, by_cost[:, 0], by_cost[:, (by_cost.shape[1] - 1) // 2]])
    units = part.units[channels, styles[:MIDDLE]].astype(np.float64)
    demand = part.need / np.maximum(units.mean(axis=1, keepdims=True), TINY)
    alphas = np.clip(1 - part.budget, *ALPHA_RANGE)
    strictness = np.array([NormalDist().inv_cdf(alpha) for alpha in alphas])
    whole = np.maximum(np.ceil(demand), 1)
    appetite = whole[FASTEST] - 0.5 + SPREAD * strictness * np.sqrt(whole[FASTEST])
    return Scales(
        levels=np.minimum(part.units, part.need[:, None, None]) // step[:, None, None],
        target=-(-part.need // step),
        styles=styles,
        rate=units[FASTEST] / max(units[FASTEST].mean(), TINY),
        least_cost=part.cost.min(axis=1),
        cost_unit=float(part.cost.mean()),
        appetite=appetite,
        wanted=float(appetite.sum()),
        strictness=strictness,
        demand=demand,
        counted=np.minimum(whole, MOST_COUNTED).astype(np.int64),
    )


@shared
def against(amount: float, reference: float) -> float:
    """-2 for no amount, 0 if it equals the reference, and towards 2 as it grows."""
    return 2 * (amount - reference) / (amount + reference + TINY)


@shared
def sign(condition: bool) -> float:
    """1 if it holds, and -1 if not."""
    return 1.0 if condition else -1.0


@hot
def clear_law(below: Floats, top: int) -> None:
    """Make `below[r]`, the probability of a rate below r, that of no channels, up to r = top."""
    for r in range(top + 1):
        below[r] = 1.0 if r else 0.0


@hot
def add_channel(below: Floats, into: Floats, top: int, rate: int, free: float, busy: float) -> None:
    """Write the law with one more channel `into` an array, which may be `below` itself."""
    for r in range(top, 0, -1):
        into[np.uint64(r)] = busy * below[np.uint64(r)] + free * below[np.uint64(max(r - rate, 0))]
