"""Closing the gap that column generation leaves, by listing all bundles that could matter.

A plan under a target consists of bundles whose reduced cost is under the target's distance from
the Lagrangian bound. So the best plan made of those is optimal, or else the bound rises to the
target. The number of such bundles grows fast with that distance, so the target rises in steps.
"""

from collections.abc import Sequence

import numpy as np

from ...problem.jit import Ints
from ...search.limit import Limit
from ...search.master import Column, Master
from ..enumeration.partition import falling_within_groups
from ..incumbent import Incumbent
from .bundle_search import Found
from .pricing import Pricer
from .relaxation import MOST_NODES, Prices
from .set_packing import Listing, pack

MOST_ENTRIES = 20_000_000  # channels in all the listed bundles together, which limits memory
GROWTH = 1.35  # of the distance, with which a step takes a few times as long as the last
FIRST_WIDTH = 1e-3  # of the objective; nearer targets cost as much and prove less
LEAST_WIDTH = 1e-6  # of the cost of all channels, for when no plan is known


def close(master: Master, incumbent: Incumbent, prices: Prices, limit: Limit) -> None:
    """Take steps until the incumbent closes, the limit expires, or bundles are too many."""
    while not incumbent.closed and raise_bound(master, incumbent, prices, limit):
        pass


def raise_bound(master: Master, incumbent: Incumbent, prices: Prices, limit: Limit) -> bool:
    """Search all plans under the next target. False if that could not be finished."""
    target, kinds = _next_target(incumbent, prices), range(len(master.firsts))
    permits = int(target // incumbent.penalty) if incumbent.admit else 0
    listed = list_bundles(prices, kinds, target - prices.bound, limit)
    if listed is None:
        return False
    listing, origin = as_listing(master, prices, listed, permits)
    picks, value = pack(listing, prices.bound - incumbent.tolerance / 2, target, limit)
    if picks is not None:
        incumbent.offer(master.plan(picked_columns(master, listed, origin[picks])))
    if limit.expired:
        return False
    before = incumbent.bound
    incumbent.prove_rounded(value)
    return incumbent.closed or incumbent.bound > before


def list_bundles(
    prices: Prices, kinds: Sequence[int], width: float, limit: Limit
) -> dict[int, Found] | None:
    """These types' bundles of a reduced cost up to `width`; None if too many, or out of time.

    Types that have few leave their room to the others.
    """
    sizes: list[int] = []

    def list_one(kind: int) -> Found:
        room = min(MOST_ENTRIES - sum(sizes), MOST_ENTRIES // max(limit.workers, 2))
        found = _list(prices, kind, width, max(room, 0), limit)
        sizes.append(found.channels.size if found.complete else MOST_ENTRIES)
        return found

    listed = dict(zip(kinds, limit.map(list_one, kinds), strict=True))
    return listed if all(found.complete for found in listed.values()) else None


def as_listing(
    master: Master, prices: Prices, listed: dict[int, Found], permits: int
) -> tuple[Listing, Ints]:
    """The bundles as items, and each one's type and row in `listed`; -1 stands for a skip.

    Only the listed types need a bundle, and only the channels on sale to them count.
    """
    classes, kinds = len(master.supply), len(master.demand)
    width = 2 + max(found.channels.shape[1] * (len(found.prices) > 0) for found in listed.values())
    item_of, cost_of = np.append(master.class_of, -1), np.pad(master.part.cost, (0, 1))
    capacity = np.append(np.zeros(classes + kinds, np.int64), permits)
    uses, reduced, cost, loss, origin = [], [], [], [], []
    for kind, found in listed.items():
        on_sale = master.class_of[[members[0] for members in prices.problems[kind].members]]
        capacity[on_sale], capacity[classes + kind] = master.supply[on_sale], master.demand[kind]
        count = len(found.prices)
        block = np.full((count + 1, width), -1, dtype=np.int32)
        block[:, 0] = classes + kind
        block[count, 1] = classes + kinds
        if count:
            block[:count, 1 : 1 + found.channels.shape[1]] = item_of[found.channels]
        rows = slice(count + (permits > 0))
        uses.append(block[rows])
        reduced.append(np.append(found.prices, prices.skip[kind])[rows] - prices.least[kind])
        own = cost_of[found.channels, found.stations].sum(axis=1)
        cost.append(np.append(own, master.penalty)[rows])
        loss.append(np.append(-np.log1p(-found.outages), 0)[rows])
        origin.append(np.column_stack([np.full(count + 1, kind), np.r_[:count, -1]])[rows])
    order = np.argsort(np.concatenate(reduced), kind="stable")
    origins = np.concatenate(origin)[order]
    listing = Listing(
        uses=np.concatenate(uses)[order],
        reduced=np.maximum(np.concatenate(reduced)[order], 0),
        cost=np.concatenate(cost)[order],
        account=np.array(master.firsts)[origins[:, 0]],
        loss=np.concatenate(loss)[order],
        capacity=capacity,
        idle=np.concatenate([prices.duals, np.full(kinds, np.inf), [0.0]]),
        room=master.allowances(),
    )
    return listing, origins


def picked_columns(master: Master, listed: dict[int, Found], origins: Ints) -> list[Column]:
    """The columns of the bundles with these origins."""
    return [
        master.column(kind, listed[kind].channels[row], listed[kind].stations[row])
        for kind, row in origins.tolist()
        if row >= 0
    ]


def _next_target(incumbent: Incumbent, prices: Prices) -> float:
    """A value somewhat above the bound so far; the best plan's, once that is near."""
    width = max(
        (incumbent.bound - prices.bound) * GROWTH,
        FIRST_WIDTH * abs(incumbent.objective),
        LEAST_WIDTH * incumbent.ceiling,
        1e-300,
    )
    target = min(max(prices.bound + width, incumbent.bound + incumbent.grid / 2), incumbent.cutoff)
    if incumbent.found and target > incumbent.cutoff - incumbent.grid:
        return min(incumbent.value - incumbent.grid / 2, incumbent.cutoff)
    return target


def _list(prices: Prices, kind: int, width: float, entries: int, limit: Limit) -> Found:
    """A type's bundles within `width`, less those that another on the same channels beats.

    It must be beaten in cost, and in price so that it is within the allowance wherever the loser
    is. Where loss counts, it must be beaten in that too.
    """
    problem = prices.problems[kind]
    threshold = (prices.least[kind] + width) * (1 + 1e-10) + 1e-300
    pricer = Pricer(problem, threshold)
    room = entries // max(pricer.widest(threshold), 1)
    found = pricer.search(threshold, MOST_NODES, room, False, limit.stop)
    if not found.complete or len(found.prices) == 0:
        return found
    held = (found.channels >= 0).any(axis=0)
    channels, stations = found.channels[:, held], found.stations[:, held]
    cost = np.pad(problem.part.cost, (0, 1))[channels, stations].sum(axis=1)
    order = np.lexsort((found.prices, cost, *channels.T))
    group = np.cumsum(np.diff(channels[order], axis=0, prepend=-2).any(axis=1))
    second = found.prices if problem.loss_price is None else found.outages
    rows = order[falling_within_groups(group, second[order])]
    return Found(channels[rows], stations[rows], found.prices[rows], found.outages[rows], True)
