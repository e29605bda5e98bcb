"""Exact answers for the two-stage models: a best-first search over first stages.

A box holds a list of bundles for each user. Taking each user to be short as often as any bundle in
its list makes the bound of `recourse_bounds` a sum over users, which subset tables minimise, and
which removes the bundles that cannot be in a better plan. A box with too many plans left is split
on how often one user is short. In the others each plan gets its own bound, and is valued exactly
only if that leaves it a chance.
"""

import heapq
import itertools
from functools import partial

import numpy as np

from ...problem.jit import Floats, Ints, kernel
from ...problem.parts import Part, Plan, has_scenarios, user_types
from ...search.limit import Limit
from ...search.two_stage_search import Objective
from ..enumeration.bundle_tables import grid_size, place
from ..enumeration.partition import cheapest_sets, suffix_costs
from ..incumbent import Incumbent
from .recourse_bounds import RecourseBounds, list_recourse_bounds

MOST_BUNDLES = 2**24
MOST_CHANNELS = 14
STEPS = 3_000_000  # a box that takes more to list is split
LISTED = 20_000

Box = list[RecourseBounds]


def fits(part: Part) -> bool:
    """Whether this method can take the part."""
    return len(part.cell) <= MOST_CHANNELS and grid_size(part) <= MOST_BUNDLES


def solve_two_stage(incumbent: Incumbent, limit: Limit) -> None:
    """Close the incumbent, unless the time runs out."""
    part = incumbent.part
    objectives = [
        Objective(incumbent.model, part, np.random.default_rng(0), np.inf, 2**62)
        for _ in range(limit.workers)
    ]
    root = list_recourse_bounds(incumbent.model, part, limit)
    if root is None:
        return
    ticket = itertools.count()
    boxes: list[tuple[float, int, Box]] = [(incumbent.bound, next(ticket), root)]
    del root
    while boxes and not (incumbent.closed or limit.expired):
        bound, _, box = heapq.heappop(boxes)
        least, box, values, tables = _narrow(incumbent, box, objectives[0])
        bound = max(bound, least)
        if bound < incumbent.cutoff:
            listed = _list_plans(incumbent, box, values, tables)
            if listed is None:
                for half in _split(box):
                    heapq.heappush(boxes, (bound, next(ticket), half))
            elif not _value_plans(incumbent, *listed, objectives, limit):
                return
        incumbent.prove(min(boxes[0][0] if boxes else np.inf, incumbent.cutoff))


def _narrow(
    incumbent: Incumbent, box: Box, objective: Objective
) -> tuple[float, Box, list[Floats], list[Floats]]:
    """The box's bound, its bundles that may be in a better plan, their values, and the tables."""
    part, size = incumbent.part, 1 << len(incumbent.part.cell)
    wants = np.array([some.wants.max(axis=1, initial=0) for some in box])
    values, prices = [], []
    for m, some in enumerate(box):
        others = np.delete(wants, m, axis=0)
        anyone = 1.0 if has_scenarios(part) else 1 - np.prod(1 - others[:, 0])
        values.append(
            some.net - np.minimum(anyone * some.released, others.sum(axis=0) @ some.offers)
        )
        prices.append(np.full(size, np.inf))
        np.minimum.at(prices[m], some.mask, values[m])
    tables = suffix_costs(prices, size)
    bound = float(tables[0][-1])
    if bound >= incumbent.cutoff:
        return bound, box, values, tables
    bundles = [
        some.bundle[np.where(some.mask == mask, value, np.inf).argmin()]
        for some, value, mask in zip(box, values, cheapest_sets(prices, tables), strict=True)
    ]
    plan = _plan(part, np.array(bundles))
    incumbent.offer(plan, objective(plan))
    narrowed = []
    for m, some in enumerate(box):
        rest = suffix_costs(prices[:m] + prices[m + 1 :], size)[0][::-1]
        rows = np.flatnonzero(values[m] + rest[some.mask] < incumbent.cutoff)
        narrowed.append(some.take(rows))
        values[m] = values[m][rows]
    return bound, narrowed, values, tables


def _split(box: Box) -> list[Box]:
    """Halve the list whose spread in being short loosens the others' bounds the most."""
    offers = np.array([some.offers.mean(axis=1) for some in box])
    spread = np.array([some.wants.max(axis=1) - some.wants.mean(axis=1) for some in box])
    gain = spread * (offers.sum(axis=0) - offers)
    m, level = np.unravel_index(gain.argmax(), gain.shape)
    lower = box[m].wants[level] <= (box[m].wants[level].max() + box[m].wants[level].mean()) / 2
    if gain.max() < 1e-9 or lower.all() or not lower.any():
        m = np.argmax([len(some.mask) for some in box])
        lower = np.arange(len(box[m].mask)) < len(box[m].mask) // 2
    return [[*box[:m], box[m].take(half), *box[m + 1 :]] for half in (lower, ~lower)]


def _list_plans(
    incumbent: Incumbent, box: Box, values: list[Floats], tables: list[Floats]
) -> tuple[Ints, Floats] | None:
    """The plans (a bundle per user) whose own bound is under the cutoff, or None if too many."""
    size, users = len(tables[0]), len(box)
    if users > 1 and sum(map(len, values)) > STEPS // 10:
        return None
    key = np.concatenate([m * size + some.mask.astype(np.int64) for m, some in enumerate(box)])
    value = np.concatenate(values)
    order = np.lexsort((value, key))
    joined = RecourseBounds(
        *(np.concatenate(column, axis=-1) for column in zip(*box, strict=True))
    ).take(order)
    rows = np.column_stack(
        [value[order], joined.net, joined.released, *joined.offers, *joined.wants]
    )
    starts = np.searchsorted(key[order], np.arange(users * size + 1))
    kinds = user_types(incumbent.part)[1]
    twin = np.array(
        [max((j for j in range(m) if kinds[j] == kinds[m]), default=-1) for m in range(users)]
    )
    picks, bounds = np.empty((LISTED, users), dtype=np.int64), np.empty(LISTED)
    independent = not has_scenarios(incumbent.part)
    count = _enumerate(
        rows, starts, np.array(tables), twin, independent, incumbent.cutoff, picks, bounds
    )
    return None if count < 0 else (joined.bundle[picks[:count]], bounds[:count])


def _value_plans(
    incumbent: Incumbent, bundles: Ints, bounds: Floats, objectives: list[Objective], limit: Limit
) -> bool:
    """Value plans exactly, the most promising first. False if the time ran out."""
    order = np.argsort(bounds)

    def work(share: int, cutoff: float) -> tuple[float, Plan | None]:
        best = None
        for i in order[share :: len(objectives)]:
            if bounds[i] >= cutoff or limit.expired:
                break
            plan = _plan(incumbent.part, bundles[i])
            if (value := objectives[share](plan)) < cutoff:
                cutoff, best = value, plan
        return cutoff, best

    heavy = len(order) * len(objectives[0].weight) > 50_000
    for value, plan in limit.map(
        partial(work, cutoff=incumbent.cutoff), range(len(objectives)), heavy
    ):
        if plan is not None:
            incumbent.offer(plan, value)
    return not limit.expired


def _plan(part: Part, bundles: Ints) -> Plan:
    plan = Plan.empty(len(part.cell))
    for user, bundle in enumerate(bundles.tolist()):
        place(plan, user, bundle, part.units.shape[1])
    return plan


@kernel
def _enumerate(
    rows: Floats,
    starts: Ints,
    tables: Floats,
    twin: Ints,
    independent: bool,
    cutoff: float,
    picks: Ints,
    bounds: Floats,
) -> int:
    """Fill `picks` and `bounds`, and return their number, or -1 if there are too many.

    A row is a bundle's value in the box, net, released, offers and wants. Rows are sorted by user,
    mask and value, and `starts[user x size + mask]` finds them. Of two users with the same demand
    (`twin` is the earlier), the later takes the larger mask.
    """
    users, size, levels = len(twin), tables.shape[1], (rows.shape[1] - 3) // 2
    state = np.empty((3, users + 1), np.int64)  # free channels, mask and row at each depth
    paid = np.empty(users + 1)
    count = depth = 0
    paid[0], state[0, 0], state[1, 0], state[2, 0] = 0.0, size - 1, size - 1, starts[size - 1]
    for _ in range(STEPS):
        free, mask, row = state[0, depth], state[1, depth], state[2, depth]
        if mask == 0 or (twin[depth] >= 0 and mask < state[1, twin[depth]]):
            if depth == 0:
                return count
            depth -= 1
            state[2, depth] += 1
        elif (
            row == starts[depth * size + mask + 1]
            or paid[depth] + rows[row, 0] + tables[depth + 1, free ^ mask] >= cutoff
        ):
            state[1, depth] = (mask - 1) & free
            state[2, depth] = starts[depth * size + state[1, depth]]
        elif depth + 1 < users:
            paid[depth + 1] = paid[depth] + rows[row, 0]
            depth += 1
            state[0, depth] = state[1, depth] = free ^ mask
            state[2, depth] = starts[depth * size + (free ^ mask)]
        else:
            bound = 0.0
            for m in range(users):
                giver, passed, nobody = state[2, m], 0.0, 1.0
                for j in range(users):
                    if j != m:
                        nobody *= 1 - rows[state[2, j], 3 + levels] if independent else 0.0
                        for level in range(levels):
                            passed += rows[giver, 3 + level] * rows[state[2, j], 3 + levels + level]
                bound += rows[giver, 1] - min(passed, (1 - nobody) * rows[giver, 2])
            if bound < cutoff:
                if count == len(bounds):
                    return -1
                for m in range(users):
                    picks[count, m] = state[2, m]
                bounds[count] = bound
                count += 1
            state[2, depth] += 1
    return -1
