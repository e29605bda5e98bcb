"""Closing the gap that column generation leaves, by listing all bundles that could matter."""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints
from ...search.limit import Limit
from ...search.master import Master
from ..incumbent import Incumbent
from .pricing import Found, Pricer
from .set_packing import Listing, pack

MOST_ENTRIES = 20_000_000  # channels in all the listed bundles together, which limits memory
GROWTH = 1.35


class Prices(NamedTuple):
    """Dual prices, and the Lagrangian bound that they prove.

    A plan's value is at least `bound` plus, for each user, the amount by which the price of its
    bundle (or of skipping it) exceeds `least` for its type.
    """

    duals: Floats  # of each class of channels
    least: Floats
    skip: float
    bound: float


def close(master: Master, incumbent: Incumbent, prices: Prices, limit: Limit) -> bool:
    """Search all plans under a rising target. False if there are too many bundles to list.

    Those plans consist of bundles whose reduced cost is under the target's distance from the
    Lagrangian bound. So the best one found is optimal, or else the bound rises to the target.
    """
    width = max(2e-4 * abs(incumbent.objective), 1e-6 * incumbent.ceiling, 1e-300)
    while not (incumbent.closed or limit.expired):
        width = max(width * GROWTH, (incumbent.bound - prices.bound) * 1.1)
        target = min(
            max(prices.bound + width, incumbent.bound + incumbent.grid / 2), incumbent.cutoff
        )
        if incumbent.found and target > incumbent.cutoff - incumbent.grid:
            target = min(incumbent.value - incumbent.grid / 2, incumbent.cutoff)
        listed = _list_all(master, prices, target - prices.bound, limit)
        if not all(found.complete for found in listed):
            return limit.expired
        listing, origin = _listing(master, incumbent, prices, listed, target)
        picks, value = pack(listing, prices.bound - incumbent.tolerance / 2, target, limit)
        if picks is not None:
            columns = (
                master.column(kind, listed[kind].channels[row], listed[kind].stations[row])
                for kind, row in origin[picks].tolist()
                if row >= 0
            )
            incumbent.offer(master.plan(columns))
        if not limit.expired:
            incumbent.prove_rounded(value)
    return True


def _list_all(master: Master, prices: Prices, width: float, limit: Limit) -> list[Found]:
    """Each type's bundles. Those that have few leave their room to the others."""
    sizes: list[int] = []

    def list_one(kind: int) -> Found:
        room = min(MOST_ENTRIES - sum(sizes), MOST_ENTRIES // max(limit.workers, 2))
        found = _list(master, kind, prices, width, max(room, 0), limit)
        sizes.append(found.channels.size if found.complete else MOST_ENTRIES)
        return found

    return limit.map(list_one, range(len(master.firsts)))


def _list(
    master: Master, kind: int, prices: Prices, width: float, entries: int, limit: Limit
) -> Found:
    """A type's cheapest bundle on each set of channels, among those within `width`."""
    threshold = (prices.least[kind] + width) * (1 + 1e-10) + 1e-300
    surcharge = prices.duals[master.class_of]
    pricer = Pricer(master.part, master.firsts[kind], master.members, surcharge, threshold)
    room = entries // max(pricer.widest(threshold), 1)
    found = pricer.search(threshold, 2**62, room, False, limit.stop)
    if not found.complete or len(found.prices) == 0:
        return found
    channels = found.channels[:, (found.channels >= 0).any(axis=0)]
    order = np.lexsort((found.prices, *channels.T))
    rows = order[np.diff(channels[order], axis=0, prepend=-2).any(axis=1)]
    stations = found.stations[rows, : channels.shape[1]]
    return found._replace(channels=channels[rows], stations=stations, prices=found.prices[rows])


def _listing(
    master: Master, incumbent: Incumbent, prices: Prices, listed: list[Found], target: float
) -> tuple[Listing, Ints]:
    """The bundles as items, and each one's type and row in `listed`; -1 stands for a skip."""
    classes, kinds = len(master.supply), len(listed)
    permits = int(target // incumbent.penalty) if incumbent.admit else 0
    width = 2 + max((found.channels.shape[1] for found in listed if len(found.prices)), default=0)
    item_of, dual_of = np.append(master.class_of, -1), np.append(prices.duals[master.class_of], 0)
    uses, reduced, cost, origin = [], [], [], []
    for kind, found in enumerate(listed):
        count = len(found.prices)
        block = np.full((count + 1, width), -1, dtype=np.int32)
        block[:, 0] = classes + kind
        block[count, 1] = classes + kinds
        if count:
            block[:count, 1 : 1 + found.channels.shape[1]] = item_of[found.channels]
        rows = slice(count + (permits > 0))
        uses.append(block[rows])
        reduced.append(np.append(found.prices, prices.skip)[rows] - prices.least[kind])
        own = found.prices - dual_of[found.channels].sum(axis=1)
        cost.append(np.append(own, incumbent.penalty)[rows])
        origin.append(np.column_stack([[kind] * (count + 1), [*range(count), -1]])[rows])
    order = np.argsort(np.concatenate(reduced), kind="stable")
    listing = Listing(
        uses=np.concatenate(uses)[order],
        reduced=np.maximum(np.concatenate(reduced)[order], 0),
        cost=np.concatenate(cost)[order],
        capacity=np.concatenate([master.supply, master.demand, [permits]]),
        idle=np.concatenate([prices.duals, np.full(kinds, np.inf), [0.0]]),
    )
    return listing, np.concatenate(origin)[order]
