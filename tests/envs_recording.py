"""Seeded random episodes, in a form that a release can record and every later one must repeat."""

import hashlib

import gymnasium as gym
import numpy as np
from smkp.envs import ENV_IDS
from support import cases

STEPS = 40
CASES = [
    f"{model} {source}" for model in ENV_IDS for source in ("k8", "two-cells", "unusual", "batch")
]


def digest(*arrays):
    return hashlib.sha256(b"".join(np.asarray(a).tobytes() for a in arrays)).hexdigest()[:12]


def any_action(masks, rng):
    """Mostly an allowed one."""
    return ((masks | (rng.random(masks.shape) < 0.03)) * (1 + rng.random(masks.shape))).argmax(-1)


def record(case):
    """For each episode its actions, its return, and a digest of all that the agent was given."""
    model, source = case.split()
    name, rng = ENV_IDS[model], np.random.default_rng(0)
    if source == "batch":
        return batched(gym.make_vec(name, 64), rng, "het2" in model)
    if source != "unusual":
        env = gym.make(name, family=source)
        return [episode(env, seed, rng, "het2" in model) for seed in range(6)]
    instances = [case["instance"] for case in cases("unusual")[::2] if model in case["optimum"]]
    return [episode(gym.make(name, instance=i), 0, rng, "het2" in model) for i in instances]


def episode(env, seed, rng, two_stage):
    env.reset(seed=seed)
    cells = env.unwrapped.instance.cells
    shown = {"available": [rng.integers(2, size=len(cell.channels)) for cell in cells]}
    given = [env.reset(seed=seed, options=shown if two_stage else None)[0]]
    actions, total, done = [], 0.0, False
    while not done:
        mask = env.unwrapped.action_masks()
        actions.append(int(any_action(mask, rng)))
        observation, reward, done, _, info = env.step(actions[-1])
        given += [mask, observation, np.float32(reward + 0.0), info["masked"]]
        total += reward
    return {"actions": actions, "return": round(total, 9), "given": digest(*given)}


def batched(envs, rng, two_stage):
    """With automatic resets. A two-stage run only starts, as its later draws may change."""
    given = [envs.reset(seed=1)[0]]
    for _ in range(0 if two_stage else STEPS):
        observations, rewards, done, _, _ = envs.step(any_action(envs.action_masks(), rng))
        given += [observations, (rewards + 0.0).astype(np.float32), done]
    return digest(*given)
