"""Policies that give the oracle a few scenarios in place of the whole distribution.

The plan is optimal for those scenarios only, so it may break a chance constraint under the whole
distribution. Nothing here repairs that.
"""

import dataclasses
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..oracle import solve
from ..problem.allocation import to_plans
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.jit import Flags, Floats
from ..problem.outage import outages
from ..problem.parts import Part, merge_scenarios
from ..problem.records import Scenario
from ..problem.result import Result
from ..problem.scenarios import all_scenarios, count_scenarios, draw_scenarios
from ..search.limit import Limit
from .task import Proposal, Task

DEFAULT_SCENARIOS = 100
MOST_SCENARIOS = 100_000
CANDIDATES = 4096  # that `reduced` chooses from; with more scenarios, this many are drawn
TIME_LIMIT = 10.0  # seconds for one call of the oracle, where the caller sets no limit
LEAST_TIME = 1e-3  # the oracle needs a positive limit, and then still makes a first plan

Weighted = tuple[Flags, Floats]  # scenario x channel, and the scenarios' probabilities


def saa(task: Task) -> Proposal:
    """Sample average approximation: plan on independent draws, each of equal weight."""
    count, limit = check_count(task.scenarios), Limit(task.time_limit)
    return _plan_on(task, [_sample(part, count, task.rng) for part in task.parts], limit)


def reduced(task: Task) -> Proposal:
    """Plan on the scenarios that Heitsch and Römisch's fast forward selection keeps."""
    count, limit = check_count(task.scenarios), Limit(task.time_limit)
    pools = [
        all_scenarios(part)
        if _listable(part, count)
        else _sample(part, max(CANDIDATES, count), task.rng)
        for part in task.parts
    ]
    return _plan_on(task, [fast_forward(*pool, count) for pool in pools], limit)


def fast_forward(up: Flags, weight: Floats, count: int) -> Weighted:
    """Keep `count` distinct scenarios, each time the one that most lowers the transport distance.

    The distance between two scenarios is the number of channels in which they differ. A dropped
    scenario's probability goes to the nearest kept ones, in equal shares.
    """
    if count >= len(weight):
        return up, weight
    signs = np.where(up, np.float32(1), np.float32(-1))
    distance = (up.shape[1] - signs @ signs.T) / 2
    nearest = np.full(len(weight), up.shape[1] + 1, np.float32)
    gain = _gains(distance, nearest, weight, np.arange(len(weight)))
    kept: list[int] = []
    for _ in range(count):
        best = int(np.argmax(gain >= gain.max() * (1 - 1e-9) - 1e-15))  # the first of any tie
        kept.append(best)
        closer = np.flatnonzero(distance[best] < nearest)
        gain -= _gains(distance, nearest, weight, closer)
        nearest[closer] = distance[best, closer]
        gain += _gains(distance, nearest, weight, closer)
        gain[best] = -np.inf
    heirs = distance[:, kept] == nearest[:, None]
    return up[kept], (weight / heirs.sum(axis=1)) @ heirs


def _gains(distance: np.ndarray, nearest: np.ndarray, weight: Floats, rows: np.ndarray) -> Floats:
    """For each candidate, by how much keeping it would bring these scenarios nearer."""
    blocks = np.array_split(rows, len(rows) // 256 + 1)
    savings = (weight[b] @ np.maximum(nearest[b, None] - distance[b], 0) for b in blocks)
    return sum(savings, np.zeros(len(weight)))


def has_chance(policy: str, parts: Sequence[Part], count: int) -> bool:
    """Whether the seed matters."""
    return policy == "saa" or not all(_listable(part, count) for part in parts)


def solve_or_stop(instance: Instance, model: str, **options: Any) -> Result:
    """`solve`, as one step among many: Ctrl-C ends them all."""
    result = solve(instance, model, **options)
    if result.reason == "interrupted":
        raise KeyboardInterrupt
    return result


def check_count(scenarios: int | None) -> int:
    """The number of scenarios to plan on."""
    count = DEFAULT_SCENARIOS if scenarios is None else scenarios
    if not isinstance(count, numbers.Integral) or not 1 <= count <= MOST_SCENARIOS:
        raise InputError(f"scenarios: expected from 1 to {MOST_SCENARIOS:,}, found {count!r}")
    return int(count)


def _listable(part: Part, count: int) -> bool:
    return count_scenarios(part) <= max(CANDIDATES, count)


def _sample(part: Part, count: int, rng: np.random.Generator) -> Weighted:
    up, hits = merge_scenarios(draw_scenarios(part, count, rng), np.ones(count))
    return up, hits / count


def _plan_on(task: Task, chosen: Sequence[Weighted], limit: Limit) -> Proposal:
    """Solve on these scenarios. If not everyone can be served there, serve as many as can be."""
    smaller = _with_scenarios(task.instance, task.parts, *_side_by_side(chosen))

    def solved(admit: bool) -> Result:
        seconds = TIME_LIMIT if task.time_limit is None else max(limit.remaining, LEAST_TIME)
        return solve_or_stop(smaller, task.model.name, admit=admit, time_limit=seconds, workers=1)

    result = solved(task.admit)
    if result.status == "infeasible":
        result = solved(True)
    plans = to_plans(task.instance, result.allocation, task.parts)
    if task.admit:  # a user whom the whole distribution leaves unserved holds no channel
        pairs = zip(task.parts, plans, strict=True)
        served = np.all([outages(part, plan) <= part.budget for part, plan in pairs], axis=0)
        plans = [plan.keeping(served) for plan in plans]
    return Proposal(plans)


def _side_by_side(chosen: Sequence[Weighted]) -> Weighted:
    """Joint scenarios in which each part has its own distribution.

    Parts are judged apart, so any coupling will do. This one lays each part's scenarios along
    [0, 1] and cuts at all their ends, which gives no more scenarios than the parts have together.
    """
    if len(chosen) == 1:
        return chosen[0]
    ends = [np.cumsum(weight)[:-1] for _, weight in chosen]
    cuts = np.unique(np.concatenate([[0.0], *ends]))
    rows = [up[np.searchsorted(e, cuts, "right")] for (up, _), e in zip(chosen, ends, strict=True)]
    return np.hstack(rows), np.maximum(np.diff(cuts, append=1.0), 0)


def _with_scenarios(
    instance: Instance, parts: Sequence[Part], up: Flags, weight: Floats
) -> Instance:
    """The instance with other scenarios but the true costs, which depend on true availability."""
    starts = np.cumsum([len(cell.channels) for cell in instance.cells])[:-1]
    costs = [part.cost[part.cell == n] for part in parts for n in range(len(part.station_cost))]
    cells = tuple(
        dataclasses.replace(
            cell,
            channels=tuple(dataclasses.replace(c, availability=None) for c in cell.channels),
            costs=cost[:, : len(cell.stations)].tolist(),
        )
        for cell, cost in zip(instance.cells, costs, strict=True)
    )
    tables = [table.tolist() for table in np.split(up.astype(np.int8), starts, axis=1)]
    scenarios = tuple(map(Scenario, weight.tolist(), zip(*tables, strict=True)))
    return dataclasses.replace(instance, cells=cells, scenarios=scenarios)
