"""Gymnasium's interface around the episodes of any dynamics."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from ..problem.arrays import BoolArray, IntArray, Observation
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.names import lookup
from .episodes import LOOK, Episodes, Views, copy_sharing, info_of, read_action
from .supply import as_instance


class Shell:
    """What the single and the vector environment share. A subclass names its `views`."""

    views: ClassVar[Views] = {}
    spec: Any

    def __init__(self, episodes: Episodes, strict: bool, render_mode: str | None) -> None:
        self.episodes, self.strict, self.render_mode = episodes, strict, render_mode
        self._view = lookup("render_mode", render_mode, self.views) if render_mode else None
        self._all = np.arange(len(episodes.status.done))
        self._started = False

    if TYPE_CHECKING:  # Gymnasium's classes have it

        @property
        def np_random(self) -> np.random.Generator: ...

        @np_random.setter
        def np_random(self, value: np.random.Generator) -> None: ...

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copy_sharing(self, memo, [self.spec])  # the spec may list thousands of instances

    def _restart(self, which: IntArray, seed: int | None, options: dict[str, Any]) -> None:
        """Seed the environment and begin these episodes, or else raise and change nothing."""
        own = dict(options)
        for key in own:
            lookup("reset option", key, dict.fromkeys(("instance", *self.episodes.options)))
        given = self._given(own.pop("instance", None), which)
        rng = self.np_random if seed is None else seeding.np_random(seed)[0]
        before = rng.bit_generator.state
        try:
            self.episodes.restart(which, rng, given, **own)
        except BaseException:
            rng.bit_generator.state = before
            raise
        if seed is not None:
            self._np_random, self._np_random_seed = rng, seed
        self._started = True

    def _given(self, option: Any, which: IntArray) -> list[Instance] | None:
        """The option `instance` as an instance for each of the episodes that restart."""
        if option is None:
            return None
        if not isinstance(option, list | tuple):
            instances = [as_instance(option, "instance")] * len(which)
        elif len(option) == len(self._all):
            instances = [as_instance(option[e], f"instance[{e}]") for e in which]
        else:
            raise InputError(
                f"instance: expected one instance, or a list of {len(self._all)} with one for "
                f"each episode; found {len(option)}"
            )
        room = self.episodes.room
        for instance in instances:
            room.check(room.of(instance), "the instance")
        return instances

    def _look(self, which: IntArray) -> Observation:
        return self.episodes.advance(which, np.full(len(which), LOOK), self.np_random)

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("call reset() first")


class SingleShell(Shell, gym.Env):
    """One episode at a time."""

    def __init__(self, episodes: Episodes, strict: bool, render_mode: str | None) -> None:
        super().__init__(episodes, strict, render_mode)
        self.observation_space, self.action_space = episodes.spaces()
        self._action = np.full(1, LOOK)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode. A reset that is refused changes nothing.

        Args:
            seed: Seeds the environment's generator, which decides all that is drawn from here on.
            options: The reset options that the class lists.

        Returns:
            The first observation, and the info.

        Raises:
            InputError: An option is unknown or invalid, or an instance is too large for the spaces.
        """
        self._restart(self._all, seed, options or {})
        self._action[0] = LOOK
        return self.episodes.advance(self._all, self._action, self.np_random)[0], self._info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Take an action.

        Args:
            action: A whole number in the action space.

        Returns:
            The observation, the reward, whether the episode has ended, False, and the info.

        Raises:
            InputError: The action is outside the space, or is masked while `strict` is set.
            ResetNeeded: No episode is under way.
        """
        status = self.episodes.status
        if status.done[0]:
            raise ResetNeeded("no episode is under way; call reset()")
        self._action[0] = index = read_action(action, status.mask.shape[1])
        if self.strict and not status.mask[0, index]:
            raise InputError(f"action {index} is masked; choose among action_masks()")
        observation = self.episodes.advance(self._all, self._action, self.np_random)[0]
        status = self.episodes.status
        return observation, status.reward.item(), status.done.item(), False, self._info()

    def action_masks(self) -> BoolArray:
        """Which actions are allowed now, as booleans."""
        self._require_reset()
        return self.episodes.status.mask[0].copy()

    def render(self) -> Any:
        """The episode as text or as an RGB array, by `render_mode`. Without one, None."""
        self._require_reset()
        return self._view(self.episodes, 0) if self._view else None

    @property
    def instance(self) -> Instance:
        """The instance of the current episode."""
        self._require_reset()
        return self.episodes.instance(0)

    def _info(self) -> dict[str, Any]:
        arrays = info_of(self.episodes.status).items()
        return {key: array.item() if array.ndim == 1 else array[0].copy() for key, array in arrays}
