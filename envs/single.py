"""The Gymnasium environment of the five models."""

from typing import ClassVar

from ..problem.allocation import Allocation
from ..problem.families import Family
from .allocation_episodes import AllocationEpisodes
from .batch import Batch
from .episodes import Views
from .shell import SingleShell
from .supply import InstanceLike, Instances, Limits
from .viewer import VIEWS


class AllocationEnv(SingleShell):
    """Allocate channels and stations to one user at a time, by falling rate and then alpha.

    Actions. With K channels in all cells and S stations, action `k * S + s` gives the current user
    channel k on station s, and the last action, `K * S`, moves on. A user has a turn in each cell,
    or under `hom` one for all cells. Moving on from a user whose chance constraint does not hold
    leaves it unserved, and frees what it held. In a two-stage model, availability is then drawn
    and shown. Each cell has a turn in which an action releases that pair, and a turn for each user
    in which an action passes it a released pair. Turns that allow no move are skipped.

    Observation. A flat `float32` vector, which `unpack` views as a table with a row for each action
    and one with a row for each user, in serving order. Rates are shares of the instance's largest
    rate or demand, and costs of its dearest pair. An action's row has `valid`, the mask; the
    channel's `availability`, which is 0 or 1 in the second stage; the pair's `rate`, `cost` and
    second-stage `credit`; the current user's `outage` with the pair, or in the last row as it
    stands; its `holder`; and its `cell` and `station`. A user's row has the flags `waiting`,
    `current` and `served`; its `demand` and outage `budget`; and for the second stage the rate that
    it `has` and the flags `releasing` and `passing`. All lie in [0, 1], but for `has`.

    Reward. Minus the increase in the objective, and minus `penalty` for each unserved user. An
    action that `action_masks()` forbids moves on instead, costs a tenth of `penalty` more, and
    sets `info["masked"]`. With a discount of 1, the best policy plays the optimum with `admit`.

    End. The episode terminates after the last turn, and is never truncated.

    Info. `reset` and `step` both give `action_mask` in `int8`, `masked`, the step's `penalty_paid`,
    and the `objective` and users `served` so far. `is_success` is true once the episode has ended
    with all served.

    Reset options. `instance` plays a given instance in this episode. `available`, a row of 0 and 1
    for each cell, sets the availability that the second stage shows.

    Args:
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

    Raises:
        InputError: An argument is unknown or out of range, an instance is invalid, or more than one
            of `instance`, `family` and `instances` is given.
    """

    metadata: ClassVar = {"render_modes": list(VIEWS), "render_fps": 2}  # pyright: ignore[reportIncompatibleVariableOverride]
    views: ClassVar[Views] = VIEWS
    episodes: AllocationEpisodes

    def __init__(
        self,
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
    ) -> None:
        limits = Limits(max_channels, max_stations, max_users)
        episodes = AllocationEpisodes(1, model, instance, family, instances, limits, recourse)
        super().__init__(episodes, strict, render_mode)

    @property
    def batch(self) -> Batch:
        """The arrays behind the episode. Internal."""
        return self.episodes.batch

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
