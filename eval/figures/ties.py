"""Every optimal allocation of a one-cell instance of Table I's size.

Several figures show something other than the objective, on which equally good allocations can
differ. Listing them all gives the range, so that nothing depends on which one the oracle returns.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ...problem.assessment import assess_plans
from ...problem.instance import Instance
from ...problem.jit import Flags, Floats, Ints
from ...problem.models import get_model
from ...problem.parts import FREE, Part, Plan
from ...problem.scenarios import all_scenarios

TIE = 1e-9


def optima(instance: Instance, model: str, objective: float) -> list[Plan]:
    """All feasible plans worth `objective`, after checking that none is worth less."""
    definition = get_model(model)
    (part,) = definition.parts(instance)
    bundles = _bundles(*part.units.shape)
    owner, station = _combine(bundles, _satisfying(part, bundles))
    if definition.two_stage:
        plans = map(Plan, owner, station)
        values = np.array(
            [assess_plans(instance, definition, [part], [p]).objective for p in plans]
        )
    elif definition.pays_stations:
        used = (station[..., None] == range(part.units.shape[1])) & (owner != FREE)[..., None]
        values = used.any(axis=1) @ part.station_cost[0]
    else:
        values = (part.cost[np.arange(len(part.cell)), station] * (owner != FREE)).sum(axis=1)
    if abs(values.min() - objective) > TIE:
        raise RuntimeError(f"a bug in smkp: enumeration gives {values.min()}, not {objective}")
    return [Plan(owner[i], station[i]) for i in np.flatnonzero(values <= objective + TIE)]


@cache
def _bundles(channels: int, stations: int) -> Ints:
    """Bundle x channel: the station on which a channel is held, or `FREE`."""
    return np.indices([stations + 1] * channels).reshape(channels, -1).T + FREE


def _satisfying(part: Part, bundles: Ints) -> Flags:
    """User x bundle: whether the chance constraint holds."""
    up, weight = all_scenarios(part)
    units = part.units[np.arange(len(part.cell)), bundles] * (bundles != FREE)

    def outages() -> Iterator[Floats]:
        for block in np.array_split(units.astype(np.float64), len(units) // 1024 + 1):
            rates = block @ up.T
            yield np.array([(rates < need) @ weight for need in part.need])

    return np.hstack(list(outages())) <= part.budget[:, None]


def _combine(bundles: Ints, satisfying: Flags) -> tuple[Ints, Ints]:
    """Plan x channel: the owners and stations of all ways to give each user one such bundle."""
    held = bundles != FREE
    masks = held @ (1 << np.arange(held.shape[1]))
    taken, chosen = np.zeros(1, np.int64), np.zeros((1, 0), np.int64)
    for allowed in map(np.flatnonzero, satisfying):
        fits = {mask: allowed[masks[allowed] & mask == 0] for mask in set(taken.tolist())}
        options = [fits[mask] for mask in taken.tolist()]
        rows, added = np.repeat(np.arange(len(taken)), list(map(len, options))), np.hstack(options)
        taken, chosen = taken[rows] | masks[added], np.column_stack([chosen[rows], added])
    owner = np.where(held[chosen].any(axis=1), held[chosen].argmax(axis=1), FREE)
    return owner, np.maximum(bundles[chosen].max(axis=1), 0)
