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
import threading

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.parts import FREE, Part, Plan, has_scenarios
from ...search.limit import Limit
from ..enumeration.bundle_tables import grid_size
from ..enumeration.partition import cheapest_sets, suffix_costs
from ..incumbent import Incumbent
from .plan_listing import Box, list_plans
from .plan_values import Valuer, new_valuer, objectives
from .recourse_bounds import RecourseBounds, list_recourse_bounds

MOST_BUNDLES = 2**24  # 12 channels on 3 stations, whose tables take about 3 GB
MOST_CHANNELS = 14  # on fewer stations; past it the tables over sets of channels are too slow
BATCH_SCENARIOS = 2**17  # over the plans of one batch: some hundredths of a second
NO_SPREAD = 1e-9  # a split that can gain less than this is made by number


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
    valuers = [new_valuer(incumbent.model, part) for _ in range(limit.workers)]

    def cutoff() -> float:
        return min(incumbent.cutoff, ceiling)

    ticket = itertools.count()
    waiting = [(incumbent.bound, next(ticket), lists)]
    while waiting and incumbent.bound < cutoff() and not limit.expired:
        bound, _, lists = heapq.heappop(waiting)
        box = _box(part, lists)
        bound = max(bound, float(box.tables[:, 0, -1].max()))
        if bound < cutoff():
            first = _cheapest_plan(box)[None]
            _offer_best(incumbent, _best_of(part, first, valuers[0], incumbent.cutoff))
            box = _narrowed(box, cutoff())
            listed = list_plans(part, box, cutoff())
            if listed is None:
                for half in _split(box.lists):
                    heapq.heappush(waiting, (bound, next(ticket), half))
            elif not _value_plans(incumbent, *listed, cutoff(), valued, valuers, limit):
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


def _cheapest_plan(box: Box) -> IntArray:
    """The bundles at which the box's higher bound is reached."""
    bound, size = int(box.tables[:, 0, -1].argmax()), box.tables.shape[2]
    masks = cheapest_sets(_prices(box.lists, box.values, bound, size), list(box.tables[bound]))
    bundles = [
        some.bundle[np.where(some.mask == mask, own[bound], np.inf).argmin()]
        for some, own, mask in zip(box.lists, box.values, masks, strict=True)
    ]
    return np.array(bundles, dtype=np.int64)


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
    if gain.max() < NO_SPREAD or lower.all() or not lower.any():
        m = np.argmax([len(some.mask) for some in lists])
        lower = np.arange(len(lists[m].mask)) < len(lists[m].mask) // 2
    return [[*lists[:m], lists[m].take(half), *lists[m + 1 :]] for half in (lower, ~lower)]


def _value_plans(
    incumbent: Incumbent,
    bundles: IntArray,
    bounds: FloatArray,
    cutoff: float,
    valued: set[bytes],
    valuers: list[Valuer],
    limit: Limit,
) -> bool:
    """Value plans exactly, the most promising first. False if the time ran out."""
    order = [i for i in np.argsort(bounds).tolist() if bundles[i].tobytes() not in valued]
    scenarios = len(valuers[0].weight)
    size = max(BATCH_SCENARIOS // scenarios, 1)
    batches = (order[start : start + size] for start in range(0, len(order), size))
    lock = threading.Lock()

    def work(valuer: Valuer) -> None:
        while not limit.expired:
            with lock:
                batch, least = next(batches, []), incumbent.cutoff
            if not batch or bounds[batch[0]] >= least:
                return
            best = _best_of(incumbent.part, bundles[batch], valuer, least)
            with lock:
                _offer_best(incumbent, best)
                if cutoff < incumbent.cutoff:  # a search under a higher ceiling may follow
                    valued.update(map(np.ndarray.tobytes, bundles[batch]))

    limit.map(work, valuers, len(order) > size)
    return not limit.expired


def _best_of(
    part: Part, bundles: IntArray, valuer: Valuer, cutoff: float
) -> tuple[Plan, float] | None:
    """The best of some plans (plan x user) with its objective, if that is under the cutoff."""
    base = part.units.shape[1] + 1  # a bundle has a digit for each channel: 0, or 1 + its station
    digits = bundles[:, :, None] // base ** np.arange(len(part.cell)) % base
    owners = np.where(digits.any(axis=1), digits.argmax(axis=1), FREE)
    stations = np.maximum(digits.max(axis=1) - 1, 0)
    values = objectives(part, owners, stations, valuer, float(cutoff))
    best = values.argmin()
    plan = Plan(owners[best], stations[best])
    return (plan, float(values[best])) if values[best] < cutoff else None


def _offer_best(incumbent: Incumbent, best: tuple[Plan, float] | None) -> None:
    if best is not None:
        incumbent.offer(*best)
