"""How fast the environments step, and what a copy of one costs."""

import copy
import time
import timeit
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from ...envs import ENV_IDS, MULTISTAGE_ENV_ID

BASELINE = "CartPole-v1"
BATCH = 1024
SYNCED = 16  # SyncVectorEnv takes as long for each episode whatever their number
REPLAYS = 3
COPIES = 20


def environments(quick: bool) -> pd.DataFrame:
    """Steps in a second of wall time, with resets, and without the time for choosing actions.

    Each figure is the best of a few replays, as other work on the machine only ever slows one down.
    """
    steps, batched_steps = (200, 10) if quick else (10_000, 200)
    names = (*ENV_IDS.values(), MULTISTAGE_ENV_ID, BASELINE)
    return pd.DataFrame([_row(name, steps, batched_steps) for name in names])


def _row(name: str, steps: int, batched_steps: int) -> dict[str, Any]:
    def batched(**options: Any) -> float:
        return _vector_speed(gym.make_vec(name, BATCH, **options), batched_steps)

    env, synced = gym.make(name), gym.make_vec(name, SYNCED, "sync")
    threaded = name in ENV_IDS.values()
    return {
        "environment": name,
        "single, steps/s": _single_speed(env, steps),
        "SyncVectorEnv, steps/s": _vector_speed(synced, steps // SYNCED // 2),
        "batched on 1 thread, steps/s": batched(threads=1) if threaded else batched(),
        "batched on 2 threads, steps/s": batched(threads=2) if threaded else np.nan,
        "deep copy, ms": 1000 * _copy_seconds(env),
    }


def _single_speed(env: Any, steps: int) -> float:
    """Record random episodes, and time them when they are played again."""
    rng, actions, seconds = np.random.default_rng(0), [], []
    for recording in (True, *[False] * REPLAYS):
        _, info = env.reset(seed=0)
        began = time.perf_counter()
        for step in range(steps):
            if recording:
                actions.append(int(_any_allowed(info, (env.action_space.n,), rng)))
            _, _, terminated, truncated, info = env.step(actions[step])
            if terminated or truncated:
                _, info = env.reset()
        seconds.append(time.perf_counter() - began)
    return steps / min(seconds[1:])


def _vector_speed(envs: Any, steps: int) -> float:
    """The same for a vector environment. Steps that only begin an episode do not count."""
    rng, actions, counted, ended = np.random.default_rng(0), [], 0, 0
    _, info = envs.reset(seed=0)
    for _ in range(steps):
        actions.append(_any_allowed(info, (envs.num_envs, envs.single_action_space.n), rng))
        counted += envs.num_envs - ended
        _, _, terminated, truncated, info = envs.step(actions[-1])
        ended = (terminated | truncated).sum()
    seconds = []
    for _ in range(REPLAYS):
        envs.reset(seed=0)
        began = time.perf_counter()
        for action in actions:
            envs.step(action)
        seconds.append(time.perf_counter() - began)
    return counted / min(seconds)


def _copy_seconds(env: Any) -> float:
    """The time for a deep copy of an environment, as it stands after all the steps above."""
    return min(timeit.repeat(lambda: copy.deepcopy(env), number=1, repeat=COPIES))


def _any_allowed(info: dict[str, Any], shape: tuple[int, ...], rng: np.random.Generator) -> Any:
    return (info.get("action_mask", 1) * (1 + rng.random(shape))).argmax(axis=-1)
