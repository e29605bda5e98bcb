"""Playing episodes, and finding out what each of a step's offers would have led to."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...envs.drawn import Drawn, has_usual_draw
from ...envs.supply import Generated, Supply
from ...problem.families import Family
from ...problem.instance import Instance
from ...problem.jit import Flags, Floats, Ints
from ...problem.models import MODELS, Model
from ...search.models import single_station, worthwhile_stations
from ...search.priced.desk import Breadth
from ...search.priced.features import OFFER_FEATURES, USER_FEATURES
from ...search.priced.guide import Guide
from ...search.priced.planning import WHOLE, Planner
from ...search.priced.rollout import take_offer
from ...search.priced.setting import FASTEST, PRICE_TERMS, State

USERS, OFFERS = 3, 12  # the most that are compared at one step
TEMPERATURES = (0.5, 3.0)  # of the choice of those; the higher one tries users of low priority
ALWAYS_COMPARED = 10  # waiting users; with more, playing on is long, so only some steps are
NEAR_END = Breadth(users=2, variants=3)  # of playing on, with at most two users left
MIDWAY = Breadth(users=1, variants=2)  # with up to `ENDGAME`
FAR_FROM_END = Breadth(users=1, variants=1)
ENDGAME = 5
OFFERS_PER_USER = 3  # compared before the endgame, where the order of users matters most
WANDER = 0.2  # how often an episode goes on with any compared offer, not the best-scored one
PENALTY, PENALTY_PER_DEMAND = 8.0, 4.0  # for a user left out, in typical costs of a pair


class Comparison(NamedTuple):
    """Offers at one step and how they ended. Stacked, each array has a first axis of steps."""

    users: Floats  # [USERS, USER_FEATURES]
    real: Flags  # [OFFERS] False for padding
    user: Ints  # [OFFERS] the row of `users`
    features: Floats  # [OFFERS, OFFER_FEATURES]
    value: Floats  # [OFFERS]
    terms: Floats  # [OFFERS, PRICE_TERMS] summed over the bundle's channels
    regret: Floats  # [OFFERS] by how much it ended worse than the best, in typical costs


class Episode:
    """One part of an instance, with the guide that plays it."""

    def __init__(
        self,
        instance: Instance,
        model: Model,
        guide: Guide,
        rng: np.random.Generator,
        penalty: float = 1.0,
    ) -> None:
        parts = model.parts(instance)
        part = parts[rng.integers(len(parts))]
        if model.pays_stations:  # the policy plays one station at a time
            part = single_station(part, rng.choice(worthwhile_stations(part)))
        self.planner, self.rng = Planner(model, part, guide, rng), rng
        demand = self.planner.setting.demand[:, FASTEST].mean()
        self.penalty = penalty * (PENALTY + PENALTY_PER_DEMAND * demand) * len(part.station_cost)

    def comparisons(self) -> Iterator[Comparison]:
        """Play to the end, with a comparison at some of the steps that leave a choice."""
        planner, rng, state = self.planner, self.rng, State.start(self.planner.part)
        breadth = WHOLE._replace(users=USERS, temperature=float(rng.choice(TEMPERATURES)))
        while count := planner.offers(breadth, state):
            waiting, offers = state.waiting.sum(), planner.desk.offers
            if waiting == 1 and not planner.setting.idle_moves:
                return
            chosen = np.argsort(-offers.score[:count], kind="stable")
            chosen = chosen[:OFFERS] if waiting <= ENDGAME else _spread(chosen, offers.user, rng)
            successors = [state.copy() for _ in chosen]
            for i, successor in zip(chosen, successors, strict=True):
                take_offer(offers, i, successor)
            if count > 1 and rng.random() * waiting < ALWAYS_COMPARED:
                yield self._compare(chosen, successors, waiting)
            state = successors[rng.integers(len(chosen)) if rng.random() < WANDER else 0]

    def _compare(self, chosen: Ints, successors: list[State], waiting: int) -> Comparison:
        shown = self.show(chosen, waiting)  # before playing on overwrites the offers
        breadth, losses = (
            NEAR_END if waiting <= 3 else MIDWAY if waiting <= ENDGAME else FAR_FROM_END,
            [],
        )
        for state in successors:
            left_out, objective = self.planner.outcome(self.planner.roll_out(breadth, state.copy()))
            losses.append(objective + self.penalty * left_out)
        shown.regret[: len(chosen)] = np.array(losses) - min(losses)
        return shown

    def show(self, chosen: Ints, waiting: int) -> Comparison:
        """What the network sees of these open offers."""
        desk, terms = self.planner.desk, self.planner.setting.terms
        offers, count = desk.offers, len(chosen)
        shown = Comparison(
            users=np.zeros((USERS, USER_FEATURES), np.float32),
            real=np.arange(OFFERS) < count,
            user=np.zeros(OFFERS, np.int64),
            features=np.zeros((OFFERS, OFFER_FEATURES), np.float32),
            value=np.zeros(OFFERS, np.float32),
            terms=np.zeros((OFFERS, PRICE_TERMS), np.float32),
            regret=np.zeros(OFFERS, np.float32),
        )
        users, shown.user[:count] = np.unique(offers.user[chosen], return_inverse=True)
        shown.users[: len(users)] = desk.minds.features[users]
        shown.features[:count], shown.value[:count] = offers.features[chosen], offers.value[chosen]
        for row, i in enumerate(chosen if waiting > 1 else ()):  # the last user pays no prices
            shown.terms[row] = terms[offers.channel[i, : offers.size[i]]].sum(axis=0)
        return shown


def _spread(ranked: Ints, users: Ints, rng: np.random.Generator) -> Ints:
    """Each user's best-scored offer, and a few of its others at random."""
    chosen = []
    for user in dict.fromkeys(users[ranked].tolist()):
        best, *others = ranked[users[ranked] == user]
        chosen += [best, *rng.permutation(others)[: OFFERS_PER_USER - 1]]
    return np.array(chosen)


def quick_draws(supply: Supply) -> Callable[[np.random.Generator, int], list[Instance]]:
    """The supply's `draw`, or where it has one the environments' far faster way to the same."""
    family = supply.maker if isinstance(supply, Generated) else None
    if not (isinstance(family, Family) and has_usual_draw(family)):
        return supply.draw
    source = Drawn(family, MODELS["hom"])

    def draw(rng: np.random.Generator, count: int) -> list[Instance]:
        arrays = source.draw(rng, count)
        return [source.instance(arrays, slot) for slot in range(count)]

    return draw


def stack(comparisons: list[Comparison]) -> Comparison:
    """Several comparisons as one."""
    return Comparison(*map(np.stack, zip(*comparisons, strict=True)))
