"""Branching on how many pairs use the dearest station.

Where channels are scarce, the relaxation buys a fraction of a dear pair, which no plan can, and
that is most of its gap. A plan with at most n such pairs costs at least its cost with a premium on
each, less n premiums; the same holds for at least n and a rebate. So each side is bounded by an
ordinary problem at other costs, whatever the premium.
"""

import math
from collections.abc import Callable

from .heuristics.master import Master
from .ledger import Ledger
from .limit import Limit

ROUNDS = 30


def branch(
    master: Master, ledger: Ledger, search: Callable[[Ledger, Limit], None], limit: Limit
) -> None:
    """Search both sides, if that promises a better bound. The best plan must serve everybody."""
    master.generate(ROUNDS, limit)
    root, count = master.value, master.dear_pairs()
    if abs(count - round(count)) < 1e-4:
        return
    sides = [_side(master, ledger, n, n > count, limit) for n in (int(count), int(count) + 1)]
    if max(sides)[0] < root + 0.15 * (ledger.value - root):
        return
    bounds = []
    for share, (_, pairs, premium) in zip((0.6, 1), sorted(sides), strict=True):
        cost = ledger.part.cost.copy()
        cost[:, master.dear] += premium
        side = Ledger(ledger.model, ledger.part._replace(cost=cost))
        side.offer(ledger.plan)
        side.enough = ledger.value + premium * pairs
        with limit.share(share) as step:
            search(side, step)
        ledger.offer(side.plan)
        bounds.append(
            (min(side.value, side.enough) if side.closed else side.bound) - premium * pairs
        )
    ledger.prove_rounded(min(*bounds, ledger.value))


def _side(
    master: Master, ledger: Ledger, pairs: int, at_least: bool, limit: Limit
) -> tuple[float, int, float]:
    """A side's relaxed value as far as heuristic pricing gets, its number of pairs and premium."""
    master.limit_dear_pairs(*((pairs, math.inf) if at_least else (-math.inf, pairs)))
    master.generate(ROUNDS, limit)
    value, premium = master.value, master.premium
    master.limit_dear_pairs(-math.inf, math.inf)
    if ledger.grid:
        premium = round(premium / ledger.grid) * ledger.grid
    if at_least:  # no cost may fall below zero
        return value, pairs, min(max(premium, -ledger.part.cost[:, master.dear].min()), 0.0)
    return value, pairs, min(max(premium, 0.0), ledger.value) if pairs else ledger.value
