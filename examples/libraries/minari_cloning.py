"""Record the oracle's episodes as a Minari dataset, and clone its actions from that."""

import os
import tempfile
import warnings

import gymnasium as gym
import minari
import numpy as np
import torch
from common import ENV_ID, Scorer, evaluate, require_progress
from smkp.envs import demonstrate
from smkp.oracle import solve
from torch import nn

EPISODES, UPDATES, MINIBATCH, NAME = 100, 500, 128, "smkp/het1-oracle-v0"

warnings.filterwarnings("ignore", ".* is set to None")  # Minari asks for an author and a link

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # leave this out to keep the dataset
    env = minari.DataCollector(gym.make(ENV_ID), record_infos=True)
    for seed in range(EPISODES):
        list(demonstrate(env, solve, seed=seed))
    env.create_dataset(NAME, algorithm_name="smkp oracle", description="Optimal episodes of k8")
    episodes = list(minari.load_dataset(NAME).iterate_episodes())

# Observations and infos have one entry more than actions: the one after the last step.
seen = torch.tensor(np.concatenate([episode.observations[:-1] for episode in episodes]))
masks = torch.tensor(np.concatenate([episode.infos["action_mask"][:-1] for episode in episodes]))
actions = torch.tensor(np.concatenate([episode.actions for episode in episodes]))

torch.manual_seed(0)
net = Scorer(seen.shape[1], masks.shape[1])
optimizer = torch.optim.Adam(net.parameters(), lr=1e-2)
before = evaluate(net)
for rows in torch.randint(len(seen), (UPDATES, MINIBATCH)):
    logits = net(seen[rows]).masked_fill(masks[rows] == 0, -1e9)
    optimizer.zero_grad()
    nn.functional.cross_entropy(logits, actions[rows]).backward()
    optimizer.step()

require_progress("Minari behaviour cloning", before, evaluate(net))
