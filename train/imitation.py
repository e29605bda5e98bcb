"""Imitation of the oracle, with every action that leads to its allocation counted as right."""

import numpy as np
import torch

from ..envs.batch import Batch
from ..envs.replay import best_moves, leading_to
from ..policies.learned.network import MASKED, Network, sample
from ..problem.moves import KEEP
from ..problem.parts import FREE, Plan
from .examples import Examples

EPISODES = 128
UPDATES = 32  # in a round


def imitate(
    network: Network, optimizer: torch.optim.Optimizer, examples: Examples, rng: np.random.Generator
) -> float:
    """One round: step some episodes, with an update at each step. Returns the mean loss.

    The loss is minus the log of the probability of all right actions together, and the episodes go
    on with the network's own choice among them. So the network is free to settle on the order of
    pairs that it finds easiest to predict.
    """
    batch = examples.batch(EPISODES, "agent")
    state, losses = batch.state, []
    moves = np.full_like(state.move, KEEP)
    for _ in range(UPDATES):
        ended = np.flatnonzero(state.done)
        batch.begin(ended, rng.integers(len(examples.stock), size=len(ended)))
        owner, station = examples.goals(state.slot)
        if batch.recourse:
            batch.draw_availability(ended, rng)
            for e in ended:
                moves[e] = best_moves(batch, e, _plans(batch, e, owner[e], station[e]))
        observations = batch.look(batch.all)
        right = torch.from_numpy(leading_to(observations, batch.actions, owner, station, moves))
        logits = network(observations, batch.actions)[0]
        among_right = logits.masked_fill(~right, MASKED)
        loss = (logits.logsumexp(dim=1) - among_right.logsumexp(dim=1)).mean()
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        batch.step(batch.all, sample(among_right, 1.0, rng))
        losses.append(loss.item())
    return float(np.mean(losses))


def _plans(batch: Batch, episode: int, owner: np.ndarray, station: np.ndarray) -> list[Plan]:
    cuts = batch.source.shape.first[1:-1]
    users = np.append(batch.users(episode), FREE)[owner]
    return list(map(Plan, np.split(users, cuts), np.split(station, cuts)))
