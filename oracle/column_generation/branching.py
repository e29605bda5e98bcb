"""Ways to split the plans of a relaxation in two, so that its solution is in neither half.

Where channels are scarce, the relaxation lets a user take a few dear pairs part of the time and
many cheap ones the rest, which no plan can. Branching on single channels does little about that,
since a nearly equal channel takes over. So the splits count the pairs in a set, such as those of
one station on the better half of the channels.

- For the whole plan, the count is at most n or at least n + 1.
- For a type of d users, either more than u of them have a count of at least n, or at least d - u
  have a lower one. The users of a type are alike, so it may as well be the first few of them.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...search.master import Column, Master
from ...search.quotas import Pair, Quota, Quotas

STATION_SETS = (0.3, 0.6, 1.0)  # a station's pairs on this share of the channels, the best first
CHANNEL_SETS = (0.15, 0.3, 0.6, 1.0)  # likewise, on any station
WHOLE = 1e-4  # a count this near a whole number is one
MOST_TALLIES = 48  # pricing needs a table for each way that a user's counts can stand


class Split(NamedTuple):
    """Two branches that together hold every plan of their parent, up to the order of users."""

    name: tuple[object, ...]  # the same for the same question at another node
    sides: tuple[Quotas, Quotas]  # fewer pairs, and more
    moves: tuple[float, float]  # the weight that each side forces to change
    promise: float  # a first guess at its worth: the cost at stake


def splits(master: Master) -> list[Split]:
    """The splits that cut off the master's last solution, on single channels if on nothing else."""
    for sets in (_broad_sets(master), _narrow_sets(master)):
        found = [
            split
            for pairs in dict.fromkeys(sets)
            for split in (*_shared_split(master, pairs), *_own_splits(master, pairs))
        ]
        if found:
            return found
    return []


def _broad_sets(master: Master) -> Iterator[frozenset[Pair]]:
    stations = range(master.part.cost.shape[1])
    better = np.cumsum(master.supply) - master.supply

    def best(share: float) -> list[int]:
        return np.flatnonzero(better < share * master.supply.sum()).tolist()

    for s in stations:
        yield from (frozenset((c, s) for c in best(share)) for share in STATION_SETS)
    yield from (frozenset((c, s) for c in best(share) for s in stations) for share in CHANNEL_SETS)


def _narrow_sets(master: Master) -> Iterator[frozenset[Pair]]:
    for pair in sorted({pair for column in master.weights for pair in column.pairs}):
        yield frozenset([pair])
        yield frozenset((pair[0], s) for s in range(master.part.cost.shape[1]))


def _shared_split(master: Master, pairs: frozenset[Pair]) -> Iterator[Split]:
    count = cost = 0.0
    for column, weight in master.weights.items():
        taken = [master.costs[c][s] for c, s in column.pairs if (c, s) in pairs]
        count, cost = count + weight * len(taken), cost + weight * sum(taken)
    whole, fraction = int(count), count % 1
    fewer, more = Quota(pairs, most=whole), Quota(pairs, least=whole + 1)
    sides = (master.quotas.with_shared(fewer), master.quotas.with_shared(more))
    known = [quota for quota in master.quotas.shared if quota.pairs == pairs]
    if WHOLE < fraction < 1 - WHOLE and all(q.least <= whole < q.most for q in known):
        promise = min(fraction, 1 - fraction) * cost / count
        yield Split((pairs,), sides, (fraction, 1 - fraction), promise)


def _own_splits(master: Master, pairs: frozenset[Pair]) -> Iterator[Split]:
    by_kind: dict[int, list[tuple[int, Column]]] = defaultdict(list)
    for column in master.weights:
        by_kind[column.kind].append((Quota(pairs).counted(column.pairs), column))
    for kind, counted in by_kind.items():
        users = master.users_of[kind]
        counts = np.array([count for count, _ in counted])
        weights = np.array([master.weights[column] for _, column in counted])
        spending = weights * [master.cost(column) for _, column in counted]
        for least in set(counts.tolist()) - {0}:
            above = float(weights[counts >= least].sum())
            whole, fraction = int(above), above % 1
            if not (WHOLE < fraction < 1 - WHOLE and whole < len(users)):
                continue
            fewer = master.quotas.with_own(users[whole:], Quota(pairs, most=least - 1))
            more = master.quotas.with_own(users[: whole + 1], Quota(pairs, least=least))
            if _is_usable(master.quotas, fewer) and _is_usable(master.quotas, more):
                cost_above = spending[counts >= least].sum() / above
                cost_below = spending[counts < least].sum() / (len(users) - above)
                promise = min(fraction, 1 - fraction) * abs(cost_above - cost_below)
                demand = (master.part.need[users[0]], master.part.budget[users[0]])
                name = (pairs, least, *demand)
                yield Split(name, (fewer, more), (fraction, 1 - fraction), promise)


def _is_usable(parent: Quotas, child: Quotas) -> bool:
    """Whether a branch asks something new of its users, that pricing can take."""
    changed = [new for old, new in zip(parent.own, child.own, strict=True) if set(old) != set(new)]
    return bool(changed) and math.prod(quota.states for quota in changed[0]) <= MOST_TALLIES
