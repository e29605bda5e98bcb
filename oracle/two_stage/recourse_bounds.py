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


class RecourseBounds(NamedTuple):
    """The bundles that meet one user's chance constraint and leave enough for the others."""

    bundle: Ints
    mask: Ints
    net: Floats  # cost less all credit but the second payment for available pairs
    released: Floats  # mean credit of the available pairs it can release
    offers: Floats  # [level, bundle]
    wants: Floats  # [level, bundle] probability of a deficit in this level or above

    def take(self, rows: Ints | Flags) -> "RecourseBounds":
        """Some of the bundles."""
        return RecourseBounds(*(column[..., rows] for column in self))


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
    slowest, fastest, largest = part.units.min(), part.units.max(), part.need.max()
    tops = sorted({min(top, largest) for top in (slowest, fastest, largest)}) if kinds[1:] else []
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
        net = combine(part.cost)[rows] - mean - (1 + model.passes_unavailable) * idle
        return RecourseBounds(
            rows, masks[rows], net, mean, np.diff(offers, axis=0, prepend=0), wants
        )

    found = [some for some in limit.map(prospects, range(len(firsts)), size > 512) if some]
    return None if limit.expired else [found[kind] for kind in kinds]
