"""Branch and price, with the enumeration of bundles to close its leaves.

The leaves together hold every plan, so the least of their bounds is a bound. Each step works on the
leaf that has it. A new leaf is relaxed. After that its bound is raised by enumeration for as long
as that is quick, and then it is split.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...problem.jit import clock
from ...search.limit import Limit
from ...search.master import Column, Master
from ...search.quotas import Pair, Quotas
from ..incumbent import Incumbent
from .branching import Split, splits
from .improvement import offer_dive, offer_sample
from .reduced_cost_enumeration import raise_bound
from .relaxation import (
    LONG_NODES,
    MOST_NODES,
    NODE_GROWTH,
    Prices,
    add_searched_columns,
    relax,
    tighten,
)

LOOSE_PRICING = 0.3  # of a leaf's gap: if inexact pricing loses more, it gets more nodes
MOSTLY_PRICING = 0.6  # if more nodes may win this much, nothing else is tried, up to these:
PATIENT_NODES = 16 * LONG_NODES  # enough for the widest table of a large bundle
NEEDLESS = 0.05  # of the gap, which such pricing may leave
KEPT_PER_ROW = 4  # the columns of least reduced cost that a leaf keeps, for each row of its LP
DIVING_SHARE = 0.2  # of the tree's time, for plans from the leaves' relaxations
DIVE_ODDS = 0.25  # the rest are sampled and annealed, which is quicker

ROOT_TRIALS, TRIALS = 8, 2  # untried splits whose sides are relaxed before one is chosen
TRIAL_ROUNDS, LEAF_ROUNDS = 1, 4  # of search for the types with quotas, before exact pricing
HEURISTIC_ROUNDS = 3  # before each of those
LEAST_GAIN = 0.02  # of the gap: a side that gains less counts as this, so the other still matters

WIDE_GAP = 0.02  # of the objective: enumeration seldom closes more, so it waits for good splits
PATIENCE = 0.5  # a step of enumeration is quick if it takes this share of the time of a split
LEAST_SECONDS = 0.2  # and in any case if it takes less than this
OVERRUN = 8  # a step is given up at this many times what counts as quick
EFFORT_POWER = 4  # enumeration takes time like this power of the gap
WORTHWHILE = 1.3  # a split is put off if its sides need this many times the parent's enumeration

Bundles = list[tuple[int, tuple[Pair, ...]]]  # each with a user whose demand it meets


@dataclass
class Leaf:
    """The plans that keep to some quotas, and what is known of them."""

    quotas: Quotas
    bound: float
    bundles: Bundles
    prices: Prices | None = None
    relaxed: float = math.inf  # the relaxation's value, which no pricing can prove more than
    nodes: int = LONG_NODES
    step_seconds: float = 0.0  # of the last step of enumeration; infinite if it was given up
    patience: float = 1.0  # grows each time that a split is put off
    choice: tuple[float, list["Leaf"]] | None = field(default=None, repr=False)


class Tree:
    """The search tree of one incumbent. `grow` may be called again, and goes on where it was."""

    def __init__(self, master: Master, incumbent: Incumbent, prices: Prices | None) -> None:
        self.incumbent, self._root = incumbent, master
        root = Leaf(master.quotas, incumbent.bound, _kept(master), prices, master.value)
        self._order = itertools.count()
        self._leaves = [(root.bound, next(self._order), root)]
        self._gains: dict[tuple[object, ...], list[np.ndarray]] = {}  # per unit moved, by split
        self._rng = np.random.default_rng(0)
        self._seconds = self._diving_seconds = self._split_seconds = 0.0

    def __len__(self) -> int:
        """The number of leaves."""
        return len(self._leaves)

    def grow(self, seconds: float, limit: Limit, finished: Callable[[], bool]) -> None:
        """Take steps for about this long, or until `finished`. Only the limit cuts a step short."""
        incumbent, until = self.incumbent, clock() + seconds
        while not finished() and (started := clock()) < until:
            leaf = heapq.heappop(self._leaves)[-1]
            within = incumbent.within(leaf.bound)
            children = self._step(leaf, within, limit)
            incumbent.offer(within.plan)
            for child in children:
                child.bound = within.bound
                heapq.heappush(self._leaves, (child.bound, next(self._order), child))
            incumbent.prove(min(self._leaves[0][0], incumbent.value))
            self._seconds += clock() - started

    def _step(self, leaf: Leaf, within: Incumbent, limit: Limit) -> list[Leaf]:
        """Work on a leaf, and return the leaves that take its place."""
        if leaf.prices is None:
            self._relax(leaf, within, limit)
            return [leaf]
        gap = within.cutoff - leaf.prices.bound
        if leaf.prices.headroom > MOSTLY_PRICING * gap and leaf.prices.tried.min() < PATIENT_NODES:
            self._tighten(leaf, leaf.prices, within, limit)
            return [leaf]
        if leaf.relaxed - leaf.prices.bound > LOOSE_PRICING * gap and leaf.step_seconds > 0:
            leaf.nodes, leaf.step_seconds = min(leaf.nodes * NODE_GROWTH, MOST_NODES), 0.0
            self._relax(leaf, within, limit)
            return [leaf]
        quick = max(PATIENCE * self._split_seconds, LEAST_SECONDS) * leaf.patience
        wide = gap > WIDE_GAP * abs(within.objective) and leaf.choice is None
        if wide or leaf.step_seconds > quick:
            leaf.choice = leaf.choice or self._choose_split(leaf, within, limit)
            effort, children = leaf.choice
            if children and effort < WORTHWHILE * leaf.patience**0.25:
                return children
            leaf.patience *= 1 if wide else 2
        started = clock()
        with limit.share(1, OVERRUN * quick) as step:
            done = raise_bound(self._master(leaf.quotas, []), within, leaf.prices, step)
        leaf.step_seconds = clock() - started if done else math.inf
        return [leaf]

    def _relax(self, leaf: Leaf, within: Incumbent, limit: Limit) -> None:
        master = self._master(leaf.quotas, leaf.bundles)
        _estimate(master, within, LEAF_ROUNDS, limit)
        leaf.prices = relax(master, within, limit, leaf.nodes, leaf.prices)
        leaf.relaxed, leaf.bundles = master.value, [] if within.closed else _kept(master)
        if not within.closed and self._diving_seconds <= DIVING_SHARE * self._seconds:
            started = clock()
            offer = offer_dive if self._rng.random() < DIVE_ODDS else offer_sample
            offer(master, within, self._rng, limit)
            self._diving_seconds += clock() - started

    def _tighten(self, leaf: Leaf, prices: Prices, within: Incumbent, limit: Limit) -> None:
        """Price again at a leaf's best prices, with more steps. A split would double that work."""
        master = self._master(leaf.quotas, leaf.bundles)
        master.require_skips(within.least_unserved)
        master.solve()
        leeway, known = NEEDLESS * (within.cutoff - prices.bound), len(master.columns)
        leaf.prices = tighten(master, prices, leeway, PATIENT_NODES, limit)
        within.prove_rounded(leaf.prices.bound)
        if len(master.columns) > known and master.solve():
            leaf.relaxed, leaf.bundles = min(leaf.relaxed, master.value), _kept(master)

    def _choose_split(
        self, leaf: Leaf, within: Incumbent, limit: Limit
    ) -> tuple[float, list[Leaf]]:
        """The best split's sides, and the enumeration they need as a multiple of the leaf's.

        The most promising untried splits are tried. The others are taken to gain, for the weight
        that they move, what they gained at other leaves.
        """
        started, master = clock(), self._master(leaf.quotas, leaf.bundles)
        master.require_skips(within.least_unserved)
        found = sorted(splits(master) if master.solve() else [], key=lambda split: -split.promise)
        untried = [split for split in found if split.name not in self._gains]
        tried = {
            split.name: self._try(split, leaf.bundles, master.value, within, limit)
            for split in untried[: ROOT_TRIALS if len(self._leaves) == 0 else TRIALS]
        }
        gap = max(within.cutoff - master.value, 1e-300)

        def shares_gained(split: Split) -> np.ndarray:
            gains = np.median(self._gains[split.name], axis=0) * split.moves
            return np.clip(gains / gap, LEAST_GAIN, 1)

        known = [split for split in found if split.name in self._gains]
        if not known or limit.expired:
            return math.inf, []
        best = max(known, key=lambda split: shares_gained(split).prod())
        children = tried.get(best.name) or self._try(
            best, leaf.bundles, master.value, within, limit
        )
        self._split_seconds = clock() - started
        gained = np.clip([(child.relaxed - master.value) / gap for child in children], 0, 1)
        return float(((1 - gained) ** EFFORT_POWER).sum()), children

    def _try(
        self, split: Split, bundles: Bundles, value: float, within: Incumbent, limit: Limit
    ) -> list[Leaf]:
        """A split's sides, roughly relaxed. What they gain over `value` is remembered."""
        children = []
        for quotas in split.sides:
            master = self._master(quotas, bundles)
            _estimate(master, within, TRIAL_ROUNDS, limit)
            children.append(Leaf(quotas, within.bound, _kept(master), relaxed=master.value))
        gains = np.array([min(child.relaxed, within.cutoff) - value for child in children])
        self._gains.setdefault(split.name, []).append(np.maximum(gains, 0) / split.moves)
        return children

    def _master(self, quotas: Quotas, bundles: Bundles) -> Master:
        """The relaxation under these quotas, with each bundle for every type that it serves."""
        part = self.incumbent.part
        master = Master(part, self.incumbent.penalty, quotas)
        master.thrifty = True
        demands = list(zip(part.need.tolist(), part.budget.tolist(), strict=True))
        for user, pairs in bundles:
            for kind, first in enumerate(master.firsts):
                if demands[first] == demands[user]:
                    master.add(Column(kind, pairs))
        return master


def _estimate(master: Master, within: Incumbent, rounds: int, limit: Limit) -> None:
    """Generate columns with no proof. Heuristic pricing knows no quotas, so those need search."""
    master.require_skips(within.least_unserved)
    limited = [kind for kind, user in enumerate(master.firsts) if master.quotas.own[user]]
    master.generate(1, limit)
    for _ in range(rounds):
        added = add_searched_columns(master, limited, limit)
        master.generate(HEURISTIC_ROUNDS, limit)
        if not added:
            return


def _kept(master: Master) -> Bundles:
    """The bundles of the columns that are nearest to being used."""
    rows = len(master.supply) + len(master.demand)
    columns = heapq.nsmallest(KEPT_PER_ROW * rows, master.columns, key=master.reduced_cost)
    return [(master.firsts[column.kind], column.pairs) for column in columns]
