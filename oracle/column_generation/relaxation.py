"""Solving the relaxation over bundles, and the Lagrangian bound that its dual prices prove.

Charge each class of channels its dual price, and refund the price of the whole supply. A plan uses
no more than the supply, so that does not raise its value. The users then no longer compete, and
each pays at least the least price of any bundle (or of being skipped). The same goes for the side
rows. This holds for any prices of the right sign, so nothing rests on the accuracy of GLOP, and it
holds with any lower bound on the least prices, so pricing may be cut short.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints
from ...search.heuristic_pricing import WIDE
from ...search.limit import Limit
from ...search.master import Column, Master, PricingProblem
from ...search.perturbed_pricing import perturbed_bundles
from ..incumbent import Incumbent
from .pricing import Pricer

# Thresholds under the type's dual price. Each takes a few times as long to prove as the last.
DISCOUNTS = (0.12, 0.08, 0.06, 0.04, 0.03, 0.02, 0.01, 0.005, 0.002, 0.0)
TIE = 1e-11  # relative: the bundles in use cost just the dual price, and are not sought
COLUMNS = 40  # from one exact pricing
ROUNDING = 1e-15  # relative error in a sum of prices, which matters where they are near a penalty

# Steps of search, for one type and threshold. Five million take about a second.
FIRST_NODES = 200_000
SHORT_NODES = FIRST_NODES // 4  # for a trial, or for precision that is not needed
LONG_NODES = 16 * FIRST_NODES  # enough to be given the finest completion bounds
MOST_NODES = 2**60  # in effect no limit, and still a 64-bit number when it has grown once more
NODE_GROWTH = 4
WIDE_SEARCH = 4  # the search for a wide bundle seldom ends, so it gets this fraction of the steps

HEURISTIC_ROUNDS = 10  # between exact ones
SETTLING_ROUNDS = 6  # of perturbed pricing, between exact ones
LEAST_PROGRESS = 0.1  # of the leeway: after a round that gains less, later ones gain less still
LEAST_SAVING = 1e-3  # relative: a perturbed column that saves less is not worth another round

# How far the bound may stay under the relaxation's value. The last digits take the longest.
OF_THE_GAP = 0.2  # that is left to close by other means
OF_THE_VALUE = 0.01  # in any case, since a better plan may soon narrow that gap
OF_THE_MARGIN = 0.5  # by which the relaxation exceeds the cutoff, if it does


class Prices(NamedTuple):
    """Dual prices, and the Lagrangian bound that they prove.

    A plan's value is at least `bound` plus, for each user, the amount by which the price of its
    bundle (or of skipping it) exceeds `least` for its type.
    """

    duals: Floats  # of each class of channels
    problems: list[PricingProblem]  # of each type, as are the next four
    type_duals: Floats  # what `least` is once no column improves and pricing is exact
    least: Floats
    skip: Floats
    tried: Ints  # the most steps that pricing has had; `MOST_NODES` once it needs no more
    bound: float
    headroom: float = 0.0  # the most that more steps at these prices can add to the bound


class Priced(NamedTuple):
    """The outcome of pricing one type."""

    least: float  # no bundle's price is below this
    columns: list[Column]  # improving ones
    tried: int


def relax(
    master: Master, incumbent: Incumbent, limit: Limit, most_nodes: int, best: Prices | None = None
) -> Prices | None:
    """Generate columns until the bound is near the relaxation, with up to `most_nodes` steps.

    Returns the prices with the best bound, which may be those given as `best`.
    """
    hard, rng = set[int](), np.random.default_rng(0)
    while not (incumbent.closed or limit.expired):
        skips = incumbent.least_unserved
        master.require_skips(skips)
        _settle(master, incumbent, hard, rng, limit)
        leeway = _leeway(master, incumbent)
        if best and best.bound >= master.value - leeway:
            break
        prices, known, unsettled = _unpriced(master), len(master.columns), not hard
        while True:
            prices = tighten(master, prices, leeway, most_nodes, limit)
            incumbent.prove_rounded(prices.bound)
            unfinished = prices.tried < MOST_NODES
            hard |= set(np.flatnonzero(unfinished).tolist())
            lost = np.maximum(prices.type_duals - prices.least, 0) * master.demand
            # New columns move the prices, so more steps at these would be wasted. That is likely
            # until the hard types are known, and have had their turn of perturbed pricing.
            moved = unsettled or lost[~unfinished].sum() >= lost.sum() / 2
            stale = len(master.columns) > known and moved
            if stale or prices.tried.min() >= most_nodes or incumbent.closed or limit.expired:
                break
        best = prices if best is None or prices.bound > best.bound else best
        if not stale and incumbent.least_unserved == skips:
            break
    return best


def tighten(master: Master, prices: Prices, leeway: float, most_nodes: int, limit: Limit) -> Prices:
    """Raise the bound at the same prices, with more steps for the types that have had fewest.

    The last `leeway` of the bound gets little effort. Improving columns are added to the master.
    """
    fewest = int(prices.tried.min())
    kinds = np.flatnonzero(prices.tried == fewest).tolist() if fewest < most_nodes else []
    nodes = min(max(fewest * NODE_GROWTH, FIRST_NODES), most_nodes)
    at_stake = (np.maximum(prices.type_duals, 0) * master.demand)[prices.tried < MOST_NODES].sum()
    needless = leeway / max(at_stake, 1e-300)
    answers = limit.map(lambda kind: _price(master, prices, kind, nodes, needless, limit), kinds)
    least, tried = prices.least.copy(), prices.tried.copy()
    for kind, answer in zip(kinds, answers, strict=True):
        least[kind], tried[kind] = min(answer.least, prices.skip[kind]), answer.tried
        for column in answer.columns:
            master.add(column)
    gain = (least - prices.least) @ master.demand * (1 - ROUNDING)
    headroom = np.maximum(prices.type_duals - least, 0) @ (master.demand * (tried < MOST_NODES))
    bound = prices.bound + float(gain)
    return prices._replace(least=least, tried=tried, bound=bound, headroom=float(headroom))


def add_searched_columns(master: Master, kinds: Iterable[int], limit: Limit) -> int:
    """Add what a short search finds for these types, and return the number of new columns."""
    prices = _unpriced(master)
    answers = limit.map(lambda kind: _price(master, prices, kind, SHORT_NODES, 0, limit), kinds)
    return sum(master.add(column) for answer in answers for column in answer.columns)


def _unpriced(master: Master) -> Prices:
    """The master's present prices, with no more known than that no bundle's price is negative."""
    skip = master.skip_prices()
    least, tried = np.minimum(skip, 0), np.zeros(len(skip), np.int64)
    bound = float(least @ master.demand) + master.dual_constant()
    problems = master.pricing_problems()
    return Prices(master.duals, problems, master.type_duals, least, skip, tried, bound)


def _leeway(master: Master, incumbent: Incumbent) -> float:
    """How far under the relaxation's value a bound is as good as one that meets it."""
    gap = incumbent.cutoff - master.value
    if not master.solved or abs(gap) <= 2 * incumbent.tolerance:
        return incumbent.tolerance
    if gap < 0:
        return OF_THE_MARGIN * -gap
    return min(OF_THE_GAP * gap, OF_THE_VALUE * min(master.value, incumbent.ceiling))


def _settle(
    master: Master, incumbent: Incumbent, hard: set[int], rng: np.random.Generator, limit: Limit
) -> None:
    """Add the columns that are quick to find, so that slow pricing is spent on good prices.

    The `hard` types are those whose exact pricing has run out of steps before.
    """
    master.generate(HEURISTIC_ROUNDS, limit)
    easy = [kind for kind in range(len(master.demand)) if kind not in hard]
    for _ in range(SETTLING_ROUNDS if hard else 0):
        problems, before = master.pricing_problems(), master.value
        added = add_searched_columns(master, easy, limit) + sum(
            master.add(master.column(kind, bundle.channels, bundle.stations))
            for kind in sorted(hard)
            for bundle in perturbed_bundles(problems[kind], rng, limit)
            if bundle.price < master.type_duals[kind] * (1 - LEAST_SAVING)
        )
        if added:
            master.generate(HEURISTIC_ROUNDS, limit)
        if not added or before - master.value < LEAST_PROGRESS * _leeway(master, incumbent):
            return


def _price(
    master: Master, prices: Prices, kind: int, nodes: int, needless: float, limit: Limit
) -> Priced:
    """A lower bound on a type's cheapest bundle, and the improving columns found.

    Ruling out bundles well under the type's dual price is much quicker than ruling out all under
    it, so the threshold rises in steps for as long as the nodes last. The last share `needless` of
    the dual price gets only a short search.
    """
    dual, least = float(prices.type_duals[kind]), max(float(prices.least[kind]), 0.0)
    if dual <= 0 or limit.expired:
        return Priced(least, [], MOST_NODES if dual <= 0 else prices.tried[kind])
    pricer = Pricer(prices.problems[kind], dual)
    least = max(least, pricer.least)
    size = max((len(c.pairs) for c in master.weights if c.kind == kind), default=0)
    searched = nodes // WIDE_SEARCH if size > WIDE else nodes
    for discount in DISCOUNTS:
        threshold, near = dual * (1 - discount - TIE), least >= dual * (1 - needless)
        if threshold <= least:
            continue
        allowed = min(nodes, SHORT_NODES) if near else searched
        found = pricer.search(threshold, allowed, COLUMNS, True, limit.stop)
        columns = [master.column(kind, *row) for row in zip(*found[:2], strict=True)]
        if found.complete:
            least = float(found.prices.min(initial=threshold))
            if columns:
                return Priced(least, columns, MOST_NODES)
        elif near:
            return Priced(least, columns, MOST_NODES)
        else:
            if size > WIDE:
                pricer.sharpen(size, nodes, limit.stop)
            tried = prices.tried[kind] if limit.expired else nodes
            return Priced(max(least, pricer.least), columns, tried)
    return Priced(least, [], MOST_NODES)
