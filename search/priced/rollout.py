"""One pass over the users. Each step serves one of them, for good.

The guide ranks the waiting users and prices the free channels. Hand-written code builds bundles
for the first few users, at those prices and at a few multiples of them. The guide picks one.
"""

import math

import numpy as np

from ...problem.jit import Flags, Floats, Ints, hot, shared, spliced
from ...problem.parts import Part
from ..xorshift import draw_exponential
from .desk import MOST_OFFERS, Breadth, Desk, Minds, Offers
from .features import COST_EXCESS, PRICE_EXCESS, describe_offer, describe_user
from .guide import PRIORITY, Guide, judge_offer, judge_user
from .offers import add_offers
from .setting import Setting, State
from .survey import Survey, Totals, take_survey

MOST_EXCESS = 4.0  # in typical costs: the network is not told by how much more an offer is dearer
OFFER_NOISE = 0.25  # as a share of that on users, whose order matters less


@spliced
def roll_out(
    part: Part, setting: Setting, guide: Guide, breadth: Breadth, state: State, desk: Desk
) -> int:
    """Take the best-scored offer until nobody waits. Returns the number of offers left open.

    A user for whom no bundle is found is left out, and so are all of its kind.
    """
    survey, minds, offers, _, _, _, _, _, random = desk
    while True:
        totals = take_survey(part, setting, state, survey)
        if totals.waiting == 0:
            return 0
        _rank_users(setting, guide, survey, totals, breadth.temperature, random, minds)
        count = 0
        for _turn in range(breadth.users):
            user = _next_user(survey.waiting[: totals.waiting], minds.rank)
            if user < 0:
                break
            first, count = count, add_offers(part, setting, breadth, totals, user, count, desk)
            if count == first and count < MOST_OFFERS:
                _leave_out(setting.kind, user, state.waiting)
                count = 0  # the others' prices counted on that user, so start again
                break
        if count:
            _score(part, setting, guide, survey, totals, count, minds, offers)
            noise = OFFER_NOISE * breadth.temperature * (totals.waiting > 1)
            best = _best(offers.score[:count], noise, random)
            if breadth.pause:
                return count
            take_offer(offers, best, state)


@shared
def take_offer(offers: Offers, i: int, state: State) -> None:
    """Serve an offer's user with its bundle."""
    user = offers.user[i]
    state.waiting[user], state.served[user], state.value[user] = False, True, offers.value[i]
    for j in range(offers.size[i]):
        k = offers.channel[i, j]
        state.owner[k], state.station[k] = user, offers.station[i, j]


@hot
def _noise(temperature: float, random: Ints) -> float:
    """Gumbel noise, so that the highest of several scores is a draw from their softmax."""
    return -temperature * math.log(draw_exponential(random) + 1e-12) if temperature else 0.0


@hot
def _rank_users(
    setting: Setting,
    guide: Guide,
    survey: Survey,
    totals: Totals,
    temperature: float,
    random: Ints,
    minds: Minds,
) -> None:
    features, verdict, rank, seen, layers, _, _ = minds
    waiting, kind = survey.waiting[: totals.waiting], setting.kind
    for user in waiting:
        seen[kind[user]], rank[user] = False, -np.inf
    for user in waiting:
        if not seen[kind[user]]:
            seen[kind[user]] = True
            describe_user(setting, survey, totals, user, features[user])
            judge_user(guide, features[user], layers, verdict[user])
            priority = verdict[user, PRIORITY] + _noise(temperature, random)
            rank[user] = priority if abs(priority) < np.inf else 0.0  # weights may overflow


@hot
def _next_user(waiting: Ints, rank: Floats) -> int:
    """The highest-ranked user who has no offers yet, or -1."""
    best, highest = -1, -np.inf
    for user in waiting:
        if rank[user] > highest:
            best, highest = user, rank[user]
    if best >= 0:
        rank[best] = -np.inf
    return best


@hot
def _leave_out(kind: Ints, user: int, waiting: Flags) -> None:
    for other in range(len(waiting)):
        waiting[other] &= kind[other] != kind[user]


@spliced
def _score(
    part: Part,
    setting: Setting,
    guide: Guide,
    survey: Survey,
    totals: Totals,
    count: int,
    minds: Minds,
    offers: Offers,
) -> None:
    """An offer scores its user's priority, less its price over the user's best, plus a bonus."""
    _, verdicts, _, _, layers, taken, curve = minds
    users, sizes, channels, _, _, risks, values, prices, shown, scores = offers
    # The last user of a single stage has nothing to weigh but cost.
    weighs = count > 1 and (totals.waiting > 1 or setting.idle_moves > 0) and guide.weighs_offers
    for i in range(count):
        user, features = users[i], shown[i]
        excess = _excess(users[:count], prices, i)
        scores[i] = verdicts[user, PRIORITY] - excess
        if weighs:
            held = channels[i, : sizes[i]]
            describe_offer(
                part, setting, survey, totals, user, held, risks[i], taken, curve, features
            )
            features[PRICE_EXCESS] = min(excess, MOST_EXCESS)
            features[COST_EXCESS] = min(_excess(users[:count], values, i), MOST_EXCESS)
            scores[i] += judge_offer(guide, verdicts[user], features, layers)


@hot
def _excess(users: Ints, values: Floats, i: int) -> float:
    """By how much an offer's value exceeds the least among its user's offers."""
    excess = 0.0
    for j in range(len(users)):
        if users[j] == users[i]:
            excess = max(excess, values[i] - values[j])
    return excess


@hot
def _best(scores: Floats, temperature: float, random: Ints) -> int:
    """Add noise to the scores, and return the first of the highest."""
    best = 0
    for i in range(len(scores)):
        scores[i] += _noise(temperature, random)
        best = i if scores[i] > scores[best] else best
    return best
