"""What each bundle can earn in the second stage, as far as that depends on the bundle alone.

A user's releases depend only on its own channels. What others add is the second payment for a pair
passed on. For an unavailable pair that is counted in full wherever the model allows it. For an
available pair it needs another user who is short, and whose deficit limits how much it can take.
Deficits are grouped into levels: a receiver whose deficit is in level l earns the giver at most
the sum of the first l + 1 of the giver's `offers`.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints
from ...problem.models import Model
from ...problem.parts import Part, has_scenarios, user_types
from ...search.limit import Limit
from ..enumeration.bundle_tables import channel_sets, combine, expectation, least_within
from ..enumeration.partition import suffix_costs
from .pricing import LEFT_OUT

BATCH_ENTRIES = 2**16  # subsets of all bundles that are worked on at once, to stay in the cache


class RecourseBounds(NamedTuple):
    """The bundles that meet one user's chance constraint and leave enough for the others."""

    bundle: Ints
    mask: Ints
    net: Floats  # cost less all credit but the second payment for available pairs
    released: Floats  # mean credit of the available pairs it can release
    offers: Floats  # [level, bundle]
    wants: Floats  # [level, bundle] probability of a deficit in this level or above
    priced: Floats  # [0 or 1, bundle] if known, a value whose sum over a plan's bundles is a bound

    def take(self, rows: Ints | Flags) -> "RecourseBounds":
        """Some of the bundles."""
        return RecourseBounds(*(column[..., rows] for column in self))

    @staticmethod
    def joined(lists: list["RecourseBounds"]) -> "RecourseBounds":
        """The bundles of several lists."""
        return RecourseBounds(*(np.concatenate(c, axis=-1) for c in zip(*lists, strict=True)))


def list_recourse_bounds(model: Model, part: Part, limit: Limit) -> list[RecourseBounds] | None:
    """Every user's prospects, or None if the time ran out."""
    firsts, kinds = user_types(part)
    rate, masks, size = combine(part.units), channel_sets(part), 1 << len(part.cell)

    def short(need: int) -> Floats:
        return expectation(part, (rate < need).astype(np.float64), limit)

    feasible, prices = [], []
    for user in firsts:
        if limit.expired:
            return None
        feasible.append(short(part.need[user]) <= part.budget[user])
        prices.append(np.full(size, np.inf))
        prices[-1][masks[feasible[-1]]] = 0.0
    credit = combine(part.credit)
    tops, fastest = _level_tops(part), part.units.max()
    beyond = rate - combine(part.units, fastest, np.minimum)
    takes = []  # the most credit in a sub-bundle that a user with this deficit may receive
    for top in tops:
        if limit.expired:
            return None
        takes.append(-least_within(part, np.where(beyond < top, -credit, 0.0)))
    del beyond

    def prospects(kind: int) -> RecourseBounds | None:
        if limit.expired:
            return None
        user, need = firsts[kind], part.need[firsts[kind]]
        others = suffix_costs([prices[k] for m, k in enumerate(kinds) if m != user], size)[0]
        rows = np.flatnonzero(feasible[kind] & np.isfinite(others[::-1])[masks])
        satisfied = rate >= need
        kept = least_within(part, np.where(satisfied, credit, np.inf))
        released = np.maximum(np.subtract(credit, kept, out=kept), 0.0, out=kept)
        offers, wants = np.zeros((2, max(len(tops), 1), len(rows)))
        wants[0] = short(need)[rows]
        for level, take in enumerate(takes):
            if limit.expired:
                return None
            offer = np.minimum(take, released)
            # Under correlation the giver's state and the receiver's do not factor, so the offer
            # is taken at its largest, with every channel available.
            offers[level] = (offer if has_scenarios(part) else expectation(part, offer, limit))[
                rows
            ]
            if level and need > tops[level - 1]:
                wants[level] = short(need - tops[level - 1])[rows]
        idle = credit[rows] * (1 - wants[0]) - expectation(part, credit * satisfied, limit)[rows]
        mean = expectation(part, released, limit)[rows]
        net = combine(part.cost)[rows] - mean - model.idle_credits * idle
        return RecourseBounds(
            rows, masks[rows], net, mean, np.diff(offers, axis=0, prepend=0), wants, offers[:0]
        )

    found = [some for some in limit.map(prospects, range(len(firsts)), size > 512) if some]
    return None if limit.expired else [found[kind] for kind in kinds]


def bounds_of_listed(
    model: Model, part: Part, user: int, stations: Ints, priced: Floats, limit: Limit
) -> RecourseBounds | None:
    """The same figures for these bundles of one user, or None if the time ran out.

    `stations` is bundle x channel, with `LEFT_OUT` where a channel is not held. The channels must
    be independent. Bundles that fail the user's chance constraint are dropped.
    """
    held = stations != LEFT_OUT
    sizes, channels = held.sum(axis=1), np.arange(len(part.cell))
    batches = [
        rows[start : start + max(BATCH_ENTRIES >> size, 1)]
        for size in np.unique(sizes).tolist()
        for rows in [np.flatnonzero(sizes == size)]
        for start in range(0, len(rows), max(BATCH_ENTRIES >> size, 1))
    ]

    def figures(rows: Ints) -> RecourseBounds | None:
        if limit.expired:
            return None
        channel = np.nonzero(held[rows])[1].reshape(len(rows), -1).T
        net, released, offers, wants = _over_subsets(
            model, part, part.need[user], (channel, stations[rows, channel])
        )
        bundle = (stations[rows] - LEFT_OUT) @ (part.units.shape[1] + 1) ** channels
        mask = held[rows] @ (1 << channels)
        some = RecourseBounds(bundle, mask, net, released, offers, wants, priced[None, rows])
        return some.take(wants[0] <= part.budget[user])

    found = [some for some in limit.map(figures, batches, len(batches) > 8) if some]
    return None if limit.expired else RecourseBounds.joined(found)


def _level_tops(part: Part) -> list[int]:
    """The largest deficit of each level. A lone user has nobody to pass pairs to."""
    slowest, fastest, largest = int(part.units.min()), int(part.units.max()), int(part.need.max())
    tops = {min(top, largest) for top in (slowest, fastest, largest)}
    return sorted(tops) if len(part.need) > 1 else []


def _over_subsets(
    model: Model, part: Part, need: int, pairs: tuple[Ints, Ints]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Net, released, offers and wants of bundles of one size; `pairs` index [pair, bundle].

    Each table here has a row for every subset of a bundle's pairs, and a column for every bundle.
    """
    size, count = pairs[0].shape

    def table(values: Floats, empty: float, how: np.ufunc) -> Floats:
        result = np.full((1 << size, count), empty, dtype=values.dtype)
        for i in range(size):
            how(result[: 1 << i], values[i], out=result[1 << i : 2 << i])
        return result

    def most_within(values: Floats) -> Floats:
        for i in range(size):
            without, with_it = values.reshape(-1, 2, count << i).swapaxes(0, 1)
            np.maximum(with_it, without, out=with_it)
        return values

    def mean(values: Floats) -> Floats:
        return np.einsum("ij,ij->j", odds, values)

    odds = np.ones((1 << size, count))
    for i, channel in enumerate(pairs[0]):
        np.multiply(odds[: 1 << i], part.availability[channel], out=odds[1 << i : 2 << i])
        odds[: 1 << i] *= part.busy[channel]
    rate, credit = table(part.units[pairs], 0, np.add), table(part.credit[pairs], 0, np.add)
    beyond = rate - table(part.units[pairs], part.units.max(), np.minimum)
    satisfied = rate >= need
    released = np.maximum(credit + most_within(np.where(satisfied, -credit, -np.inf)), 0.0)
    tops = _level_tops(part)
    offers, wants = np.zeros((2, max(len(tops), 1), count))
    wants[0] = mean(~satisfied)
    for level, top in enumerate(tops):
        offers[level] = mean(np.minimum(most_within(credit * (beyond < top)), released))
        wants[level] = mean(rate < need - tops[level - 1]) if level else wants[0]
    idle = mean((credit[-1] - credit) * satisfied)
    net = part.cost[pairs].sum(axis=0) - mean(released) - model.idle_credits * idle
    return net, mean(released), np.diff(offers, axis=0, prepend=0), wants
