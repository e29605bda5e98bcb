"""Many episodes of the five models in one call of the kernel."""

from typing import ClassVar

from gymnasium.vector import AutoresetMode

from ..problem.families import Family
from .allocation_episodes import AllocationEpisodes
from .batch import Batch
from .episodes import Views
from .supply import InstanceLike, Instances, Limits, check_count
from .threads import thread_count
from .vector_shell import VectorShell
from .viewer import VIEWS


class AllocationVectorEnv(VectorShell):
    """`num_envs` copies of `AllocationEnv` that share one random generator, and so one seed.

    `reset` takes the options of `AllocationEnv`, where `instance` may also be a list with one for
    each episode. With the option `reset_mask`, it begins only the episodes that are marked.

    Args:
        num_envs: The number of episodes.
        model: One of the five models. The id gives it.
        instance: Play this one instance: an `Instance`, its plain data or a file.
        family: Draw from this `Family`, or the one of this name, at each reset. The default is
            `k8`, and `two-cells` under `hom`.
        recourse: "agent" plays the second stage. "expected" ends the episode with the expected
            credit of the best one.
        strict: Make a masked action an error.
        render_mode: "ansi" or "rgb_array".
        instances: Draw from a list, from a folder, or by a function from a NumPy generator to an
            instance. Smaller instances are padded to the largest, and the padding is masked.
        max_channels: Make room for this many channels in all cells, if that is more than needed.
        max_stations: The same for the stations in a cell.
        max_users: The same for users.
        autoreset_mode: With `NEXT_STEP`, the step after an episode's end ignores the action and
            begins the next one. `SAME_STEP` begins it at once, and puts the last observation and
            info in `final_obs` and `final_info`. `DISABLED` leaves that to `reset_mask`.
        threads: The most threads that step a large batch, which changes no result. The default is
            2, or 1 on a single core.

    Raises:
        InputError: An argument is unknown or out of range, an instance is invalid, or more than one
            of `instance`, `family` and `instances` is given.
    """

    metadata: ClassVar = {  # pyright: ignore[reportIncompatibleVariableOverride]
        "render_modes": list(VIEWS),
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    views: ClassVar[Views] = VIEWS
    episodes: AllocationEpisodes

    def __init__(
        self,
        num_envs: int = 1,
        model: str = "het1",
        instance: InstanceLike | None = None,
        family: str | Family | None = None,
        recourse: str = "agent",
        strict: bool = False,
        render_mode: str | None = None,
        *,
        instances: Instances | None = None,
        max_channels: int | None = None,
        max_stations: int | None = None,
        max_users: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
    ) -> None:
        check_count("num_envs", num_envs)
        limits = Limits(max_channels, max_stations, max_users)
        episodes = AllocationEpisodes(
            num_envs, model, instance, family, instances, limits, recourse, thread_count(threads)
        )
        super().__init__(episodes, strict, render_mode, autoreset_mode)

    @property
    def batch(self) -> Batch:
        """The arrays behind the episodes. Internal."""
        return self.episodes.batch
