"""How fast the environments step."""

import time
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from ...envs import ENV_IDS

BATCH = 1024
REPLAYS = 3


def environments(quick: bool) -> pd.DataFrame:
    """Steps in a second of CPU time, with resets, and without the time for choosing actions.

    Each figure is the best of a few replays, as other work on the machine only ever slows one down.
    """
    steps, rows = 2000 if quick else 40_000, []
    cartpole = _single_speed(gym.make("CartPole-v1"), steps)
    for model, name in ENV_IDS.items():
        single = _single_speed(gym.make(name), steps)
        native = _vector_speed(gym.make_vec(name, BATCH), steps * 10)
        # SyncVectorEnv takes as long for each episode whatever their number.
        synced = _vector_speed(gym.make_vec(name, 8 if quick else 64, "sync"), steps // 2)
        rows.append(
            {
                "model": model,
                "CartPole": cartpole,
                "single": single,
                "share of CartPole": single / cartpole,
                "SyncVectorEnv": synced,
                "batched": native,
                "times Sync": native / synced,
                "target": "a third, 20 times",
                "met": single >= cartpole / 3 and native >= 20 * synced,
            }
        )
    return pd.DataFrame(rows)


def _single_speed(env: Any, steps: int) -> float:
    """Record random episodes, and time them when they are played again."""
    rng, actions, seconds = np.random.default_rng(0), [], []
    masks = getattr(env.unwrapped, "action_masks", lambda: np.ones(env.action_space.n))
    for recording in (True, *[False] * REPLAYS):
        env.reset(seed=0)
        began = time.process_time()
        for step in range(steps):
            if recording:
                actions.append(int(_any_allowed(masks(), rng)))
            _, _, terminated, truncated, _ = env.step(actions[step])
            if terminated or truncated:
                env.reset()
        seconds.append(time.process_time() - began)
    return steps / min(seconds[1:])


def _vector_speed(env: Any, steps: int) -> float:
    """The same for a vector environment. Steps that only start an episode do not count."""
    rng, actions, counted = np.random.default_rng(0), [], 0
    masks = getattr(env, "action_masks", lambda: np.array(env.call("action_masks")))
    env.reset(seed=0)
    while len(actions) * env.num_envs < steps:
        actions.append(_any_allowed(masks(), rng))
        counted += env.num_envs - env.step(actions[-1])[2].sum()
    seconds = []
    for _ in range(REPLAYS):
        env.reset(seed=0)
        began = time.process_time()
        for action in actions:
            env.step(action)
        seconds.append(time.process_time() - began)
    return counted / min(seconds)


def _any_allowed(masks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (masks * (1 + rng.random(masks.shape))).argmax(axis=-1)
