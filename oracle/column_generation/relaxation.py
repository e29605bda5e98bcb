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

from ...problem.jit import Floats
from ...search.heuristic_pricing import WIDE
from ...search.limit import Limit
from ...search.master import Column, Master, PricingProblem
from ..incumbent import Incumbent
from .pricing import Pricer

DISCOUNTS = (0.08, 0.04, 0.02, 0.01, 0.005, 0.002, 0.0)  # thresholds under the type's dual price
FIRST_NODES = 200_000  # steps of search for one type: a few milliseconds
NODE_GROWTH = 4
COLUMNS = 40  # from one exact pricing
HEURISTIC_ROUNDS = 10  # between exact ones
ROUNDING = 1e-15  # relative error in a sum of prices, which matters where they are near a penalty


class Prices(NamedTuple):
    """Dual prices, and the Lagrangian bound that they prove.

    A plan's value is at least `bound` plus, for each user, the amount by which the price of its
    bundle (or of skipping it) exceeds `least` for its type.
    """

    duals: Floats  # of each class of channels
    problems: list[PricingProblem]  # of each type
    least: Floats
    skip: Floats
    bound: float


class Priced(NamedTuple):
    """The outcome of pricing one type."""

    least: float  # no bundle's price is below this
    columns: list[Column]  # improving ones
    exact: bool


def relax(
    master: Master, incumbent: Incumbent, limit: Limit, most_nodes: int, best: Prices | None = None
) -> Prices | None:
    """Generate columns until none improves, or pricing needs over `most_nodes` steps a type.

    Returns the prices with the best bound, which may be those given as `best`.
    """
    nodes = FIRST_NODES
    while not (incumbent.closed or limit.expired):
        skips = incumbent.least_unserved
        master.require_skips(skips)
        master.generate(HEURISTIC_ROUNDS, limit)
        if best and best.bound >= master.value - incumbent.tolerance:
            break
        problems = master.pricing_problems()
        answers = price_types(master, problems, range(len(problems)), nodes, limit)
        prices = _lagrangian(master, problems, np.array([answer.least for answer in answers]))
        if best is None or prices.bound > best.bound:
            best = prices
            incumbent.prove_rounded(best.bound)
        added = [master.add(column) for answer in answers for column in answer.columns]
        if any(added) or incumbent.least_unserved > skips:
            continue
        if all(answer.exact for answer in answers) or nodes >= most_nodes:
            break
        nodes *= NODE_GROWTH
    return best


def price_types(
    master: Master, problems: list[PricingProblem], kinds: Iterable[int], nodes: int, limit: Limit
) -> list[Priced]:
    """Price these types, each with at most `nodes` steps for a threshold."""
    return limit.map(lambda kind: _price(master, kind, problems[kind], nodes, limit), kinds)


def _lagrangian(master: Master, problems: list[PricingProblem], least: Floats) -> Prices:
    skip = master.skip_prices()
    least = np.minimum(least, skip)
    bound = (least - ROUNDING * np.abs(least)) @ master.demand + master.dual_constant()
    return Prices(master.duals, problems, least, skip, float(bound))


def _price(master: Master, kind: int, problem: PricingProblem, nodes: int, limit: Limit) -> Priced:
    """A lower bound on a type's cheapest bundle, and the improving columns found.

    Ruling out bundles well under the type's dual price is much quicker than ruling out all under
    it, so the threshold rises in steps for as long as the nodes last.
    """
    dual = float(master.type_duals[kind])
    if dual <= 0 or limit.expired:
        return Priced(0.0, [], dual <= 0)
    pricer = Pricer(problem, dual)
    least = pricer.least
    for discount in DISCOUNTS:
        threshold = dual * (1 - discount - 1e-11)
        if threshold <= least:
            continue
        found = pricer.search(threshold, nodes, COLUMNS, True, limit.stop)
        columns = [master.column(kind, *row) for row in zip(*found[:2], strict=True)]
        if not found.complete:
            size = max((len(c.pairs) for c in master.weights if c.kind == kind), default=0)
            if size > WIDE:
                pricer.sharpen(size, nodes, limit.stop)
            return Priced(max(least, pricer.least), columns, False)
        least = float(found.prices.min(initial=threshold))
        if columns:
            return Priced(least, columns, True)
    return Priced(least, [], True)
