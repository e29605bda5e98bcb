"""The best allocation of one slot in a small cell, by dynamic programming over sets of channels."""

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.jit import Floats, Ints, hot, kernel
from ...problem.parts import FREE
from .holdings import Holdings, as_sets, holding_cost


def best_owners(
    holdings: Holdings, seen: BoolArray, charges: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Each path's best owners at these charges (path x channel x user), and what they cost."""
    owner, cost = np.full(seen.shape, FREE, dtype=np.int64), np.empty(len(seen))
    _partition_paths(holdings, as_sets(seen), np.ascontiguousarray(charges), owner, cost)
    return owner, cost


@hot
def _price_sets(holdings: Holdings, user: int, seen: int, charge: Floats, price: Floats) -> None:
    """What each set costs one user, with its charges."""
    price[0] = 0.0
    for k in range(len(charge)):
        for held in range(1 << k):
            price[held | 1 << k] = price[held] + charge[k, user]
    for held in range(len(price)):
        price[held] += holding_cost(holdings, user, held, seen)


@hot
def _best_share(price: Floats, others: Floats, channels: int) -> tuple[int, float]:
    """The set that one user should take of these channels, if earlier users get the rest."""
    best, least, held = 0, price[0] + others[channels], channels
    while held:
        cost = price[np.uint64(held)] + others[np.uint64(channels ^ held)]
        if cost < least:
            best, least = held, cost
        held = (held - 1) & channels
    return best, least


@kernel
def _partition_paths(
    holdings: Holdings, seen: Ints, charges: Floats, owner: Ints, cost: Floats
) -> None:
    """`least[m, T]` is the least cost of the first m users, if they share the channels T."""
    users, sets = len(holdings.cost), len(holdings.ones)
    price, least = np.empty((users, sets)), np.zeros((users, sets))
    for path in range(len(seen)):
        for user in range(users):
            _price_sets(holdings, user, seen[path], charges[path], price[user])
        for user in range(users - 1):
            for channels in range(sets):
                least[user + 1, channels] = _best_share(price[user], least[user], channels)[1]
        left, cost[path] = sets - 1, 0.0
        for user in range(users - 1, -1, -1):
            held = _best_share(price[user], least[user], left)[0]
            left, cost[path] = left ^ held, cost[path] + price[user, held]
            for k in range(owner.shape[1]):
                if held >> k & 1:
                    owner[path, k] = user
