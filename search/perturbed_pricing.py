"""Cheaper bundles than one descent finds, for the users whom exact pricing cannot finish.

This is iterated local search: descend at prices with noise, and from there at the true prices.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..problem.outage import scratch_for
from ..problem.parts import has_scenarios
from .heuristic_pricing import Bundle, cheap_bundles, is_wide, price_pairs, wide_bundles
from .limit import Limit
from .master import PricingProblem

NOISES = (0.05, 0.2)  # of each pair's log price: to swap near equals, and to change stations
TRIES = 12  # together they take about as long as one short exact search
WIDE_TRIES = 2  # each is much slower, and gains less
FRESH_EVERY = 4  # tries; the others start from the best bundle so far


def perturbed_bundles(
    problem: PricingProblem, rng: np.random.Generator, limit: Limit
) -> Iterator[Bundle]:
    """Locally cheapest bundles, which may break the quotas. None where loss has a price."""
    part, user, best = problem.part, problem.user, None
    if problem.loss_price is not None:
        return
    descents: list[Callable[..., list[Bundle]]] = [
        partial(cheap_bundles, part, user, scratch=scratch_for(part))
    ]
    if part.budget[user] > 0 and not has_scenarios(part):
        descents.append(partial(wide_bundles, part, user))
    nothing = np.zeros(len(part.cell))
    true = price_pairs(part._replace(cost=problem.price), nothing)
    for number in range(WIDE_TRIES if is_wide(part, user) else TRIES):
        if limit.expired:
            return
        descend = descents[rng.integers(len(descents))]
        noise = rng.lognormal(0, rng.choice(NOISES), problem.price.shape)
        noisy = price_pairs(part._replace(cost=problem.price * noise), nothing)
        for start in descend(noisy, start=best if number % FRESH_EVERY else None):
            for bundle in descend(true, start=start):
                best = bundle if best is None or bundle.price < best.price else best
                yield bundle
