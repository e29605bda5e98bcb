"""Exact answers for the two-stage models: a best-first search over first stages.

A box holds a list of bundles for each user. Taking each user to be short as often as any bundle in
its list makes the bound of `recourse_bounds` a sum over users, which subset tables minimise, and
which removes the bundles that cannot be in a better plan. So do the values of the priced
relaxation, where they are known. A box with too many plans left is split on how often one user is
short. In the others each plan gets its own bound, and is valued exactly only if that leaves it a
chance.
"""

import heapq
import itertools
import math
from functools import partial

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.parts import Part, Plan, has_scenarios
from ...search.limit import Limit
from ...search.two_stage_search import Objective
from ..enumeration.bundle_tables import grid_size, place
from ..enumeration.partition import cheapest_sets, suffix_costs
from ..incumbent import Incumbent
from .plan_listing import Box, list_plans
from .recourse_bounds import RecourseBounds, list_recourse_bounds

MOST_BUNDLES = 2**24
MOST_CHANNELS = 14
EVERY_NODE = 2**62  # a plan may be ruled out only by its true value
THREADED_SCENARIOS = 50_000  # fewer, over all plans of a box, do not pay for starting threads


def fits(part: Part) -> bool:
    """Whether there is room for tables of every bundle of the part."""
    return len(part.cell) <= MOST_CHANNELS and grid_size(part) <= MOST_BUNDLES


def search_all_bundles(incumbent: Incumbent, limit: Limit) -> None:
    """Close the incumbent of a part that `fits`, unless the time runs out."""
    if lists := list_recourse_bounds(incumbent.model, incumbent.part, limit):
        search_lists(incumbent, lists, math.inf, set(), limit)


def search_lists(
    incumbent: Incumbent,
    lists: list[RecourseBounds],
    ceiling: float,
    valued: set[bytes],
    limit: Limit,
) -> None:
    """Raise the bound to the ceiling or close the incumbent, unless the time runs out.

    The lists must hold the bundles of every plan whose objective is under the ceiling. `valued`
    holds the plans that are known to be no better than the incumbent, and gains those of this call.
    """
    part = incumbent.part
    objectives = [
        Objective(incumbent.model, part, np.random.default_rng(0), np.inf, EVERY_NODE)
        for _ in range(limit.workers)
    ]

    def cutoff() -> float:
        return min(incumbent.cutoff, ceiling)

    ticket = itertools.count()
    waiting = [(incumbent.bound, next(ticket), lists)]
    while waiting and incumbent.bound < cutoff() and not limit.expired:
        bound, _, lists = heapq.heappop(waiting)
        box = _box(part, lists)
        bound = max(bound, float(box.tables[:, 0, -1].max()))
        if bound < cutoff():
            plan = _cheapest_plan(part, box)
            incumbent.offer(plan, objectives[0](plan))
            box = _narrowed(box, cutoff())
            listed = list_plans(part, box, cutoff())
            if listed is None:
                for half in _split(box.lists):
                    heapq.heappush(waiting, (bound, next(ticket), half))
            elif not _value_plans(incumbent, *listed, cutoff(), valued, objectives, limit):
                return
        incumbent.prove(min(waiting[0][0] if waiting else np.inf, cutoff()))


def set_prices(mask: IntArray, values: FloatArray, size: int) -> FloatArray:
    """The least value of a bundle on each set of channels."""
    prices = np.full(size, np.inf)
    np.minimum.at(prices, mask, values)
    return prices


def promising(
    masks: list[IntArray], values: list[FloatArray], size: int, cutoff: float
) -> list[BoolArray]:
    """For each user, which bundles are in some plan whose values add up to less than the cutoff."""
    prices = [set_prices(*some, size) for some in zip(masks, values, strict=True)]
    rests = (suffix_costs(prices[:m] + prices[m + 1 :], size)[0][::-1] for m in range(len(masks)))
    return [own + rest[mask] < cutoff for mask, own, rest in zip(masks, values, rests, strict=True)]


def _box(part: Part, lists: list[RecourseBounds]) -> Box:
    wants = np.array([some.wants.max(axis=1, initial=0) for some in lists])
    values, size = [], 1 << len(part.cell)
    for m, some in enumerate(lists):
        others = np.delete(wants, m, axis=0)
        anyone = 1.0 if has_scenarios(part) else 1 - np.prod(1 - others[:, 0])
        passed = np.minimum(anyone * some.released, others.sum(axis=0) @ some.offers)
        values.append(np.vstack([some.priced, some.net - passed]))
    tables = [suffix_costs(_prices(lists, values, b, size), size) for b in range(len(values[0]))]
    return Box(lists, values, np.array(tables))


def _prices(
    lists: list[RecourseBounds], values: list[FloatArray], bound: int, size: int
) -> list[FloatArray]:
    return [
        set_prices(some.mask, own[bound], size) for some, own in zip(lists, values, strict=True)
    ]


def _cheapest_plan(part: Part, box: Box) -> Plan:
    """The plan at which the box's higher bound is reached."""
    bound, size = int(box.tables[:, 0, -1].argmax()), box.tables.shape[2]
    masks = cheapest_sets(_prices(box.lists, box.values, bound, size), list(box.tables[bound]))
    bundles = [
        some.bundle[np.where(some.mask == mask, own[bound], np.inf).argmin()]
        for some, own, mask in zip(box.lists, box.values, masks, strict=True)
    ]
    return _plan(part, np.array(bundles))


def _narrowed(box: Box, cutoff: float) -> Box:
    """The box without the bundles that cannot be in a plan under the cutoff."""
    lists, values, tables = box
    for bound in range(len(tables)):
        masks, own = [some.mask for some in lists], [each[bound] for each in values]
        keep = promising(masks, own, tables.shape[2], cutoff)
        lists = [some.take(rows) for some, rows in zip(lists, keep, strict=True)]
        values = [each[:, rows] for each, rows in zip(values, keep, strict=True)]
    return Box(lists, values, tables)


def _split(lists: list[RecourseBounds]) -> list[list[RecourseBounds]]:
    """Halve the list whose spread in being short loosens the others' bounds the most."""
    if not all(len(some.mask) for some in lists):
        return []
    offers = np.array([some.offers.mean(axis=1) for some in lists])
    spread = np.array([some.wants.max(axis=1) - some.wants.mean(axis=1) for some in lists])
    gain = spread * (offers.sum(axis=0) - offers)
    m, level = np.unravel_index(gain.argmax(), gain.shape)
    wants = lists[m].wants[level]
    lower = wants <= (wants.max() + wants.mean()) / 2
    if gain.max() < 1e-9 or lower.all() or not lower.any():
        m = np.argmax([len(some.mask) for some in lists])
        lower = np.arange(len(lists[m].mask)) < len(lists[m].mask) // 2
    return [[*lists[:m], lists[m].take(half), *lists[m + 1 :]] for half in (lower, ~lower)]


def _value_plans(
    incumbent: Incumbent,
    bundles: IntArray,
    bounds: FloatArray,
    cutoff: float,
    valued: set[bytes],
    objectives: list[Objective],
    limit: Limit,
) -> bool:
    """Value plans exactly, the most promising first. False if the time ran out."""
    order = np.argsort(bounds)

    def work(share: int, least: float) -> tuple[float, Plan | None]:
        best = None
        for i in order[share :: len(objectives)]:
            if bounds[i] >= min(least, cutoff) or limit.expired:
                break
            if bundles[i].tobytes() in valued:
                continue
            if cutoff < incumbent.cutoff:  # a search under a higher ceiling may follow
                valued.add(bundles[i].tobytes())
            plan = _plan(incumbent.part, bundles[i])
            if (value := objectives[share](plan)) < least:
                least, best = value, plan
        return least, best

    heavy = len(order) * len(objectives[0].weight) > THREADED_SCENARIOS
    shares = range(len(objectives))
    for value, plan in limit.map(partial(work, least=incumbent.cutoff), shares, heavy):
        if plan is not None:
            incumbent.offer(plan, value)
    return not limit.expired


def _plan(part: Part, bundles: IntArray) -> Plan:
    plan = Plan.empty(len(part.cell))
    for user, bundle in enumerate(bundles.tolist()):
        place(plan, user, bundle, part.units.shape[1])
    return plan
