"""One user's bundle across independent cells, all of which it needs at once.

Reliabilities multiply, so losses (minus their logarithms) add, and they must stay within the
user's allowance. At a price for loss each cell is searched on its own. That price is bisected, and
the bundles met on the way are combined by a knapsack over the cells.
"""

import numpy as np

from ..problem.jit import Floats, Ints
from ..problem.parts import Part
from .cell_search import NONE, SURE, CellPairs, Choices, descend, fresh_starts

BISECTIONS = 6
FIRST_FACTOR = 3.0  # by which the price of loss moves, until it has been too high and too low
LOSS_WORTH = 0.25  # the share of a bundle's price that cutting its loss by a factor e adds, roughly
MOST_PARTIAL = 200  # combinations that the knapsack carries from cell to cell


def allowances(part: Part) -> Floats:
    """The loss that each user may have in all cells together."""
    return -np.log1p(-part.budget)


def bundle_across(cells: list[CellPairs]) -> tuple[Ints, Ints, float] | None:
    """The channels, stations and price of a cheap bundle, or None if none is found."""
    allowance = -np.log1p(-cells[0].budget) * SURE
    even = -np.expm1(-allowance / len(cells))
    starts = [fresh_starts(pairs, even) for pairs in cells]
    within = [pairs._replace(budget=even * SURE) for pairs in cells]
    met = [[descend(pairs, start, 0.0)] for pairs, start in zip(within, starts, strict=True)]
    prices = np.array([row[0].prices.min() for row in met])
    typical = prices[prices < np.inf].mean() if (prices < np.inf).any() else 0.0
    loss_price, factor = LOSS_WORTH * (typical or 1.0) / even, FIRST_FACTOR
    too_low = set()
    for _ in range(BISECTIONS):
        total = 0.0
        for pairs, row in zip(cells, met, strict=True):
            row.append(found := descend(pairs, row[-1].stations, loss_price))
            losses = _losses(found)
            total += losses[(found.prices + loss_price * losses).argmin()]
        too_low.add(total > allowance)
        factor = factor**0.5 if len(too_low) > 1 else factor
        loss_price *= factor if total > allowance else 1 / factor
    options = [Choices(*map(np.concatenate, zip(*row, strict=True))) for row in met]
    picks = cheapest_combination([(c.prices, _losses(c)) for c in options], allowance)
    if picks is None:
        return None
    station = np.concatenate([c.stations[i] for c, i in zip(options, picks, strict=True)])
    channel = np.concatenate([pairs.channel for pairs in cells])
    price = sum(c.prices[i] for c, i in zip(options, picks, strict=True))
    return channel[station != NONE], station[station != NONE], float(price)


def cheapest_combination(options: list[tuple[Floats, Floats]], allowance: float) -> Ints | None:
    """One option for each cell, from its prices and losses, with the losses within allowance."""
    price, loss, picks = np.zeros(1), np.zeros(1), np.zeros((1, 0), dtype=np.int64)
    for prices, losses in options:
        price, loss = np.add.outer(price, prices).ravel(), np.add.outer(loss, losses).ravel()
        order = np.lexsort((loss, price))
        order = order[(loss[order] <= allowance) & (price[order] < np.inf)]
        if order.size == 0:
            return None
        kept = order[np.diff(np.minimum.accumulate(loss[order]), prepend=np.inf) < 0]
        kept = kept[:: -1 - len(kept) // MOST_PARTIAL][::-1]
        earlier, option = np.divmod(kept, len(prices))
        price, loss, picks = price[kept], loss[kept], np.column_stack([picks[earlier], option])
    return picks[0]


def _losses(choices: Choices) -> Floats:
    return -np.log1p(-np.minimum(choices.outages, SURE))
