"""Masked PPO with TorchRL, on the batched environment."""

import gymnasium as gym
import torch
from common import ENV_ID, Scorer, evaluate, require_progress
from smkp.envs import VectorDictObservation
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.collectors import Collector
from torchrl.envs import DTypeCastTransform, GymWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

ENVS, STEPS, ROUNDS, EPOCHS, MINIBATCH = 128, 16, 25, 3, 512

torch.manual_seed(0)
envs = gym.make_vec(ENV_ID, ENVS, autoreset_mode=gym.vector.AutoresetMode.DISABLED)
width, actions = envs.single_observation_space.shape[0], int(envs.single_action_space.n)
env = GymWrapper(VectorDictObservation(envs), categorical_action_encoding=True)
env = env.append_transform(DTypeCastTransform(torch.int8, torch.bool, in_keys=["action_mask"]))
env.set_seed(0)

net = Scorer(width, actions)
actor = ProbabilisticActor(
    TensorDictModule(net, in_keys=["observation"], out_keys=["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
critic = ValueOperator(nn.Sequential(nn.Linear(width, 64), nn.Tanh(), nn.Linear(64, 1)))
advantage = GAE(gamma=1.0, lmbda=0.95, value_network=critic)  # the return is then the objective
objective = ClipPPOLoss(actor, critic, normalize_advantage=True)
optimizer = torch.optim.Adam(objective.parameters(), lr=1e-2)

before = evaluate(net)
frames = ENVS * STEPS
collector = Collector(
    env,
    actor,
    frames_per_batch=frames,
    total_frames=ROUNDS * frames,
    auto_register_policy_transforms=True,
)
for rollout in collector:
    with torch.no_grad():
        samples = advantage(rollout).reshape(-1)
    for _ in range(EPOCHS):
        for rows in torch.randperm(frames).split(MINIBATCH):
            losses = objective(samples[rows])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
            optimizer.step()

require_progress("TorchRL PPO", before, evaluate(net))
