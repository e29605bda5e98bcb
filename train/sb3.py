"""The batched environment and the network, in the forms that Stable-Baselines3 takes."""

from typing import Any, Self

import numpy as np
import torch
from gymnasium.vector import AutoresetMode, VectorEnv
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices
from torch import Tensor, nn
from torch.distributions import Categorical

from ..envs.observation import count_actions
from ..envs.vector_shell import VectorShell
from ..policies.learned.network import MASKED, Network, actor
from ..problem.arrays import BoolArray, Observation
from ..problem.errors import InputError
from ..problem.jit import Flags, Floats, Ints


class SB3VecEnv(VecEnv):
    """An smkp vector environment for Stable-Baselines3, whatever its autoreset mode.

    An episode that ends starts again in the same step. Its info then has `is_success`, `objective`
    and `served`, beside `episode` and `terminal_observation`.

    Args:
        env: What `gym.make_vec` returns, without wrappers.

    Raises:
        InputError: `env` is something else.
    """

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(env, VectorShell):
            raise InputError(
                'expected the unwrapped result of gym.make_vec("smkp/...", num_envs), '
                f"found {type(env).__name__}"
            )
        self.env = env
        self._returns, self._lengths = np.zeros(env.num_envs), np.zeros(env.num_envs, np.int64)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Observation:
        observations, _ = self.env.reset(seed=self._seeds[0], options=self._options[0])
        self._returns[:] = self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Observation, np.ndarray, BoolArray, list[dict[str, Any]]]:
        step = self.env._step(self._actions, AutoresetMode.SAME_STEP)
        observations, rewards, done, _, info = step
        last = info.get("final_info", info)  # about the step itself, also where an episode ended
        infos: list[dict[str, Any]] = [
            {"masked": masked, "penalty_paid": paid, "TimeLimit.truncated": False}
            for masked, paid in zip(
                last["masked"].tolist(), last["penalty_paid"].tolist(), strict=True
            )
        ]
        self._returns += rewards
        self._lengths += 1
        for e in np.flatnonzero(done).tolist():
            infos[e] |= {key: last[key].item(e) for key in ("is_success", "objective", "served")}
            infos[e]["episode"] = {"r": self._returns.item(e), "l": self._lengths.item(e)}
            infos[e]["terminal_observation"] = info["final_obs"][e]
        self._returns[done] = self._lengths[done] = 0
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
        # The method gives nothing, or a result for each episode as `action_masks` does.
        results = getattr(self.env, method_name)(*args, **kwargs)
        return [None if results is None else results[e] for e in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class SharedPolicy(MaskableActorCriticPolicy):
    """smkp's network, to use in place of "MlpPolicy". It fits instances of any size.

    Args:
        *args: As for sb3-contrib's `MaskableActorCriticPolicy`.
        width: The width of the network. Set it, and `depth`, in `policy_kwargs`.
        depth: Its number of blocks.
        **kwargs: As for `MaskableActorCriticPolicy`.
    """

    def __init__(self, *args: Any, width: int = 48, depth: int = 2, **kwargs: Any) -> None:
        self.width, self.depth = width, depth
        super().__init__(*args, **kwargs)

    def adopt(self, network: Network, optimizer: torch.optim.Optimizer) -> None:
        """Train a network, which other policies may share, in place of its own.

        Args:
            network: The network.
            optimizer: The optimizer of its parameters.
        """
        self.mlp_extractor.network, self.optimizer = network, optimizer

    @torch.no_grad()
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        """Choose actions, in an environment of any size.

        Args:
            observation: One observation, or a batch.
            state: Handed back as it is.
            episode_start: Not used.
            deterministic: Take the best-scored action in place of a sampled one.
            action_masks: Rules out actions. Those that the observation marks invalid never come.

        Returns:
            The action or actions, and `state`.

        Raises:
            InputError: The observation is not a raw one, or the masks belong to another size.
        """
        if not isinstance(observation, np.ndarray) or observation.ndim not in (1, 2):
            found = type(observation).__name__
            raise InputError(f"expected an observation or a batch as an array; found {found}")
        self.set_training_mode(False)
        batch = np.atleast_2d(observation).astype(np.float32)
        _require_raw(batch)
        actions = count_actions(batch[0])
        logits = self.mlp_extractor.network(batch, actions)[0]
        if action_masks is not None:
            allowed = np.asarray(action_masks, dtype=np.bool_)
            if allowed.size != logits.numel():
                raise InputError(
                    f"action_masks: expected {actions} flags for each of {len(batch)} "
                    f"observations; found shape {allowed.shape}"
                )
            logits[torch.from_numpy(~allowed.reshape(logits.shape))] = MASKED
        chosen = logits.argmax(dim=1) if deterministic else Categorical(logits=logits).sample()
        return chosen.numpy().reshape(observation.shape[:-1]), state

    def _act_at_any_size(self, observations: Floats, masks: Flags, episodes: Ints) -> Ints:
        """What `run_agent` calls. It also tells it that observations need no padding."""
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


class SharedPPO(MaskablePPO):
    """`MaskablePPO`, whose `load` and `set_env` take an environment of another size.

    Use it with `SharedPolicy`. It also loads what `MaskablePPO` saved with that policy.

    Args:
        *args: As for `MaskablePPO`.
        **kwargs: As for `MaskablePPO`.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"device": "cpu"} | kwargs)

    @classmethod
    def load(  # pyright: ignore[reportIncompatibleMethodOverride]
        cls, path: Any, env: Any = None, device: Any = "cpu", **kwargs: Any
    ) -> Self:
        """Load a saved model. This unpickles, so load only files that you trust.

        Args:
            path: The zip file.
            env: The environment in which to go on learning, of any size.
            device: Where the network runs, which must be the CPU.
            **kwargs: As for `MaskablePPO.load`.

        Returns:
            The model.
        """
        if env is not None:
            spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
            kwargs["custom_objects"] = spaces | (kwargs.get("custom_objects") or {})
        return super().load(path, env, device, **kwargs)

    def set_env(self, env: Any, force_reset: bool = True) -> None:
        """Go on learning in another environment, of any size and with any number of episodes.

        Args:
            env: The environment.
            force_reset: Begin new episodes even if the sizes are the same.
        """
        env = self._wrap_env(env, self.verbose)
        sizes = (env.observation_space, env.action_space, env.num_envs)
        if sizes != (self.observation_space, self.action_space, self.n_envs):
            parameters: Any = self.get_parameters()
            force_reset = True
            self.observation_space, self.action_space, self.n_envs = sizes
            self._setup_model()
            self.set_parameters(parameters)
        super().set_env(env, force_reset)


def _require_raw(observations: Observation) -> None:
    if observations.min() < 0:
        raise InputError("SharedPolicy needs raw observations, as with norm_obs=False")


class _Heads(nn.Module):
    """Gives the logits and the values themselves where SB3 expects the layers before them."""

    def __init__(self, network: Network, actions: int) -> None:
        super().__init__()
        self.network, self.actions = network, actions

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        if not observations.is_cpu:
            raise InputError('SharedPolicy runs on the CPU; give the algorithm device="cpu"')
        _require_raw(observations.numpy())
        logits, values = self.network(observations.numpy(), self.actions)
        return logits, values[:, None]

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]
