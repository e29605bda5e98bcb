"""Checking reliability by drawing channel states, with none of the exact method's arithmetic."""

from dataclasses import dataclass

import numpy as np

from .allocation import AllocationLike, as_allocation, to_plans
from .errors import InputError
from .instance import Instance
from .models import get_model
from .parts import FREE
from .scenarios import draw_scenarios

BATCH = 20_000


@dataclass(frozen=True)
class Simulation:
    """Reliability as `simulate` measured it.

    Attributes:
        draws: The number of draws in each cell.
        reliability: Each user's share of satisfied draws in its worst cell.
        interval: The 99.9% interval of each share.
    """

    draws: int
    reliability: tuple[float, ...]
    interval: tuple[tuple[float, float], ...]


def simulate(
    instance: Instance,
    allocation: AllocationLike,
    model: str = "het1",
    draws: int = 100_000,
    seed: int = 0,
) -> Simulation:
    """Estimate first-stage reliability by simulation. Intervals are Clopper-Pearson's.

    Args:
        instance: What is asked.
        allocation: An `Allocation`, or its plain data.
        model: The name of a model in `MODELS`.
        draws: How many states of the channels to draw.
        seed: Seeds the draws.

    Returns:
        Each user's estimate and interval.

    Raises:
        InputError: If an argument is out of range, or the allocation does not fit the instance.
    """
    from scipy.special import betaincinv

    if draws < 1 or seed < 0:
        raise InputError(f"draws must be positive and seed not negative; found {draws} and {seed}")
    parts = get_model(model).parts(instance)
    rng = np.random.default_rng(seed)
    hits = np.zeros((len(parts), len(instance.users)), dtype=np.int64)
    for n, plan in enumerate(to_plans(instance, as_allocation(allocation), parts)):
        part = parts[n]
        for done in range(0, draws, BATCH):
            up = draw_scenarios(part, min(BATCH, draws - done), rng)
            rates = np.zeros((len(part.need), len(part.station_cost), len(up)), dtype=np.int64)
            for k in np.flatnonzero(plan.owner != FREE):
                rates[plan.owner[k], part.cell[k]] += up[:, k] * part.units[k, plan.station[k]]
            hits[n] += (rates.min(axis=1) >= part.need[:, None]).sum(axis=1)
    worst = hits.min(axis=0)
    tail = 0.0005 / len(parts)
    low = np.where(worst > 0, betaincinv(np.maximum(worst, 1), draws - worst + 1, tail), 0)
    high = np.where(worst < draws, betaincinv(worst + 1, np.maximum(draws - worst, 1), 1 - tail), 1)
    return Simulation(
        draws, tuple((worst / draws).tolist()), tuple(zip(low.tolist(), high.tolist(), strict=True))
    )
