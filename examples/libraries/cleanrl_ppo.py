"""Masked PPO in one file, in the style of CleanRL, on the batched environment."""

import gymnasium as gym
import torch
from common import ENV_ID, Scorer, evaluate, require_progress
from torch import Tensor, nn
from torch.distributions import Categorical

ENVS, STEPS, ROUNDS, EPOCHS, MINIBATCH = 128, 16, 25, 3, 512
LAMBDA, CLIP, ENTROPY = 0.95, 0.2, 0.01  # the discount is 1, so that the return is the objective

torch.manual_seed(0)
envs = gym.make_vec(ENV_ID, ENVS, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
width, actions = envs.single_observation_space.shape[0], int(envs.single_action_space.n)
actor = Scorer(width, actions)
critic = nn.Sequential(nn.Linear(width, 64), nn.Tanh(), nn.Linear(64, 1), nn.Flatten(0))
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=1e-2)


def policy(observation: Tensor, mask: Tensor) -> Categorical:
    return Categorical(logits=actor(observation).masked_fill(mask == 0, -1e9))


before = evaluate(actor)
observation, info = envs.reset(seed=0)
for _ in range(ROUNDS):
    rollout = []
    with torch.no_grad():
        for _ in range(STEPS):
            seen, mask = torch.tensor(observation), torch.tensor(info["action_mask"])
            action = (choice := policy(seen, mask)).sample()
            observation, reward, terminated, _, info = envs.step(action.numpy())
            outcome = torch.tensor(reward).float(), torch.tensor(~terminated)
            rollout.append((seen, mask, action, choice.log_prob(action), critic(seen), *outcome))
        *taken, value, reward, goes_on = map(torch.stack, zip(*rollout, strict=True))
        next_value = torch.cat([value[1:], critic(torch.tensor(observation))[None]])
    advantage = reward + goes_on * next_value - value
    for t in reversed(range(STEPS - 1)):
        advantage[t] += LAMBDA * goes_on[t] * advantage[t + 1]

    samples = [column.flatten(0, 1) for column in (*taken, advantage, advantage + value)]
    for _ in range(EPOCHS):
        for rows in torch.randperm(STEPS * ENVS).split(MINIBATCH):
            seen, mask, action, log_prob, gain, target = (column[rows] for column in samples)
            choice, gain = policy(seen, mask), (gain - gain.mean()) / (gain.std() + 1e-8)
            ratio = (choice.log_prob(action) - log_prob).exp()
            clipped = torch.min(ratio * gain, ratio.clamp(1 - CLIP, 1 + CLIP) * gain)
            loss = (critic(seen) - target) ** 2 / 2 - clipped - ENTROPY * choice.entropy()
            optimizer.zero_grad()
            loss.mean().backward()
            optimizer.step()

require_progress("CleanRL-style PPO", before, evaluate(actor))
