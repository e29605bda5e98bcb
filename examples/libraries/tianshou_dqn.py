"""DQN with Tianshou, which takes the mask from an observation with the keys `obs` and `mask`."""

import gymnasium as gym
import numpy as np
import torch
from common import ENV_ID, Scorer, evaluate, require_progress
from smkp.envs import DictObservation
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from torch import Tensor, nn

ENVS, STEPS = 32, 16_000


class Values(nn.Module):
    """The network, with the arguments and results that Tianshou expects."""

    def __init__(self, net: Scorer) -> None:
        super().__init__()
        self.net = net

    def forward(self, obs: np.ndarray, state: None = None, **_: object) -> tuple[Tensor, None]:
        return self.net(torch.as_tensor(obs)), state


def make_env() -> gym.Env:
    return DictObservation(gym.make(ENV_ID), keys=("obs", "mask"))


torch.manual_seed(0)
np.random.seed(0)
env, envs = make_env(), DummyVectorEnv([make_env] * ENVS)
envs.seed(0)
net = Scorer(env.observation_space["obs"].shape[0], int(env.action_space.n))
policy = DiscreteQLearningPolicy(model=Values(net), action_space=env.action_space, eps_training=0.2)
algorithm = DQN(
    policy=policy,
    optim=AdamOptimizerFactory(lr=1e-2),
    gamma=1.0,  # so that the return is the objective
    n_step_return_horizon=2,
    target_update_freq=50,
)
collector = Collector(algorithm, envs, VectorReplayBuffer(STEPS, ENVS), exploration_noise=True)

before = evaluate(net)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=STEPS,
        collection_step_num_env_steps=10 * ENVS,
        update_step_num_gradient_steps_per_sample=0.05,
        batch_size=128,
        verbose=False,
        show_progress=False,
    )
)
require_progress("Tianshou DQN", before, evaluate(net))
