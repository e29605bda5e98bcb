"""Branching on how many pairs use the dearest station.

Where channels are scarce, the relaxation buys a fraction of a dear pair, which no plan can, and
that is most of its gap. A plan with at most n such pairs costs at least its cost with a premium on
each, less n premiums; the same holds for at least n and a rebate. So each side is bounded by an
ordinary problem at other costs, whatever the premium.
"""

import math
from collections.abc import Callable

from ...search.limit import Limit
from ...search.master import Master
from ..incumbent import Incumbent

ROUNDS = 30


def branch(
    master: Master, incumbent: Incumbent, search: Callable[[Incumbent, Limit], None], limit: Limit
) -> None:
    """Search both sides, if that promises a better bound. The best plan must serve everybody."""
    master.generate(ROUNDS, limit)
    root, count = master.value, master.costly_pairs()
    if abs(count - round(count)) < 1e-4:
        return
    sides = [_side(master, incumbent, n, n > count, limit) for n in (int(count), int(count) + 1)]
    if max(sides)[0] < root + 0.15 * (incumbent.value - root):
        return
    bounds = []
    for share, (_, pairs, premium) in zip((0.6, 1), sorted(sides), strict=True):
        cost = incumbent.part.cost.copy()
        cost[:, master.costliest] += premium
        side = Incumbent(incumbent.model, incumbent.part._replace(cost=cost))
        side.offer(incumbent.plan)
        side.enough = incumbent.value + premium * pairs
        with limit.share(share) as step:
            search(side, step)
        incumbent.offer(side.plan)
        bounds.append(
            (min(side.value, side.enough) if side.closed else side.bound) - premium * pairs
        )
    incumbent.prove_rounded(min(*bounds, incumbent.value))


def _side(
    master: Master, incumbent: Incumbent, pairs: int, at_least: bool, limit: Limit
) -> tuple[float, int, float]:
    """A side's relaxed value as far as heuristic pricing gets, its number of pairs and premium."""
    master.limit_costly_pairs(*((pairs, math.inf) if at_least else (-math.inf, pairs)))
    master.generate(ROUNDS, limit)
    value, premium = master.value, master.premium
    master.limit_costly_pairs(-math.inf, math.inf)
    if incumbent.grid:
        premium = round(premium / incumbent.grid) * incumbent.grid
    if at_least:  # no cost may fall below zero
        return value, pairs, min(max(premium, -incumbent.part.cost[:, master.costliest].min()), 0.0)
    return value, pairs, min(max(premium, 0.0), incumbent.value) if pairs else incumbent.value
