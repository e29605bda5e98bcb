"""Gymnasium's vector interface around the episodes of any dynamics."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..problem.arrays import BoolArray, FloatArray, IntArray, Observation
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.names import lookup
from .episodes import LOOK, Episodes, info_of, read_action
from .shell import Shell

MODES = {name: mode for mode in AutoresetMode for name in (mode.value, mode.name)}

Step = tuple[Observation, FloatArray, BoolArray, BoolArray, dict[str, Any]]


class VectorShell(Shell, VectorEnv):
    """Many episodes with one random generator."""

    def __init__(
        self,
        episodes: Episodes,
        strict: bool,
        render_mode: str | None,
        autoreset_mode: str | AutoresetMode,
    ) -> None:
        super().__init__(episodes, strict, render_mode)
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = lookup("autoreset_mode", autoreset_mode, MODES)
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.num_envs = len(self._all)
        self.single_observation_space, self.single_action_space = episodes.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin all episodes, or some. A reset that is refused changes nothing.

        Args:
            seed: One number for the generator that all episodes share.
            options: The reset options that the class lists. `reset_mask`, a boolean for each
                episode, begins only those that it marks.

        Returns:
            The observations of all episodes, and the info.

        Raises:
            InputError: The seed or an option is invalid, or an instance is too large.
            ResetNeeded: The first reset leaves out some episodes.
        """
        if seed is not None and not isinstance(seed, int | np.integer):
            raise InputError(f"seed: expected one whole number for all episodes, found {seed!r}")
        options = dict(options or {})
        which = self._selected(options.pop("reset_mask", None))
        self._restart(which, None if seed is None else int(seed), options)
        return self._look(self._all), self._info()

    def step(self, actions: Any) -> Step:
        """Take an action in each episode.

        Args:
            actions: A whole number for each episode.

        Returns:
            The observations, the rewards, which episodes have ended, all False, and the info. The
            info has an array for each key, and under `_key` the episodes for which that holds.

        Raises:
            InputError: An action is outside the space, or is masked while `strict` is set.
            ResetNeeded: There was no reset, or an episode has ended and autoreset is disabled.
        """
        return self._step(actions, self.autoreset_mode)

    def _step(self, actions: Any, mode: AutoresetMode) -> Step:
        chosen = self._read(actions)
        ended = self.episodes.status.done.nonzero()[0]
        if len(ended):
            if mode is AutoresetMode.DISABLED:
                raise ResetNeeded(
                    f"episode {ended[0]} has ended, and autoreset is disabled; "
                    'call reset(options={"reset_mask": terminated})'
                )
            self.episodes.restart(ended, self.np_random)
            chosen[ended] = LOOK
        observations = self.episodes.advance(self._all, chosen, self.np_random)
        status, info = self.episodes.status, self._info()
        info["_masked"] = chosen != LOOK
        rewards, terminated = status.reward.copy(), status.done.copy()
        if mode is AutoresetMode.SAME_STEP and terminated.any():
            info = self._restart_at_once(terminated, observations, info)
        return observations, rewards, terminated, np.zeros(self.num_envs, np.bool_), info

    def action_masks(self) -> BoolArray:
        """Which actions are allowed now (episode x action)."""
        self._require_reset()
        return self.episodes.status.mask.copy()

    def render(self) -> Any:
        """A tuple with each episode as text or as an RGB array. Without a `render_mode`, None."""
        self._require_reset()
        view = self._view
        return tuple(view(self.episodes, e) for e in range(self.num_envs)) if view else None

    @property
    def instances(self) -> list[Instance]:
        """The instance of each episode."""
        self._require_reset()
        return [self.episodes.instance(e) for e in range(self.num_envs)]

    def _info(self, present: BoolArray | None = None) -> dict[str, Any]:
        """An array for each key, and under `_key` the episodes for which it holds."""
        arrays = info_of(self.episodes.status)
        flags = np.full((len(arrays), self.num_envs), True if present is None else present)
        info = {}
        for (key, array), flag in zip(arrays.items(), flags, strict=True):
            info[key], info[f"_{key}"] = array.copy(), flag
        return info

    def _restart_at_once(
        self, terminated: BoolArray, observations: Observation, info: dict[str, Any]
    ) -> dict[str, Any]:
        """Put new episodes in place of those that ended, whose last step moves into the info."""
        ended = terminated.nonzero()[0]
        last = np.full(self.num_envs, None, dtype=object)
        for e, observation in zip(ended.tolist(), observations[ended], strict=True):
            last[e] = observation
        final = {"final_obs": last, "final_info": self._info(terminated)}
        self.episodes.restart(ended, self.np_random)
        observations[ended] = self._look(ended)
        flags = {f"_{key}": terminated.copy() for key in final}
        return self._info() | {"_masked": info["_masked"]} | final | flags

    def _selected(self, reset_mask: Any) -> IntArray:
        """The episodes that a reset begins anew."""
        if reset_mask is None:
            return self._all
        mask = np.asarray(reset_mask)
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise InputError(
                f"reset_mask: expected {self.num_envs} booleans, "
                f"found shape {mask.shape} of {mask.dtype}"
            )
        if not self._started and not mask.all():
            raise ResetNeeded("the first reset() must begin every episode; leave out reset_mask")
        return mask.nonzero()[0]

    def _read(self, actions: Any) -> IntArray:
        self._require_reset()
        status, given = self.episodes.status, np.asarray(actions)
        if given.shape != (self.num_envs,) or given.dtype.kind not in "iu":
            raise InputError(
                f"expected {self.num_envs} whole numbers as actions, "
                f"found shape {given.shape} of {given.dtype}"
            )
        for extreme in (given.min(), given.max()):
            read_action(extreme, status.mask.shape[1])
        if self.strict and (bad := ~status.mask[self._all, given] & ~status.done).any():
            e = bad.argmax()
            raise InputError(f"action {given[e]} of episode {e} is masked; see action_masks()")
        return given.astype(np.int64)
