"""What imitation is told about each action: its regret, which is 0 if it leads to an optimum."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..envs.batch import Batch
from ..envs.replay import best_moves, leading_to
from ..envs.sources import Source
from ..problem.jit import Floats, Ints
from ..problem.models import Model
from ..problem.parts import FREE, Plan
from ..problem.recourse_search import KEEP
from .examples import Examples
from .regrets import FAILURE, Regrets


class Lesson(NamedTuple):
    """Episodes that have just begun, and the regrets for the observations of some of them."""

    batch: Batch
    regrets: Callable[[Floats, Ints], Floats]


def from_tables(model: Model, source: Source, episodes: int, rng: np.random.Generator) -> Lesson:
    """New instances, with the exact regret of each action in any state."""
    batch = Batch(model, source, episodes, None)
    batch.load(source.draw(rng, episodes))
    batch.begin(batch.all, batch.all)
    regrets = Regrets(batch)
    return Lesson(batch, lambda _, live: regrets(live))


def from_answers(examples: Examples, episodes: int, rng: np.random.Generator) -> Lesson:
    """Solved instances. An action is right if it leads to the oracle's allocation in some order."""
    batch = examples.batch(episodes, "agent")
    batch.begin(batch.all, rng.integers(len(examples.arrays), size=episodes))
    batch.draw_availability(batch.all, rng)
    owner, station = examples.goals(batch.state.slot)
    moves = np.full_like(owner, KEEP)
    for e in range(episodes if batch.recourse else 0):
        users = np.append(batch.users(e), FREE)[owner[e]]
        plans = map(Plan, batch.by_part(e, users), batch.by_part(e, station[e]))
        moves[e] = best_moves(batch, e, list(plans))

    def regrets(observations: Floats, live: Ints) -> Floats:
        goal = owner[live], station[live], moves[live]
        return FAILURE * ~leading_to(observations, batch.actions, *goal)

    return Lesson(batch, regrets)
