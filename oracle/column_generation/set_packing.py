"""Choosing one listed bundle for each user, by a depth-first search on reduced costs.

At any dual prices, a plan's value is at least the Lagrangian bound, plus its bundles' reduced
costs, plus the price of the channels it leaves unused. None of those terms is negative, so they
share one allowance: the distance from the bound to the best plan.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel, stopped
from ...search.limit import Limit

FEW_BUNDLES = 500  # up to here, starting threads takes longer than the search
LAST_RESORT = 1e9  # weighs an item that may stay unused, on which branching decides little
STRUCK = UNCHOSEN = -1


class Listing(NamedTuple):
    """Bundles by rising reduced cost, and the items that they use up.

    Items are the classes of channels, then the types of users, then the permits to skip a user.
    Under `hom`, a bundle also adds its loss to its user's account, which has limited room.
    """

    uses: Ints  # [bundles, width] items, with repeats adjacent, padded with -1
    reduced: Floats  # [bundles]
    cost: Floats  # [bundles]
    account: Ints  # [bundles]
    loss: Floats  # [bundles]
    capacity: Ints  # [items]
    idle: Floats  # [items] the price of leaving one unused; infinite for a user
    room: Floats  # [accounts]


class _Stack(NamedTuple):
    """One thread's search. Each depth has a list of the bundles that still fit."""

    lists: Ints  # all depths' lists, one after another
    start: Ints  # [depth] where its list begins; it ends where the next begins
    item: Ints  # [depth] the item branched on
    tried: Ints  # [depth] the place in `lists` of the bundle last taken
    reduced: Floats  # [depth] of the bundles taken before
    cost: Floats  # [depth] likewise
    room_before: Floats  # [depth] in the account of the bundle taken
    capacity: Ints  # [items] what is left
    room: Floats  # [accounts] what is left
    options: Ints  # [items] how many bundles in the list use it
    least: Floats  # [items] the least reduced cost among those
    best: Ints  # [users] the cheapest choice so far


class _Goal(NamedTuple):
    """What one thread looks for. The root keeps to `below`, so all threads branch alike there."""

    bound: float
    below: float
    cutoff: Floats  # [1] the best value so far, shared between the threads
    share: int  # this thread takes the root's branches with this remainder
    shares: int


def pack(listing: Listing, bound: float, below: float, limit: Limit) -> tuple[Ints | None, float]:
    """The cheapest choice found with a value under `below`, and its value (or else `below`).

    Unless the limit expires, no choice has a lower value.
    """
    cutoff, shares = np.array([below]), limit.workers if len(listing.cost) > FEW_BUNDLES else 1

    def search(share: int) -> tuple[float, Ints]:
        stack, goal = _new_stack(listing), _Goal(bound, below, cutoff, share, shares)
        return _search(listing, stack, goal, limit.stop), stack.best

    value, best = min(limit.map(search, range(shares), shares > 1), key=lambda answer: answer[0])
    return (best, value) if value < below else (None, below)


def _new_stack(listing: Listing) -> _Stack:
    users = int(listing.capacity[np.isinf(listing.idle)].sum())
    bundles, items, depths = len(listing.cost), len(listing.capacity), users + 2
    lists = np.empty(bundles * depths, dtype=np.int32)
    lists[:bundles] = np.arange(bundles)
    start = np.zeros(depths, np.int64)
    start[1] = bundles
    return _Stack(
        lists=lists,
        start=start,
        item=np.full(depths, UNCHOSEN),
        tried=np.zeros(depths, np.int64),
        reduced=np.zeros(depths),
        cost=np.zeros(depths),
        room_before=np.zeros(depths),
        capacity=listing.capacity.copy(),
        room=listing.room.copy(),
        options=np.empty(items, np.int64),
        least=np.empty(items),
        best=np.empty(users, np.int64),
    )


@hot
def _count_options(listing: Listing, stack: _Stack, depth: int, allowance: float) -> None:
    for item in range(len(stack.options)):
        stack.options[item], stack.least[item] = 0, np.inf
    for i in range(stack.start[depth + 1] - 1, stack.start[depth] - 1, -1):
        bundle = stack.lists[i]
        if bundle != STRUCK and listing.reduced[bundle] < allowance:
            for w in range(listing.uses.shape[1]):
                item = listing.uses[bundle, w]
                if item < 0:
                    break
                stack.options[item] += 1
                stack.least[item] = listing.reduced[bundle]


@hot
def _choose_item(listing: Listing, stack: _Stack, allowance: float) -> int:
    """The item with the fewest options, or `UNCHOSEN` if the allowance cannot hold."""
    owed, fewest, chosen = 0.0, np.inf, UNCHOSEN
    for item in range(len(stack.options)):
        left, options, idle = stack.capacity[item], stack.options[item], listing.idle[item]
        if left == 0:
            continue
        if options == 0 or idle == np.inf:
            owed += left * (stack.least[item] if options else idle)
        weighed = options * (1 if idle * left >= allowance else LAST_RESORT)
        if options and weighed < fewest:
            fewest, chosen = weighed, item
    return chosen if owed < allowance else UNCHOSEN


@hot
def _next_using_item(listing: Listing, stack: _Stack, depth: int) -> int:
    """The place of the next bundle in this depth's list that uses its item, or -1."""
    for place in range(stack.tried[depth] + 1, stack.start[depth + 1]):
        bundle = stack.lists[place]
        for w in range(listing.uses.shape[1] if bundle != STRUCK else 0):
            if listing.uses[bundle, w] == stack.item[depth]:
                return place
    return -1


@hot
def _use(listing: Listing, stack: _Stack, bundle: int, count: int) -> None:
    for w in range(listing.uses.shape[1]):
        if listing.uses[bundle, w] >= 0:
            stack.capacity[listing.uses[bundle, w]] -= count


@hot
def _take(listing: Listing, stack: _Stack, depth: int, place: int) -> None:
    bundle = stack.lists[place]
    _use(listing, stack, bundle, 1)
    stack.tried[depth], stack.room_before[depth] = place, stack.room[listing.account[bundle]]
    stack.room[listing.account[bundle]] -= listing.loss[bundle]
    stack.reduced[depth + 1] = stack.reduced[depth] + listing.reduced[bundle]
    stack.cost[depth + 1] = stack.cost[depth] + listing.cost[bundle]


@hot
def _undo_and_strike(listing: Listing, stack: _Stack, depth: int) -> None:
    """Give back the bundle last taken, and keep it from the later branches."""
    bundle = stack.lists[stack.tried[depth]]
    _use(listing, stack, bundle, -1)
    stack.room[listing.account[bundle]] = stack.room_before[depth]
    stack.lists[stack.tried[depth]] = STRUCK


@hot
def _fits(listing: Listing, stack: _Stack, bundle: int) -> bool:
    uses, repeats = listing.uses, 0
    for w in range(uses.shape[1]):
        if uses[bundle, w] < 0:
            break
        repeats = repeats + 1 if w and uses[bundle, w] == uses[bundle, w - 1] else 1
        if repeats > stack.capacity[uses[bundle, w]]:
            return False
    return listing.loss[bundle] <= stack.room[listing.account[bundle]]


@hot
def _narrow(listing: Listing, stack: _Stack, depth: int, allowance: float) -> None:
    """Make the next depth's list: this one's bundles that still fit, within the allowance."""
    end = stack.start[depth + 1]
    for i in range(stack.start[depth], stack.start[depth + 1]):
        bundle = stack.lists[i]
        if bundle == STRUCK:
            continue
        if listing.reduced[bundle] >= allowance:
            break
        if _fits(listing, stack, bundle):
            stack.lists[end] = bundle
            end += 1
    stack.start[depth + 2], stack.item[depth + 1] = end, UNCHOSEN


@kernel
def _search(listing: Listing, stack: _Stack, goal: _Goal, stop: Ints) -> float:
    """The value of the cheapest choice that this thread finds, which is left in `stack.best`.

    Each depth branches on one item: a branch for each bundle that uses it, without the bundles of
    earlier branches, and a last one in which none does.
    """
    users, depth, branches, result = len(stack.best), 0, 0, np.inf
    while depth >= 0 and not stopped(stop):
        allowance = (goal.cutoff[0] if depth else goal.below) - goal.bound - stack.reduced[depth]
        if stack.item[depth] == UNCHOSEN:
            _count_options(listing, stack, depth, allowance)
            stack.item[depth] = _choose_item(listing, stack, allowance)
            stack.tried[depth] = stack.start[depth] - 1
            depth -= stack.item[depth] == UNCHOSEN
            continue
        if stack.tried[depth] >= stack.start[depth]:
            _undo_and_strike(listing, stack, depth)
        place = _next_using_item(listing, stack, depth)
        if place < 0 or listing.reduced[stack.lists[place]] >= allowance:
            stack.item[depth] = UNCHOSEN  # the last branch; choosing again charges for the item
            continue
        _take(listing, stack, depth, place)
        branches += depth == 0
        if depth == 0 and branches % goal.shares != goal.share:
            continue
        if depth + 1 < users:
            _narrow(listing, stack, depth, allowance - listing.reduced[stack.lists[place]])
            depth += 1
        elif stack.cost[users] < goal.cutoff[0]:
            goal.cutoff[0] = result = stack.cost[users]
            for level in range(users):
                stack.best[level] = stack.lists[stack.tried[level]]
    return result
