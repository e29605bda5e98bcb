"""Many episodes in one call of the kernel, behind Gymnasium's vector interface."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..problem.errors import InputError
from ..problem.families import Family
from ..problem.instance import Instance
from ..problem.io.files import StrPath
from ..problem.jit import Flags, Floats, Ints
from ..problem.names import lookup
from .batch import open_batch
from .dynamics import LOOK
from .viewer import VIEWS


class AllocationVectorEnv(VectorEnv):
    """`num_envs` copies of `AllocationEnv`, with the same arguments and one random generator.

    The step after an episode's end ignores the action and starts the next episode.
    """

    metadata: ClassVar = {  # pyright: ignore[reportIncompatibleVariableOverride]
        "render_modes": list(VIEWS),
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        model: str = "het1",
        instance: Instance | dict[str, Any] | StrPath | None = None,
        family: str | Family | None = None,
        recourse: str = "agent",
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise InputError(f"num_envs: expected a whole number from 1 up, found {num_envs!r}")
        self.batch = open_batch(model, instance, family, recourse, num_envs)
        self.num_envs, self.strict, self.render_mode = num_envs, strict, render_mode
        self.single_observation_space, self.single_action_space = self.batch.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._view = lookup("render_mode", render_mode, VIEWS) if render_mode else None
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        if seed is not None and not isinstance(seed, int | np.integer):
            raise InputError(f"seed: expected one whole number for all episodes, found {seed!r}")
        super().reset(seed=None if seed is None else int(seed))
        batch = self.batch
        if seed is not None:
            batch.forget_draws()
        batch.restart(batch.all, self.num_envs, self.np_random)
        self._started = True
        observations = batch.look(batch.all)
        if options:
            batch.set_options(options)
        return observations, {}

    def step(self, actions: Any) -> tuple[Floats, Floats, Flags, Flags, dict[str, Any]]:
        batch, state = self.batch, self.batch.state
        chosen, ended = self._read(actions), np.flatnonzero(state.done)
        if len(ended):
            batch.restart(ended, len(ended), self.np_random)
            chosen[ended] = LOOK
        observations = batch.step(batch.all, chosen)
        never = np.zeros(self.num_envs, dtype=np.bool_)
        info = {"masked": state.masked.copy(), "_masked": chosen != LOOK}
        return observations, state.reward.copy(), state.done.copy(), never, info

    def action_masks(self) -> Flags:
        """Which actions are allowed (episode x action)."""
        self._require_reset()
        return self.batch.state.mask.copy()

    def render(self) -> Any:
        self._require_reset()
        view = self._view
        return tuple(view(self.batch, e) for e in range(self.num_envs)) if view else None

    @property
    def instances(self) -> list[Instance]:
        """The instance of each episode."""
        self._require_reset()
        return [self.batch.problem(e)[0] for e in range(self.num_envs)]

    def _read(self, actions: Any) -> Ints:
        self._require_reset()
        batch, given = self.batch, np.asarray(actions)
        if given.shape != (self.num_envs,) or given.dtype.kind not in "iu":
            raise InputError(
                f"expected {self.num_envs} whole numbers as actions, "
                f"found shape {given.shape} of {given.dtype}"
            )
        for extreme in (given.min(), given.max()):
            batch.read_action(extreme)
        if self.strict and (bad := ~batch.state.mask[batch.all, given] & ~batch.state.done).any():
            e = bad.argmax()
            raise InputError(f"action {given[e]} of episode {e} is masked; see action_masks()")
        return given.astype(np.int64)

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("call reset() first")
