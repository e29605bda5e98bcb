"""Wrappers for libraries that want the mask in the observation, and for constrained RL.

They read only `info`, so they fit every smkp environment.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Dict, MultiBinary
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

KEYS = ("observation", "action_mask")


class DictObservation(gym.Wrapper, RecordConstructorArgs):
    """Observe a dict of the observation and the action mask, as 0 and 1 in `int8`.

    Args:
        env: An smkp environment.
        keys: The names of the two entries. Tianshou wants `("obs", "mask")`.
    """

    def __init__(self, env: gym.Env, keys: tuple[str, str] = KEYS) -> None:
        RecordConstructorArgs.__init__(self, keys=keys)
        gym.Wrapper.__init__(self, env)
        self._keys = keys
        self.observation_space = _dict_space(keys, env.observation_space, env.action_space)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return _with_mask(self._keys, observation, info["action_mask"]), info

    def step(self, action: Any) -> tuple[dict[str, Any], Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        both = _with_mask(self._keys, observation, info["action_mask"])
        return both, reward, terminated, truncated, info


class _VectorWrapper(VectorWrapper):
    @property
    def autoreset_mode(self) -> AutoresetMode:
        """The wrapped environment's. TorchRL reads it here, and not in `metadata`."""
        return self.metadata["autoreset_mode"]


class VectorDictObservation(_VectorWrapper):
    """`DictObservation` for what `gym.make_vec` returns. It also converts `final_obs`.

    Args:
        env: An smkp vector environment.
        keys: The names of the two entries.
    """

    def __init__(self, env: VectorEnv, keys: tuple[str, str] = KEYS) -> None:
        super().__init__(env)
        self._keys = keys
        space = _dict_space(keys, env.single_observation_space, env.single_action_space)
        self.single_observation_space = space
        self.observation_space = batch_space(space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return _with_mask(self._keys, observations, info["action_mask"]), info

    def step(self, actions: Any) -> tuple[dict[str, Any], Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for e in np.flatnonzero(info.get("_final_obs", False)):
            last, mask = info["final_obs"][e], info["final_info"]["action_mask"][e]
            info["final_obs"][e] = _with_mask(self._keys, last, mask)
        both = _with_mask(self._keys, observations, info["action_mask"])
        return both, rewards, terminated, truncated, info


class PenaltyAsCost(gym.Wrapper, RecordConstructorArgs):
    """Move the penalties for unserved users and masked actions from the reward to `info["cost"]`.

    The return is then minus the objective, and the costs add up to 0 exactly when every user is
    served and no action is masked.

    Args:
        env: An smkp environment, below any wrapper that scales rewards.
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"cost": 0.0}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        cost = info["penalty_paid"]
        return observation, float(reward) + cost, terminated, truncated, info | {"cost": cost}


class VectorPenaltyAsCost(_VectorWrapper):
    """`PenaltyAsCost` for what `gym.make_vec` returns.

    `info["cost"]` belongs to the step's rewards in every autoreset mode, also where an episode
    ended and the rest of `info` is about the next one.

    Args:
        env: An smkp vector environment, below any wrapper that scales rewards.
    """

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return observations, info | self._cost(np.zeros(self.num_envs))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        cost = info["penalty_paid"].copy()
        if "final_info" in info:
            final, ended = info["final_info"], info["_final_info"]
            cost[ended] = final["penalty_paid"][ended]
            final |= {"cost": cost * ended, "_cost": ended.copy()}
        return observations, rewards + cost, terminated, truncated, info | self._cost(cost)

    def _cost(self, cost: np.ndarray) -> dict[str, Any]:
        return {"cost": cost, "_cost": np.ones(self.num_envs, dtype=np.bool_)}


def _dict_space(keys: tuple[str, str], observations: gym.Space, actions: Any) -> Dict:
    return Dict({keys[0]: observations, keys[1]: MultiBinary(int(actions.n))})


def _with_mask(keys: tuple[str, str], observation: Any, mask: np.ndarray) -> dict[str, Any]:
    return {keys[0]: observation, keys[1]: mask.copy()}
