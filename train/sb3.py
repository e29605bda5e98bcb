"""The batched environment and the network, in the forms that Stable-Baselines3 takes."""

from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices
from torch import Tensor, nn

from ..envs.vector import AllocationVectorEnv
from ..policies.learned.network import Network, actor
from ..problem.errors import InputError
from ..problem.jit import Flags, Floats, Ints


class SB3VecEnv(VecEnv):
    """Wraps what `gym.make_vec` returns. An episode that ends starts again in the same step."""

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(env, AllocationVectorEnv):
            raise InputError(
                'expected the unwrapped result of gym.make_vec("smkp/...", num_envs), '
                f"found {type(env).__name__}"
            )
        self.env = env
        self._totals = np.zeros((2, env.num_envs))  # each episode's return and length
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Floats:
        observations, _ = self.env.reset(seed=self._seeds[0], options=self._options[0])
        self._totals[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Floats, Floats, Flags, list[dict[str, Any]]]:
        observations, rewards, done, _, info = self.env.step(self._actions)
        infos: list[dict[str, Any]] = [
            {"masked": masked, "TimeLimit.truncated": False} for masked in info["masked"].tolist()
        ]
        ended, batch = np.flatnonzero(done), self.env.batch
        self._totals[0] += rewards
        self._totals[1] += 1
        if len(ended):
            returns, lengths = self._totals[:, ended].tolist()
            for e, last, r, n in zip(ended, observations[ended], returns, lengths, strict=True):
                infos[e] |= {"terminal_observation": last, "episode": {"r": r, "l": int(n)}}
            self._totals[:, ended] = 0
            batch.restart(ended, len(ended), self.env.np_random)
            observations[ended] = batch.look(ended)
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> list[Any]:
        return list(self.env.render())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise InputError("the episodes share their attributes; leave out the indices")
        setattr(self.env, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method that gives nothing, or a result for each episode as `action_masks` does."""
        results = getattr(self.env, method_name)(*args, **kwargs)
        return [None if results is None else results[e] for e in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class SharedPolicy(MaskableActorCriticPolicy):
    """Use in place of "MlpPolicy". `policy_kwargs` may set `width` and `depth`."""

    def __init__(self, *args: Any, width: int = 48, depth: int = 2, **kwargs: Any) -> None:
        self.width, self.depth = width, depth
        super().__init__(*args, **kwargs)

    def adopt(self, network: Network, optimizer: torch.optim.Optimizer) -> None:
        """Train this network, which other policies may share, in place of its own."""
        self.mlp_extractor.network, self.optimizer = network, optimizer

    def _act_at_any_size(self, observations: Floats, masks: Flags, episodes: Ints) -> Ints:
        """What `run_agent` calls, since `predict` insists on the size that it was trained at."""
        return actor(self.mlp_extractor.network)(observations, masks, episodes)

    def _build(self, lr_schedule: Schedule) -> None:
        network = Network(self.width, self.depth, two_stage=True)
        actions = int(self.action_space.n)  # pyright: ignore[reportAttributeAccessIssue]
        self.mlp_extractor: Any = _Heads(network, actions)
        self.action_net: Any = nn.Identity()
        self.value_net: Any = nn.Identity()
        settings: dict[str, Any] = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width, "depth": self.depth}


class _Heads(nn.Module):
    """Gives the logits and the values themselves where SB3 expects the layers before them."""

    def __init__(self, network: Network, actions: int) -> None:
        super().__init__()
        self.network, self.actions = network, actions

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        if not observations.is_cpu:
            raise InputError('SharedPolicy runs on the CPU; give the algorithm device="cpu"')
        if observations.min() < 0:
            raise InputError("SharedPolicy needs raw observations, as with norm_obs=False")
        logits, values = self.network(observations.numpy(), self.actions)
        return logits, values[:, None]

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]
