"""Imitation: every action that leads to an optimum is right, and each mistake has its price."""

from collections import deque
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..policies.learned.features import Features
from ..policies.learned.network import MASKED, Network, Scorer, sample
from ..problem.jit import Flags, Floats, Ints
from .regrets import FAILURE
from .teachers import Lesson

MINIBATCH, PASSES = 128, 2
REPLAYED = 4  # states of earlier rounds for each new one, if there are so many
PLAIN = 0.01  # the weight of the likelihood of the right actions, beside the regrets
SURE = 0.03  # a state with a smaller loss is learned from only by chance, and then counts for more


class _States(NamedTuple):
    """`regrets` is state x action, with the regret of moving on in the last column."""

    features: Features
    regrets: Floats
    weights: Floats

    def take(self, rows: Ints) -> "_States":
        return _States(self.features.take(rows), self.regrets[rows], self.weights[rows])

    @staticmethod
    def join(pieces: list["_States"]) -> "_States":
        features, regrets, weights = zip(*pieces, strict=True)
        return _States(Features.join(features), np.vstack(regrets), np.hstack(weights))


class Memory:
    """The states of the last rounds. Exact regrets cost far more than learning from them again."""

    def __init__(self, rounds: int) -> None:
        self._rounds = rounds
        self._kept: dict[Scorer, deque[_States]] = {}

    def mix(self, scorer: Scorer, new: _States, rng: np.random.Generator) -> _States:
        """The new states with a sample of the earlier ones. The new ones are then remembered."""
        kept = self._kept.setdefault(scorer, deque(maxlen=self._rounds))
        chance = REPLAYED / max(len(kept), 1)
        old = [s.take(np.flatnonzero(rng.random(len(s.weights)) < chance)) for s in kept]
        kept.append(new)
        return _States.join([new, *old])


def imitate(
    network: Network,
    optimizer: torch.optim.Optimizer,
    lessons: list[Lesson],
    memory: Memory,
    rng: np.random.Generator,
) -> float:
    """One round: play the lessons, then learn from their states. Returns the mean loss.

    Episodes follow the network's own choice among the actions short of failure. So it settles on
    the order of pairs that it finds easiest, and learns to go on well after its own mistakes.
    """
    seen: dict[Scorer, list[_States]] = {}
    actions = max(lesson.batch.actions for lesson in lessons)
    losses = [loss for lesson in lessons for loss in _play(network, lesson, actions, seen, rng)]
    for scorer, pieces in seen.items():
        features, regrets, weights = memory.mix(scorer, _States.join(pieces), rng)
        count = max(len(weights) // MINIBATCH, 1)
        passes = (np.array_split(rng.permutation(len(weights)), count) for _ in range(PASSES))
        for rows in map(np.sort, chain(*passes)):
            logits = scorer(features.take(rows), actions)[0]
            loss = _loss(logits, torch.from_numpy(regrets[rows])) * torch.from_numpy(weights[rows])
            optimizer.zero_grad()
            (loss.sum() / MINIBATCH).backward()
            optimizer.step()
    return float(np.concatenate(losses).mean())


@torch.no_grad()
def _play(
    network: Network,
    lesson: Lesson,
    actions: int,
    seen: dict[Scorer, list[_States]],
    rng: np.random.Generator,
) -> list[Floats]:
    """Add the states that are worth learning from to `seen`, and return the losses of all."""
    losses, own = [], lesson.batch.actions

    def act(observations: Floats, masks: Flags, episodes: Ints) -> Ints:
        regrets = lesson.regrets(observations, episodes).astype(np.float32)
        chosen = np.empty(len(episodes), dtype=np.int64)
        for scorer, rows, features in network.by_stage(observations, own):
            logits, regret = scorer(features, own)[0], torch.from_numpy(regrets[rows])
            chosen[rows] = sample(logits.masked_fill(regret >= FAILURE, MASKED), 1.0, rng)
            losses.append(_loss(logits, regret).numpy())
            chance = np.minimum(losses[-1] / SURE + 0.02, 1)
            kept = np.flatnonzero(rng.random(len(rows)) < chance)
            padded = np.insert(regrets[rows[kept]], [own - 1] * (actions - own), FAILURE, axis=1)
            states = _States(features.take(kept), padded, 1 / chance[kept])
            seen.setdefault(scorer, []).append(states)
        return chosen

    lesson.batch.play(act)
    return losses


def _loss(logits: Tensor, regrets: Tensor) -> Tensor:
    """A bound on each state's expected regret whose slope lasts where the network is sure."""
    logs = logits.log_softmax(dim=1)
    right = logs.masked_fill(regrets > 1e-6, MASKED).logsumexp(dim=1)
    top = logs.argmax(dim=1, keepdim=True)
    others = logs.scatter(1, top, MASKED)
    not_chosen = (-others.exp()).log1p().scatter(1, top, others.logsumexp(dim=1, keepdim=True))
    return -(regrets * not_chosen).sum(dim=1) - PLAIN * right
