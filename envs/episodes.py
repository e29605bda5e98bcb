"""What the Gymnasium shells ask of a dynamics."""

import copy
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeVar

import numpy as np
from gymnasium.spaces import Box, Discrete

from ..problem.arrays import BoolArray, FloatArray, IntArray, Observation
from ..problem.errors import InputError
from ..problem.instance import Instance
from .supply import Room

LOOK = -1  # in place of an action: change nothing, and observe

T = TypeVar("T")


class Status(Protocol):
    """Where each of E episodes stands after its last action. `LOOK` earns and pays nothing."""

    @property
    def mask(self) -> BoolArray:
        """[E, actions] The actions that are allowed next."""
        ...

    @property
    def reward(self) -> FloatArray:
        """The action's reward."""
        ...

    @property
    def penalty_paid(self) -> FloatArray:
        """What that reward was lowered by for unserved users and for a masked action."""
        ...

    @property
    def masked(self) -> BoolArray:
        """Whether the action was not allowed."""
        ...

    @property
    def done(self) -> BoolArray:
        """Whether the episode has ended. True before the first restart."""
        ...

    @property
    def objective(self) -> FloatArray:
        """The model's objective so far."""
        ...

    @property
    def served(self) -> IntArray | FloatArray:
        """The users served so far."""
        ...

    @property
    def success(self) -> BoolArray:
        """Whether the episode has ended with every user served."""
        ...


class Episodes(Protocol):
    """Episodes of one dynamics, side by side.

    All randomness comes from the generator that a call is given, at the moment when it is shown.
    So a copy of an environment with a new generator knows nothing of the original's future.
    """

    room: Room  # every instance that a reset is given is checked to fit
    options: tuple[str, ...]  # the options of `reset` that the dynamics adds

    @property
    def status(self) -> Status:
        """Arrays that `advance` updates. The shells copy what they hand out."""
        ...

    def spaces(self) -> tuple[Box, Discrete]:
        """The spaces of one episode."""
        ...

    def restart(
        self,
        episodes: IntArray,
        rng: np.random.Generator,
        instances: list[Instance] | None = None,
        **options: Any,
    ) -> None:
        """Begin these episodes anew, on drawn instances or on a given one for each.

        Their next action is `LOOK`. If this raises, nothing but `rng` may have changed.
        """
        ...

    def advance(
        self, episodes: IntArray, actions: IntArray, rng: np.random.Generator
    ) -> Observation:
        """Take an action in each of these episodes, and return their observations in a new array.

        The actions lie in the action space or are `LOOK`, and may be masked.
        """
        ...

    def instance(self, episode: int) -> Instance:
        """The instance of an episode."""
        ...


Views = Mapping[str, Callable[[Any, int], Any]]
"""For each render mode, a function of the `Episodes` and of the index of one."""


def info_of(status: Status) -> dict[str, Any]:
    """The arrays behind `info`, which has the same keys after a reset and after a step.

    A status may add keys of its own in a dict `more_info`.
    """
    return {
        "action_mask": status.mask.view(np.int8),
        "masked": status.masked,
        "penalty_paid": status.penalty_paid,
        "objective": status.objective,
        "served": status.served,
        "is_success": status.success,
        **getattr(status, "more_info", {}),
    }


def read_action(action: Any, actions: int) -> int:
    """An agent's action as a number within the action space."""
    try:
        index = operator.index(action)
    except TypeError:
        index = -1
    if not 0 <= index < actions:
        raise InputError(
            f"action: expected a whole number from 0 to {actions - 1}, found {action!r}"
        )
    return index


def copy_sharing(original: T, memo: dict[int, Any], shared: Iterable[Any]) -> T:
    """A deep copy that shares some objects, which never change, with the original."""
    for value in shared:
        memo[id(value)] = value
    twin = memo[id(original)] = object.__new__(type(original))
    vars(twin).update(copy.deepcopy(vars(original), memo))
    return twin
