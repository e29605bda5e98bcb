"""`smkp/Multistage-v0`, single and batched."""

from typing import ClassVar

from gymnasium.vector import AutoresetMode

from ...problem.families import Family
from ...problem.multistage.controllers import assignments_of
from ..episodes import Views
from ..shell import SingleShell
from ..supply import InstanceLike, Instances, Limits, check_count, open_supply
from ..vector_shell import VectorShell
from .episodes import MultistageEpisodes
from .layout import Layout
from .networks import USUAL
from .viewer import VIEWS

MULTISTAGE_ENV_ID = "smkp/Multistage-v0"
"""The id of the environment of the model `multistage`."""


class MultistageEnv(SingleShell):
    """Edit the standing allocation and commit it, slot after slot, on channels with memory.

    Actions. With M users and S stations, each channel k has M x S + 1 actions, from
    `k * (M * S + 1)`. Number `m * S + s` of these gives or moves it to user m on station s, and the
    last one drops it. The very last action commits the slot. `layout` computes these numbers. A
    channel may be changed once in a slot, so any allocation is at most K edits away, and a slot
    takes from 1 to K + 1 steps.

    Observation. Tables of the channels, pairs, holdings and users, and a row on the stage,
    flattened; see `Layout.unpack`. It shows the last slot, and never the coming one.

    Reward. An edit pays `switching` if it gives a channel to a new user. A commit pays for the
    pairs, and `penalty` for each user whose chance constraint fails, in each cell. The return is
    thus minus the slots times the cost per slot. An action that `action_masks()` forbids commits
    instead, costs a tenth of `penalty` more, and sets `info["masked"]`.

    End. The episode terminates with the last slot's commit, and is never truncated.

    Info. `reset` and `step` both give `action_mask`, `masked`, `penalty_paid` and `slot`, the
    number committed. `objective` is the cost so far over all the slots, penalties included.
    `served` is the mean number of users guaranteed, `promised` the mean probability that a user's
    rate would arrive, and `delivered` how often it did. `is_success` is true once the episode has
    ended without a failed chance constraint.

    Reset options. `instance` plays a given instance in this episode. `path` sets which channels
    are free, as a table of 0 and 1 with a row for the slot before the first and one for each slot.

    Args:
        instance: Play this one instance: an `Instance`, its plain data or a file.
        family: Draw from this `Family`, or the one of this name, at each reset. The default is
            `stages-k8`.
        strict: Make a masked action an error.
        render_mode: "ansi" or "rgb_array".
        instances: Draw from a list, from a folder, or by a function from a NumPy generator to an
            instance. Smaller instances are padded to the largest, and the padding is masked.
        max_channels: Make room for this many channels in all cells, if that is more than needed.
        max_stations: The same for the stations in a cell.
        max_users: The same for users.

    Attributes:
        layout: The `Layout` of its actions and observations.

    Raises:
        InputError: An argument is unknown or out of range, an instance is invalid or has no
            `stages`, or more than one of `instance`, `family` and `instances` is given.
    """

    metadata: ClassVar = {"render_modes": list(VIEWS), "render_fps": 4}  # pyright: ignore[reportIncompatibleVariableOverride]
    views: ClassVar[Views] = VIEWS
    episodes: MultistageEpisodes

    def __init__(
        self,
        instance: InstanceLike | None = None,
        family: str | Family | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        *,
        instances: Instances | None = None,
        max_channels: int | None = None,
        max_stations: int | None = None,
        max_users: int | None = None,
    ) -> None:
        limits = Limits(max_channels, max_stations, max_users)
        supply = open_supply(instance, family, instances, USUAL.name, limits)
        super().__init__(MultistageEpisodes(1, supply), strict, render_mode)
        self.layout: Layout = self.episodes.layout

    @property
    def allocation(self) -> list[dict[str, int]]:
        """The standing allocation, as the assignments that a controller gives and takes."""
        return assignments_of(self.instance, self.episodes.plan(0))


class MultistageVectorEnv(VectorShell):
    """`num_envs` copies of `MultistageEnv` that share one random generator, and so one seed.

    `reset` takes the options of `MultistageEnv`, where `instance` and `path` may also be lists with
    one for each episode. With the option `reset_mask`, it begins only the episodes that are marked.

    Args:
        num_envs: The number of episodes.
        instance: Play this one instance: an `Instance`, its plain data or a file.
        family: Draw from this `Family`, or the one of this name. The default is `stages-k8`.
        strict: Make a masked action an error.
        render_mode: "ansi" or "rgb_array".
        instances: Draw from a list, a folder or a function, as for `MultistageEnv`.
        max_channels: Make room for this many channels in all cells, if that is more than needed.
        max_stations: The same for the stations in a cell.
        max_users: The same for users.
        autoreset_mode: `NEXT_STEP`, `SAME_STEP` or `DISABLED`, as for `AllocationVectorEnv`.

    Attributes:
        layout: The `Layout` of each episode's actions and observations.

    Raises:
        InputError: As for `MultistageEnv`.
    """

    metadata: ClassVar = MultistageEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}  # pyright: ignore[reportIncompatibleVariableOverride]
    views: ClassVar[Views] = VIEWS
    episodes: MultistageEpisodes

    def __init__(
        self,
        num_envs: int = 1,
        instance: InstanceLike | None = None,
        family: str | Family | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        *,
        instances: Instances | None = None,
        max_channels: int | None = None,
        max_stations: int | None = None,
        max_users: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
    ) -> None:
        check_count("num_envs", num_envs)
        limits = Limits(max_channels, max_stations, max_users)
        supply = open_supply(instance, family, instances, USUAL.name, limits)
        super().__init__(MultistageEpisodes(num_envs, supply), strict, render_mode, autoreset_mode)
        self.layout: Layout = self.episodes.layout
