"""A lower bound on a bundle's value under `relaxation`, in one pass over its pairs.

Count every pair as released, which gives its `net` price, and then charge for what is not. A user
who is short releases nothing. One who is satisfied keeps the cheapest available pairs that cover
its need. So go through the bundle in the order of `Terms`, adding up the available rate:

- A pair that leaves the rate below the need is charged its worth.
- The pair that reaches the need is charged a correction. The kept set is the available pairs so
  far, less some set T of them, plus some set S of this pair and later ones that makes up for the
  deficit and for T. The charge is the least worth(S) - worth(T) over all such sets in a *pool* of
  pairs, as if all were available. That is no more than the truth if the pool contains the bundle.
- Later pairs are charged nothing.

A charge depends only on the pair and the rate before it, so the mean follows from the distribution
of that rate. With the bundle as its own pool this gives `bundle_value`. With all pairs as the pool
it gives a lower figure, in which a bundle's `Heads` and `Tails` can be worked out apart and joined.
"""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import FloatArray, IntArray
from ...problem.jit import hot, kernel


class Terms(NamedTuple):
    """One user's problem: N pairs on offer, and levels of rate from 0 up to its need."""

    channel: IntArray  # [N]
    station: IntArray  # [N]
    rate: IntArray  # [N] in levels
    up: FloatArray  # [N] availability
    down: FloatArray  # [N] 1 - availability
    net: FloatArray  # [N] cost and price, less the mean earnings if it were always released
    idle: FloatArray  # [N] what it earns when it is released while unavailable
    worth: FloatArray  # [N, case] the same while available: if no other user is short, if one is
    odds: FloatArray  # [case]
    charge: FloatArray  # [N, level before the pair] with all pairs as the pool
    receipt: FloatArray  # [level] what the user earns if it ends there
    rebate: float  # earned by every bundle
    budget: float  # on the outage


class Heads(NamedTuple):
    """Rows that each sum up the first pairs of a bundle."""

    paid: FloatArray  # [row] net prices and mean charges
    mass: FloatArray  # [row, level] the distribution of the rate; the last level is "satisfied"
    stake: FloatArray  # [row, level] mass x the mean `idle` earnings, lost if the user stays short


class Tails(NamedTuple):
    """Rows that each sum up the last pairs of a bundle, by the level that the head has reached."""

    cost: FloatArray  # [row, level] what they add to the value
    outage: FloatArray  # [row, level] the probability of staying short


class Workspace(NamedTuple):
    """Working memory for `bundle_value`. One thread at a time may use it."""

    heads: Heads
    charge: FloatArray  # [position, level]
    cover: FloatArray  # [position, level] least worth of this much rate or more, from here on
    drop: FloatArray  # [level] most worth of exactly this much rate, before the position


def new_heads(terms: Terms, rows: int) -> Heads:
    """Heads of no pairs."""
    mass = np.zeros((rows, len(terms.receipt)))
    mass[:, 0] = 1
    return Heads(np.full(rows, -terms.rebate), mass, np.zeros_like(mass))


def new_tails(terms: Terms, rows: int) -> Tails:
    """Tails of no pairs."""
    outage = np.ones((rows, len(terms.receipt)))
    outage[:, -1] = 0
    return Tails(-terms.receipt * outage, outage)


def workspace(terms: Terms) -> Workspace:
    """Working memory for any bundle of these terms."""
    shape = len(terms.channel) + 1, len(terms.receipt)
    return Workspace(new_heads(terms, 2), np.zeros(shape), np.zeros(shape), np.zeros(shape[1]))


@hot
def append(terms: Terms, pair: int, charge: FloatArray, heads: Heads, old: int, new: int) -> None:
    """Write head `old` followed by a pair to row `new`, which may be the same row."""
    need, rate = len(terms.receipt) - 1, terms.rate[pair]
    up, down, idle = terms.up[pair], terms.down[pair], terms.idle[pair]
    charged = reached = 0.0
    for level in range(need - 1, -1, -1):
        mass = heads.mass[old, level]
        charged += mass * charge[level]
        reached += mass if level + rate >= need else 0.0
        stake = down * (heads.stake[old, level] + idle * mass)
        mass *= down
        if level >= rate:
            mass += up * heads.mass[old, level - rate]
            stake += up * heads.stake[old, level - rate]
        heads.mass[new, level], heads.stake[new, level] = mass, stake
    heads.mass[new, need] = heads.mass[old, need] + up * reached
    heads.paid[new] = heads.paid[old] + terms.net[pair] + up * charged


@hot
def prepend(terms: Terms, pair: int, tails: Tails, old: int, result: Tails, new: int) -> None:
    """Write a pair followed by tail `old` to row `new` of the result."""
    need, up, down = len(terms.receipt) - 1, terms.up[pair], terms.down[pair]
    for level in range(need + 1):
        after = min(level + terms.rate[pair], need)
        if_up = terms.charge[pair, level] + tails.cost[old, after]
        if_down = tails.cost[old, level] + terms.idle[pair] * tails.outage[old, level]
        result.cost[new, level] = terms.net[pair] + up * if_up + down * if_down
        result.outage[new, level] = up * tails.outage[old, after] + down * tails.outage[old, level]


@hot
def join(heads: Heads, head: int, tails: Tails, tail: int, budget: float) -> float:
    """The value of a head followed by a tail; infinite if they are short too often."""
    outage = 0.0
    for level in range(heads.mass.shape[1]):
        outage += heads.mass[head, level] * tails.outage[tail, level]
    if outage > budget:
        return np.inf
    value = heads.paid[head]
    for level in range(heads.mass.shape[1]):
        value += heads.mass[head, level] * tails.cost[tail, level]
        value += heads.stake[head, level] * tails.outage[tail, level]
    return value


@hot
def serves(terms: Terms, bundle: IntArray, size: int, work: Workspace) -> bool:
    """Whether `bundle_value` is finite, in a fraction of its time."""
    need, mass = len(terms.receipt) - 1, work.drop
    for level in range(need):
        mass[level] = 0.0 if level else 1.0
    outage = 1.0
    for i in range(size):
        rate, up, down = terms.rate[bundle[i]], terms.up[bundle[i]], terms.down[bundle[i]]
        outage = 0.0
        for level in range(need - 1, -1, -1):
            mass[level] = down * mass[level] + (up * mass[level - rate] if level >= rate else 0.0)
            outage += mass[level]
    return outage <= terms.budget


@kernel
def fill_charges(
    terms: Terms, pool: IntArray, size: int, work: Workspace, charge: FloatArray
) -> None:
    """Fill a row of `charge` for each of the first `size` pairs of an ascending pool."""
    need, cover, drop = len(terms.receipt) - 1, work.cover, work.drop
    for case in range(len(terms.odds)):
        for level in range(need + 1):
            cover[size, level] = np.inf if level else 0.0
            drop[level] = -np.inf if level else 0.0
        for i in range(size - 1, -1, -1):
            rate, worth = terms.rate[pool[i]], terms.worth[pool[i], case]
            for level in range(need + 1):
                with_it = worth + cover[i + 1, max(level - rate, 0)]
                cover[i, level] = min(cover[i + 1, level], with_it)
        for i in range(size):
            rate, worth = terms.rate[pool[i]], terms.worth[pool[i], case]
            for level in range(need):
                least = worth
                if level + rate >= need and drop[level] >= 0:
                    for kept in range(level + 1):
                        if drop[kept] >= 0:  # earlier pairs can add up to this
                            least = min(least, cover[i, need - kept] - drop[level - kept])
                charge[i, level] = terms.odds[case] * least + (charge[i, level] if case else 0.0)
            for level in range(need - 1, rate - 1, -1):
                drop[level] = max(drop[level], drop[level - rate] + worth)


@kernel
def bundle_value(terms: Terms, bundle: IntArray, size: int, work: Workspace) -> float:
    """The bound for the first `size` pairs of an ascending bundle; infinite if it is too weak."""
    fill_charges(terms, bundle, size, work, work.charge)
    heads, row = work.heads, 0
    for i in range(size):
        append(terms, bundle[i], work.charge[i], heads, row, 1)
        row = 1
    value, outage = heads.paid[row], 0.0
    for level in range(len(terms.receipt) - 1):
        outage += heads.mass[row, level]
        value += heads.stake[row, level] - heads.mass[row, level] * terms.receipt[level]
    return value if outage <= terms.budget else np.inf
