"""The Gymnasium environment."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from ..problem.allocation import Allocation
from ..problem.errors import InputError
from ..problem.families import Family
from ..problem.instance import Instance
from ..problem.io.files import StrPath
from ..problem.jit import Flags, Floats
from ..problem.names import lookup
from .batch import open_batch
from .dynamics import LOOK
from .viewer import VIEWS


class AllocationEnv(gym.Env):
    """Allocate channels and stations to one user at a time, by falling rate and then alpha.

    Actions. With K channels in all cells and S stations, action `k * S + s` gives the current user
    channel k on station s, and the last action, `K * S`, moves on. A user has a turn in each cell,
    or under `hom` one for all cells. Moving on from a user whose chance constraint does not hold
    leaves it unserved, and frees what it held. In a two-stage model, availability is then shown.
    Each cell has a turn in which an action releases that pair, and a turn for each user in which
    an action passes it a released pair. Turns that allow no move are skipped.

    Observation. A row for each action and for each user, flattened; see `unpack`.

    Reward. Minus the increase in the objective, and minus `penalty` for each unserved user. An
    action that `action_masks()` forbids moves on instead, costs a tenth of `penalty` more, and
    sets `info["masked"]`.

    End. The episode terminates after the last turn, and is never truncated.

    Arguments. `instance` (an `Instance`, its plain data or a file) plays one instance; `family`
    draws a new one at each reset. `recourse="expected"` replaces the second stage with the
    expected credit of the best one. `strict=True` makes a masked action an error.
    `reset(options={"available": rows})` sets the availability that the second stage shows.
    """

    metadata: ClassVar = {"render_modes": list(VIEWS), "render_fps": 2}  # pyright: ignore[reportIncompatibleVariableOverride]

    def __init__(
        self,
        model: str = "het1",
        instance: Instance | dict[str, Any] | StrPath | None = None,
        family: str | Family | None = None,
        recourse: str = "agent",
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.batch = open_batch(model, instance, family, recourse, 1)
        self.observation_space, self.action_space = self.batch.spaces()
        self.strict, self.render_mode = strict, render_mode
        self._view = lookup("render_mode", render_mode, VIEWS) if render_mode else None
        self._action = np.full(1, LOOK)
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        batch = self.batch
        if seed is not None:
            batch.forget_draws()
        batch.restart(slice(None), 1, self.np_random)
        self._started, self._action[0] = True, LOOK
        observation = batch.step(batch.all, self._action)[0]
        if options:
            batch.set_options(options)
        return observation, {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        batch, state = self.batch, self.batch.state
        if state.done[0]:
            raise ResetNeeded("no episode is under way; call reset()")
        self._action[0] = index = batch.read_action(action)
        if self.strict and not state.mask[0, index]:
            raise InputError(f"action {index} is masked; choose among action_masks()")
        observation = batch.step(batch.all, self._action)[0]
        info = {"masked": state.masked.item()}
        return observation, state.reward.item(), state.done.item(), False, info

    def action_masks(self) -> Flags:
        """Which actions are allowed. The last always is."""
        self._require_reset()
        return self.batch.state.mask[0].copy()

    def render(self) -> Any:
        self._require_reset()
        return self._view(self.batch, 0) if self._view else None

    @property
    def instance(self) -> Instance:
        """The instance of the current episode."""
        self._require_reset()
        return self.batch.problem(0)[0]

    @property
    def allocation(self) -> Allocation:
        """The first stage so far."""
        self._require_reset()
        return self.batch.allocation(0)

    @property
    def penalty(self) -> float:
        """The price of leaving a user unserved, which no saving in the objective can make up."""
        self._require_reset()
        return float(self.batch.arrays.penalty[self.batch.state.slot[0]])

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("call reset() first")
