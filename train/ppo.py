"""MaskablePPO, with each episode measured against others on the same instance.

Costs differ far more between instances than between good and poor allocations of one, so a learned
critic's error would drown the signal. The mean over a group of episodes has no such error.
"""

from collections.abc import Iterator

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBufferSamples
from stable_baselines3.common.logger import Logger

from ..envs.batch import Batch
from ..envs.sources import Source
from ..policies.learned.network import Network, sample
from ..problem.jit import Flags, Floats, Ints
from ..problem.models import Model
from .config import Ppo
from .sb3 import SharedPolicy

MINIBATCH = 256
CERTAIN = -0.002  # an action of a higher log-probability has next to no gradient, and is left out


class Learner:
    """Rounds of PPO on one family. Several learners may share a network and its optimizer."""

    def __init__(
        self,
        network: Network,
        optimizer: torch.optim.Optimizer,
        model: Model,
        source: Source,
        settings: Ppo,
    ) -> None:
        self.network, self.settings = network, settings
        self.batch = Batch(model, source, settings.instances * settings.episodes, settings.recourse)
        spaces = gym.Env()
        spaces.observation_space, spaces.action_space = self.batch.spaces()
        with torch.random.fork_rng():
            self.ppo = MaskablePPO(
                SharedPolicy,
                spaces,
                learning_rate=lambda _: optimizer.param_groups[0]["lr"],
                n_steps=MINIBATCH,
                batch_size=MINIBATCH,
                n_epochs=1,
                normalize_advantage=False,
                ent_coef=settings.entropy,
                vf_coef=0.0,
                device="cpu",
            )
        assert isinstance(self.ppo.policy, SharedPolicy)
        self.ppo.policy.adopt(network, optimizer)
        self.ppo.set_logger(Logger(None, []))

    def learn(self, rng: np.random.Generator) -> float:
        """One round: play groups of episodes, and update. Returns their mean regret in a group."""
        batch, groups, size = self.batch, self.settings.instances, self.settings.episodes
        batch.load(batch.source.draw(rng, groups))
        batch.begin(batch.all, batch.all // size)
        batch.draw_availability(batch.all, rng)
        batch.state.up[:] = batch.state.up[batch.all // size * size]
        returns, (episode, *steps) = self._play(rng)

        returns, paid = returns.reshape(groups, size), batch.state.paid.reshape(groups, size)
        scale = np.maximum(
            paid[np.arange(groups), returns.argmax(axis=1)], batch.arrays.penalty / 200
        )
        regret = np.log1p((returns.max(axis=1, keepdims=True) - returns) / scale[:, None])
        spread = regret.std(axis=1, keepdims=True)
        advantage = ((regret.mean(axis=1, keepdims=True) - regret) / (spread + 0.1)).ravel()[
            episode
        ]
        useful = rng.permutation(np.flatnonzero((np.abs(advantage) > 1e-6) & (steps[-1] < CERTAIN)))
        if len(useful) > 1:
            columns = (column[useful] for column in (*steps, 4 * advantage))
            self.ppo.rollout_buffer = _Steps(*columns)  # pyright: ignore[reportAttributeAccessIssue]
            self.ppo.train()
        return float(regret.mean())

    @torch.inference_mode()
    def _play(self, rng: np.random.Generator) -> tuple[Floats, list[Floats]]:
        """The returns, and each step's episode, observation, mask, action and log-probability."""
        steps = []

        def act(observations: Floats, masks: Flags, episodes: Ints) -> Ints:
            # Episodes of a group often stand in the same state, which is then scored once.
            keys = observations.view(f"V{observations[0].nbytes}").ravel()
            _, first, same = np.unique(keys, return_index=True, return_inverse=True)
            logits = self.network(observations[first], masks.shape[1])[0].log_softmax(dim=1)[same]
            actions = sample(logits, 1.0, rng)
            chosen = logits.numpy()[np.arange(len(actions)), actions]
            steps.append((episodes, observations, masks, actions, chosen))
            return actions

        returns = self.batch.play(act)
        return returns, [np.concatenate(column) for column in zip(*steps, strict=True)]


class _Steps:
    """Shuffled steps, with what `MaskablePPO.train` asks of a rollout buffer."""

    def __init__(self, *columns: Floats) -> None:
        self._columns = columns
        self.values = self.returns = np.zeros(len(columns[0]), dtype=np.float32)

    def get(self, size: int) -> Iterator[MaskableRolloutBufferSamples]:
        pieces = max(round(len(self.values) / size), 1)
        split = (torch.from_numpy(c).tensor_split(pieces) for c in (*self._columns, self.values))
        for observations, masks, actions, chosen, advantages, zeros in zip(*split, strict=True):
            yield MaskableRolloutBufferSamples(
                observations, actions, zeros, chosen, advantages.float(), zeros, masks
            )
