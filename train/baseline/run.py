"""A run that trains the baseline. A resume starts new episodes, and so gives other weights."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from ...envs import ENV_IDS
from ...policies.learned.weights import RAW
from ...problem.jit import Flags, Floats, Ints
from ..examples import examples_of, stream
from ..rounds import RoundsRun
from ..sb3 import SB3VecEnv
from ..trainers import Progress
from .config import BaselineConfig
from .network import RawPolicy


class BaselineRun(RoundsRun):
    """Each round is one rollout and one update of MaskablePPO."""

    phase, kind = "ppo", RAW

    def __init__(
        self, config: BaselineConfig, folder: Path, progress: Progress, command: str
    ) -> None:
        super().__init__(config, folder, progress, command)
        env: Any = gym.make_vec(ENV_IDS[config.model], config.environments, family=config.family)
        self.envs = VecNormalize(SB3VecEnv(env), norm_obs=False, gamma=1.0)
        self.agent = MaskablePPO(
            RawPolicy,
            self.envs,
            n_steps=config.steps,
            batch_size=config.minibatch,
            n_epochs=config.epochs,
            gamma=1.0,
            gae_lambda=config.gae_lambda,
            ent_coef=config.entropy,
            policy_kwargs={"width": config.width},
            seed=config.seed,
            device="cpu",
        )
        self.agent.set_logger(Logger(None, []))
        self.network, self.optimizer = self.agent.policy.mlp_extractor, self.agent.policy.optimizer
        self.agent.lr_schedule = lambda _: self.optimizer.param_groups[0]["lr"]
        self.examples = examples_of(
            env.batch.model, env.batch.source, config.family, config.validation, "validation", 0
        )
        self.status["steps"], self.header["user_rows"] = 0, env.batch.source.room.users
        self._open({})
        episodes = stream(config.seed, "train", "episodes", self.status["rounds"])
        self.envs.seed(int(episodes.integers(2**32)))

    def _round(self, rng: np.random.Generator) -> None:
        self.agent.learn(1, reset_num_timesteps=False)
        self.status["steps"] += self.config.environments * self.config.steps

    def _validate(self) -> dict[str, Any]:
        def act(observations: Floats, masks: Flags, _: Ints) -> Ints:
            return self.agent.predict(observations, action_masks=masks, deterministic=True)[0]

        if not self.examples.solved:
            self.examples.solve_more(self.config.validation)
        return {"steps": self.status["steps"]} | self.examples.validate(act)

    def _in_words(self, validation: dict[str, Any]) -> str:
        return f"{validation['served']:.1%} served, gap {validation['gap']:.2%}"

    def _weights(self) -> dict[str, torch.Tensor]:
        return self.agent.policy.mlp_extractor.actor.state_dict()  # pyright: ignore[reportAttributeAccessIssue]
