"""The working memory of a rollout, and the settings of its steps.

Numba copies a named tuple at each use, and compiles for as long as it is large. So kernels take
the pieces that they need, not the whole desk.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints
from ...problem.outage import scratch_for
from ...problem.parts import Part
from .building import Baskets, baskets_for
from .bundles import Market, market_for
from .features import OFFER_FEATURES, USER_FEATURES
from .guide import LAYERS, Guide
from .releases import Bundle, Workshop, bundle_for, workshop_for
from .setting import MOST_BINS
from .survey import Survey, survey_for

MOST_OFFERS = 96  # at one step


class Breadth(NamedTuple):
    """How many offers a step has, and how much chance there is in it."""

    users: int  # of different kinds
    variants: int
    bans: int = 0  # further variants among few channels, each without one of the first offer's
    jitter: float = 0.0  # the spread of the logarithm of prices
    temperature: float = 0.0  # of the choice of users and offers, in typical costs
    pause: bool = False  # stop at the first offers, for training to look at them


class Offers(NamedTuple):
    """The offers of one step."""

    user: Ints  # [MOST_OFFERS]
    size: Ints
    channel: Ints  # [MOST_OFFERS, K]
    station: Ints
    key: Ints  # a hash of the pairs
    risk: Floats  # the outage
    value: Floats  # see `State`
    price: Floats  # the value plus the guide's prices
    features: Floats  # [MOST_OFFERS, OFFER_FEATURES]
    score: Floats


class Minds(NamedTuple):
    """What the guide saw of each waiting user and made of it. Only the first of a kind is shown."""

    features: Floats  # [M, USER_FEATURES]
    verdict: Floats  # [M, ...]
    rank: Floats  # [M] its priority, with noise; -inf once it has offers, or if it is not shown
    seen: Flags  # [M] by kind
    layers: Floats  # [2, ...] working memory, as are the rest
    taken: Flags  # [K]
    curve: Floats


class Prices(NamedTuple):
    """What a channel costs the user in question, on top of its pair."""

    guided: Floats  # [K] the guide's
    varied: Floats  # [K] a variant's


class Desk(NamedTuple):
    """All working memory of a rollout. One thread at a time may use it."""

    survey: Survey
    minds: Minds
    offers: Offers
    market: Market
    baskets: Baskets
    workshop: Workshop
    bundle: Bundle
    prices: Prices
    random: Ints


def desk_for(part: Part, guide: Guide, seed: int) -> Desk:
    """Working memory for a part. The seed must be positive."""
    channels, users = len(part.cell), len(part.need)
    widest = max(getattr(guide, name).shape[1] for name in LAYERS)
    minds = Minds(
        features=np.zeros((users, USER_FEATURES), np.float32),
        verdict=np.zeros((users, widest), np.float32),
        rank=np.zeros(users),
        seen=np.zeros(users, np.bool_),
        layers=np.zeros((2, widest), np.float32),
        taken=np.zeros(channels, np.bool_),
        curve=np.zeros(2 * MOST_BINS + 1),
    )
    user, size, key = np.zeros((3, MOST_OFFERS), np.int64)
    channel, station = np.zeros((2, MOST_OFFERS, channels), np.int64)
    risk, value, price, score = np.zeros((4, MOST_OFFERS))
    features = np.zeros((MOST_OFFERS, OFFER_FEATURES), np.float32)
    return Desk(
        survey=survey_for(part),
        minds=minds,
        offers=Offers(user, size, channel, station, key, risk, value, price, features, score),
        market=market_for(part),
        baskets=baskets_for(part),
        workshop=workshop_for(part, scratch_for(part)),
        bundle=bundle_for(part),
        prices=Prices(*np.zeros((2, channels))),
        random=np.array([seed]),
    )
