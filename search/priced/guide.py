"""Who decides in a rollout: a small network, or a hand-set rule in its place.

For each waiting user a guide gives a priority, and the weights with which `Setting.terms` mix into
the channels' prices. For each offer it gives a bonus.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, hot
from .features import (
    BOTH,
    FASTEST_EXCESS,
    HARDEST,
    HOPELESS,
    LEAST_COST,
    OFFER_FEATURES,
    OTHERS_LOAD,
    OWN_DEMAND,
    TOTAL_LOAD,
    USER_FEATURES,
    WALK_FEATURES,
    WALKS,
)
from .setting import PRICE_TERMS

PRIORITY, FIRST_PRICE = 0, 1  # a verdict on a user: priority, log price weights, then its embedding
EMBEDDING = FIRST_PRICE + PRICE_TERMS
MOST_LOG_PRICE = 8.0  # by then costs no longer count


class Rule(NamedTuple):
    """The hand-set guide. These values did best on the validation split; see docs/learning.md."""

    price: float = 1.0  # in typical costs for a unit of power, at a load of 1
    steepness: float = 3.0  # prices grow with this power of the others' load
    tilt: float = 0.5  # the share of weight in a channel's price, beside availability
    overload: float = 0.3  # past this `TOTAL_LOAD` the easiest user goes first, not the hardest
    insistence: float = 1.0  # how much the order of users counts against the price of an offer
    caution: float = 10.0  # the malus for an offer after which a rival cannot be served
    pooled_caution: float = 3.0  # and for one after which two rivals as one cannot
    foresight: float = 0.3  # how much the rivals' estimated cost counts
    slack: float = 0.1  # and how far within their budget they could get
    most_load: float = 3.0  # beyond this, prices rise no more


class Guide(NamedTuple):
    """Each layer is float32, input x output, with its bias as a last row."""

    learned: bool
    weighs_offers: bool  # without that, the cheapest offer at the guide's prices wins
    rule: Rule
    user_in: Floats
    user_hidden: Floats
    user_out: Floats
    offer_in: Floats  # the user's embedding is added to its output
    offer_hidden: Floats
    offer_out: Floats


LAYERS = Guide._fields[3:]


def layer_shapes(width: int) -> dict[str, tuple[int, int]]:
    """The layers of a network whose hidden layers for a user have this width."""
    first, second = 3 * width // 4, width // 2  # those for an offer, which run far more often
    sizes = [(USER_FEATURES, width), (width, width), (width, EMBEDDING + first)]
    sizes += [(OFFER_FEATURES, first), (first, second), (second, 1)]
    return {name: (rows + 1, columns) for name, (rows, columns) in zip(LAYERS, sizes, strict=True)}


def hand_set(rule: Rule | None = None) -> Guide:
    """The guide that has learned nothing."""
    rule, unused = rule or Rule(), np.zeros((len(LAYERS), 1, EMBEDDING), np.float32)
    return Guide(False, rule.caution > 0, rule, *unused)


def learned(layers: dict[str, Floats]) -> Guide:
    """The guide with these layers."""
    arrays = (np.array(layers[name], np.float32, order="C") for name in LAYERS)
    return Guide(True, True, Rule(), *arrays)


@hot
def judge_user(guide: Guide, features: Floats, work: Floats, verdict: Floats) -> None:
    """Write the verdict on a user. `work` has two rows as wide as any layer."""
    if guide.learned:
        _layer(guide.user_in, features, -np.inf, work[0])
        _layer(guide.user_hidden, work[0], 0.0, work[1])
        _layer(guide.user_out, work[1], 0.0, verdict)
        return
    rule, order = guide.rule, 1 if features[TOTAL_LOAD] < guide.rule.overload else -1
    load = (2 + features[OTHERS_LOAD] + 1e-6) / (2 - features[OTHERS_LOAD] + 1e-6)
    level = math.log(rule.price) + rule.steepness * math.log(min(load, rule.most_load))
    verdict[PRIORITY] = rule.insistence * order * features[OWN_DEMAND]
    for term in range(PRICE_TERMS):
        verdict[FIRST_PRICE + term] = -np.inf
    verdict[FIRST_PRICE] = level + math.log(1 - rule.tilt)
    verdict[FIRST_PRICE + 1] = level + math.log(rule.tilt)


@hot
def price_weight(verdict: Floats, term: int) -> float:
    """How much one of `Setting.terms` counts in a channel's price."""
    return math.exp(min(verdict[FIRST_PRICE + term], MOST_LOG_PRICE))


@hot
def judge_offer(guide: Guide, verdict: Floats, features: Floats, work: Floats) -> float:
    """The bonus for an offer to the user who got this verdict."""
    if not guide.learned:
        return _rule_on_offer(guide.rule, features)
    _layer(guide.offer_in, features, -np.inf, work[0])
    for j in range(guide.offer_in.shape[1]):
        work[0, j] += verdict[EMBEDDING + j]
    _layer(guide.offer_hidden, work[0], 0.0, work[1])
    _layer(guide.offer_out, work[1], 0.0, work[0])
    return float(work[0, 0])


@hot
def _rule_on_offer(rule: Rule, features: Floats) -> float:
    """Look ahead to the hardest rival alone or, if there are several, to two as one."""
    hardest = features[WALKS + HARDEST * WALK_FEATURES :]
    both = features[WALKS + BOTH * WALK_FEATURES :]
    rivals = both if both[LEAST_COST] > 0 else hardest
    malus = rule.caution * (hardest[LEAST_COST] == HOPELESS)
    malus += rule.pooled_caution * (rivals[LEAST_COST] == HOPELESS)
    malus += rule.foresight * rivals[LEAST_COST] + rule.slack * rivals[FASTEST_EXCESS]
    return -malus


@hot
def _layer(weights: Floats, inputs: Floats, floor: float, out: Floats) -> None:
    """A dense layer that skips the inputs up to `floor`; at 0 that is a ReLU before it."""
    rows, width = weights.shape
    for j in range(width):
        out[j] = weights[rows - 1, j]
    for i in range(rows - 1):
        value = inputs[i]
        if value > floor:
            for j in range(width):
                out[j] += value * weights[i, j]
