"""Choosing one listed bundle for each user, by a depth-first search on reduced costs.

At any dual prices, a plan's value is the Lagrangian bound, plus its bundles' reduced costs, plus
the price of the channels it leaves unused. None of those terms is negative, so they share one
allowance: the distance from the bound to the best plan.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, kernel, stopped
from ...search.limit import Limit


class Listing(NamedTuple):
    """Bundles by rising reduced cost, and the items that they use up.

    Items are the classes of channels, then the types of users, then the permits to skip a user.
    """

    uses: Ints  # [bundles, width] items, with repeats adjacent, padded with -1
    reduced: Floats  # [bundles]
    cost: Floats  # [bundles]
    capacity: Ints  # [items]
    idle: Floats  # [items] the price of leaving one unused; infinite for a user


def pack(listing: Listing, bound: float, below: float, limit: Limit) -> tuple[Ints | None, float]:
    """The cheapest choice found with a value under `below`, and its value (or else `below`).

    Unless the limit expires, no choice has a lower value.
    """
    cutoff, shares = np.array([below]), limit.workers if len(listing.cost) > 500 else 1

    def search(share: int) -> tuple[float, Ints]:
        users = int(listing.capacity[np.isinf(listing.idle)].sum())
        lists = np.empty(len(listing.cost) * (users + 2), dtype=np.int32)
        capacity, best = listing.capacity.copy(), np.empty(users, dtype=np.int64)
        value = _search(
            listing, capacity, lists, best, bound, below, cutoff, share, shares, limit.stop
        )
        return value, best

    value, best = min(limit.map(search, range(shares), shares > 1), key=lambda answer: answer[0])
    return (best, value) if value < below else (None, below)


@kernel
def _search(
    listing: Listing,
    capacity: Ints,
    lists: Ints,
    best: Ints,
    bound: float,
    below: float,
    cutoff: Floats,
    share: int,
    shares: int,
    stop: Ints,
) -> float:
    """Search the root's branches in this share. `cutoff[0]` is shared between the threads;
    the root keeps to `below`, so that they all see the same branches there.

    Each depth keeps the list of bundles that still fit, and branches on the item with the fewest:
    one branch for each bundle that uses it, without those of earlier branches, and a last one in
    which none does.
    """
    uses, reduced, idle = listing.uses, listing.reduced, listing.idle
    items, width, users = len(capacity), uses.shape[1], len(best)
    node = np.empty((4, users + 1), np.int64)  # list start, list end, item, position tried
    spent, branch = np.empty((2, users + 1)), 0  # reduced cost and cost
    count, least = np.empty(items, np.int64), np.empty(items)
    for i in range(len(reduced)):
        lists[i] = i
    node[0, 0], node[1, 0], node[2, 0] = 0, len(reduced), -1
    spent[0, 0] = spent[1, 0] = 0.0
    depth, result = 0, np.inf
    while depth >= 0 and not stopped(stop):
        start, end, item, position = node[0, depth], node[1, depth], node[2, depth], node[3, depth]
        allowance = (cutoff[0] if depth else below) - bound - spent[0, depth]
        if item < 0:  # choose an item, or leave if the allowance cannot hold
            for item in range(items):
                count[item], least[item] = 0, np.inf
            for i in range(end - 1, start - 1, -1):
                if lists[i] >= 0 and reduced[lists[i]] < allowance:
                    for w in range(width):
                        if uses[lists[i], w] < 0:
                            break
                        count[uses[lists[i], w]] += 1
                        least[uses[lists[i], w]] = reduced[lists[i]]
            owed, fewest, chosen = 0.0, np.inf, -1
            for item in range(items):
                if capacity[item] and (count[item] == 0 or idle[item] == np.inf):
                    owed += capacity[item] * (least[item] if count[item] else idle[item])
                elif capacity[item] == 0:
                    continue
                options = count[item] * (1 if idle[item] * capacity[item] >= allowance else 1e9)
                if count[item] and options < fewest:
                    fewest, chosen = options, item
            node[2, depth], node[3, depth] = chosen, start - 1
            if owed >= allowance:
                depth -= 1
            continue
        if position >= start:  # back from a branch: undo it, and strike its bundle off
            for w in range(width):
                if uses[lists[position], w] >= 0:
                    capacity[uses[lists[position], w]] += 1
            lists[position] = -1
        bundle = -1
        while bundle < 0 and position + 1 < end:
            position += 1
            for w in range(width if lists[position] >= 0 else 0):
                if uses[lists[position], w] == item:
                    bundle = lists[position]
        if bundle < 0 or reduced[bundle] >= allowance:
            node[2, depth] = -1  # no bundle left uses the item; choosing again charges for that
            continue
        node[3, depth] = position
        for w in range(width):
            if uses[bundle, w] >= 0:
                capacity[uses[bundle, w]] -= 1
        branch += depth == 0
        if depth == 0 and branch % shares != share:
            continue
        cost = spent[1, depth] + listing.cost[bundle]
        if depth + 1 == users:
            if cost < cutoff[0]:
                cutoff[0] = result = cost
                for level in range(users):
                    best[level] = lists[node[3, level]]
            continue
        size = end
        for i in range(start, end):
            other, fits, repeats = lists[i], True, 0
            if other < 0:
                continue
            if reduced[other] + reduced[bundle] >= allowance:
                break
            for w in range(width):
                if uses[other, w] < 0 or not fits:
                    break
                repeats = repeats + 1 if w and uses[other, w] == uses[other, w - 1] else 1
                fits = repeats <= capacity[uses[other, w]]
            if fits:
                lists[size] = other
                size += 1
        depth += 1
        node[0, depth], node[1, depth], node[2, depth] = end, size, -1
        spent[0, depth], spent[1, depth] = spent[0, depth - 1] + reduced[bundle], cost
    return result
