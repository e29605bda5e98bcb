"""Lower bounds on whatever the later pairs can add to the head of a bundle.

For each position in a user's terms there is a list of tails, such that every set of pairs from that
position on has a tail in the list that is nowhere above its own, in cost or in outage. The list for
one position comes from that for the next: each tail stays, and is also put behind the pair at this
position. That keeps the property, since `prepend` never lowers a result when its input rises. So
does replacing several tails by their least entries, which is how the lists stay short. `join` is
monotone too, so the least join of a head with a list is at most the value of any completion.

Each tail remembers which tails of the next list went into it. A set of pairs is thus a path through
the lists, and a search need only follow the tails that have left its head a chance so far.

A tail is dropped if no head could bring it under a ceiling, so the lists speak only of the bundles
under that. Their sets may hold a channel twice, which only lowers the bound.
"""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.jit import kernel
from ...search.limit import Limit
from ...search.two_stage.valuation import Tails, Terms, new_tails, prepend

DROPPED = -1
WINDOW = 400  # a tail is compared with this many of those that cost just less
MOST_ENTRIES = 2**22  # in all lists together: about 80 MB
COARSENING = 1.25  # of the loss allowed in a merge, whenever a list has no room
OUTAGE_PRICE = 0.12  # an outage lower by the whole budget is worth this share of a bundle's value


class Sources(NamedTuple):
    """For each tail t, the tails `tail[start[t] : start[t + 1]]` of the next list."""

    start: IntArray
    tail: IntArray


class Completions(NamedTuple):
    """All lists of tails, from that of no pairs, which is row 0, to that of position 0."""

    tails: Tails
    skipping: Sources  # those that went into a tail as they were
    taking: Sources  # those that went into it behind the pair at its position
    first: int  # where the list of position 0 begins
    longest: int
    crowded: bool  # whether they would have been longer, given more room


def list_completions(
    terms: Terms, ceiling: float, scale: float, tolerance: float, limit: Limit
) -> Completions | None:
    """The lists for the bundles whose value is under a ceiling, or None if the time ran out.

    Tails are merged if that loses less than about `tolerance` x `scale`, where `scale` is the size
    of a good bundle's value. These two decide how tight the bounds are, but not whether they hold.
    """
    pairs, levels = terms.charge.shape
    room = max(MOST_ENTRIES // (levels * (pairs + 1)), 1)
    least_paid, loss = _least_paid(terms), tolerance * scale
    lists, unmerged = [new_tails(terms, 1)], new_tails(terms, 1)
    targets: list[IntArray] = []  # [skipping or taking, tail] where each tail of a list went
    total = 1
    for pair in range(pairs - 1, -1, -1):
        if limit.expired:
            return None
        extended = Tails(*map(np.empty_like, lists[-1]))
        _prepend_to_all(terms, pair, lists[-1], extended)
        both, origins = _stack([lists[-1], extended]), _stack([unmerged, extended])
        order = np.argsort(origins.cost[:, -1], kind="stable")
        order = order[_may_be_under(both, least_paid[pair], terms.budget, ceiling)[order]]
        reachable = np.flatnonzero(np.isfinite(least_paid[pair]))
        while True:
            merged, unmerged = _rows(both, order), _rows(origins, order)
            into = _merge(merged, unmerged, reachable, terms.budget, OUTAGE_PRICE * scale, loss)
            count = int(into.max(initial=-1)) + 1
            if count <= room:
                break
            loss *= COARSENING
        lists.append(Tails(*(table[:count].copy() for table in merged)))
        unmerged = Tails(*(table[:count] for table in unmerged))
        targets.append(np.full((2, len(extended.cost)), DROPPED))
        targets[-1].flat[order] = total + into
        total += count
    skipping, taking = np.hstack([np.zeros((2, 0), dtype=np.int64), *targets])
    sizes = [len(tails.cost) for tails in lists]
    return Completions(
        _stack(lists),
        _sources(skipping, total),
        _sources(taking, total),
        total - sizes[-1],
        max(sizes),
        crowded=loss > tolerance * scale,
    )


def least_value(terms: Terms, completions: Completions) -> float:
    """A lower bound on the value of every bundle that is under the lists' ceiling."""
    cost, outage = (table[completions.first :, 0] for table in completions.tails)
    return float(cost[outage <= terms.budget].min(initial=np.inf)) - terms.rebate


def _stack(lists: list[Tails]) -> Tails:
    return Tails(*map(np.concatenate, zip(*lists, strict=True)))


def _rows(tails: Tails, rows: IntArray) -> Tails:
    return Tails(tails.cost[rows], tails.outage[rows])


def _sources(target: IntArray, total: int) -> Sources:
    order = np.argsort(target, kind="stable")
    return Sources(np.searchsorted(target[order], np.arange(total + 1)), order)


def _least_paid(terms: Terms) -> FloatArray:
    """[position, level] figures whose mean over a head's rate is at most what the head has paid.

    They are the least cost of reaching each level, if a pair's net price were due only when it is
    available, divided by that probability. Negative net prices are granted from the start.
    """
    pairs, levels = terms.charge.shape
    least = np.full((pairs + 1, levels), np.inf)
    least[0, 0] = -terms.rebate
    for pair in range(pairs):
        least[pair + 1] = least[pair]
        price = max(terms.net[pair], 0.0) / max(terms.up[pair], 1e-9)
        after = np.minimum(np.arange(levels) + terms.rate[pair], levels - 1)
        np.minimum.at(least[pair + 1], after, least[pair] + terms.charge[pair] + price)
        least[pair + 1] += min(terms.net[pair], 0.0)
    return least


@kernel
def _may_be_under(tails: Tails, paid: FloatArray, budget: float, ceiling: float) -> BoolArray:
    """Whether some distribution of a head's rate keeps a tail within the budget and the ceiling.

    That is a linear program with two rows, so one level or a mix of two is best.
    """
    result = np.zeros(len(tails.cost), np.bool_)
    for tail in range(len(result)):
        for safe in range(len(paid)):
            spare = budget - tails.outage[tail, safe]
            excess = paid[safe] + tails.cost[tail, safe] - ceiling
            if spare >= 0 and excess < np.inf:
                result[tail] |= excess < 0
                for risky in range(0 if result[tail] else len(paid)):
                    over = tails.outage[tail, risky] - budget
                    gain = ceiling - paid[risky] - tails.cost[tail, risky]
                    result[tail] |= over > 0 and gain > 0 and gain * spare >= excess * over
    return result


@kernel
def _prepend_to_all(terms: Terms, pair: int, tails: Tails, result: Tails) -> None:
    for tail in range(len(tails.cost)):
        prepend(terms, pair, tails, tail, result, tail)


@kernel
def _merge(
    tails: Tails, unmerged: Tails, levels: IntArray, budget: float, price: float, most: float
) -> IntArray:
    """Merge each tail into the earlier one that it lowers least, unless that loses over `most`.

    The tails that are left move to the front. Returns the row that each tail went to. A loss is
    measured against a tail as it was before any merge, so that small ones do not add up. It counts
    less at a level whose outage is far over the budget, since a head that is worth completing is
    seldom there.
    """
    cost, outage = tails
    into, weight = np.empty(len(cost), np.int64), np.empty(cost.shape[1])
    budget = max(budget, 1e-12)
    price /= budget
    count = 0
    for tail in range(len(cost)):
        for level in levels:
            weight[level] = budget / max(outage[tail, level], budget)
        row, least = count, most
        for other in range(count - 1, max(count - WINDOW, 0) - 1, -1):
            loss = 0.0
            for level in levels:
                dearer = max(unmerged.cost[other, level] - cost[tail, level], 0.0)
                weaker = max(unmerged.outage[other, level] - outage[tail, level], 0.0)
                loss = max(loss, weight[level] * (dearer + price * weaker))
                if loss >= least:
                    break
            if loss < least:
                row, least = other, loss
                if loss == 0:
                    break
        for level in range(cost.shape[1]):
            if row == count:
                cost[row, level], outage[row, level] = cost[tail, level], outage[tail, level]
                unmerged.cost[row, level] = unmerged.cost[tail, level]
                unmerged.outage[row, level] = unmerged.outage[tail, level]
            else:
                cost[row, level] = min(cost[row, level], cost[tail, level])
                outage[row, level] = min(outage[row, level], outage[tail, level])
        into[tail] = row
        count += row == count
    return into
