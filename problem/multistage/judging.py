"""The one judge of controllers."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..instance import Instance
from ..io.schema import plain
from .cells import stages_of
from .controllers import Controller, Decide
from .paths import Paths, as_paths, paths_digest
from .playing import Playback, play

CONFIDENCE = 0.95
TIMELINE_SLOTS = 128  # as many as one picture can show


@dataclass(frozen=True)
class Timeline:
    """The start of the first path, slot by slot. Channels of all cells stand side by side.

    Attributes:
        available: 1 where a channel turned out free, as slot x channel.
        owner: The user who held it, or -1, as slot x channel.
        guaranteed: 1 where the chance constraint held in every cell, as slot x user.
        delivered: 1 where the rate arrived in every cell, as slot x user.
    """

    available: tuple[tuple[int, ...], ...]
    owner: tuple[tuple[int, ...], ...]
    guaranteed: tuple[tuple[int, ...], ...]
    delivered: tuple[tuple[int, ...], ...]


class Gap(NamedTuple):
    """How much more one controller costs per slot than another, on the same paths.

    Attributes:
        difference: The mean over the paths.
        interval: Its 95% interval, or None if there is one path.
    """

    difference: float
    interval: tuple[float, float] | None


@dataclass(frozen=True)
class Judgement:
    """What a controller did on some paths. Costs are per slot, and summed over the cells.

    A user-slot is one user in one slot of one cell.

    Attributes:
        cost: The mean cost, which is `pair_cost + switching_cost + penalty_cost`.
        pair_cost: What the (channel, station) pairs cost.
        switching_cost: What the switches cost.
        penalty_cost: What the failed chance constraints cost.
        switches: The channels per slot that went to a user who did not hold them before.
        guaranteed: The share of user-slots in which the chance constraint held.
        delivered: The share of user-slots in which the rate really arrived.
        promised: The share in which the instance's chains said that it would, on average.
        user_guaranteed: `guaranteed` for each user.
        user_delivered: `delivered` for each user.
        path_costs: The cost on each path.
        paths_digest: A name that two judgements share only if their paths are the same.
        slots: The slots of each path.
        seconds: The controller's time on all paths together.
        interval: The 95% interval of `cost` by Student's t, which takes the paths as independent.
            None if there is one path.
        delivered_when_guaranteed: The share of guaranteed user-slots in which the rate arrived.
            None if there were none.
        timeline: The start of the first path.
    """

    cost: float
    pair_cost: float
    switching_cost: float
    penalty_cost: float
    switches: float
    guaranteed: float
    delivered: float
    promised: float
    user_guaranteed: tuple[float, ...]
    user_delivered: tuple[float, ...]
    path_costs: tuple[float, ...]
    paths_digest: str
    slots: int
    seconds: float
    interval: tuple[float, float] | None = None
    delivered_when_guaranteed: float | None = None
    timeline: Timeline | None = None

    @property
    def paths(self) -> int:
        """The number of paths."""
        return len(self.path_costs)

    def gap_to(self, other: "Judgement") -> Gap:
        """Compare with another controller path by path, which cancels most of the paths' luck.

        Args:
            other: A judgement on the same paths.

        Returns:
            This controller's cost less the other's.

        Raises:
            InputError: If the paths differ.
        """
        if self.paths_digest != other.paths_digest:
            raise InputError(
                "the two judgements are on different paths; "
                "give both the same instance, `paths` and `path_seed`"
            )
        differences = np.subtract(self.path_costs, other.path_costs)
        return Gap(float(differences.mean()), mean_interval(differences))

    def to_dict(self) -> dict[str, Any]:
        """Give the fields as plain data.

        Returns:
            A dictionary that is ready for JSON, without the fields that are None.
        """
        return plain(self)


def judge(
    instance: Instance, controller: Controller | Decide, paths: Paths = None, path_seed: int = 0
) -> Judgement:
    """Run a controller slot after slot, and judge each slot's chance constraints exactly.

    Args:
        instance: An instance with `stages`.
        controller: A built-in controller, or any function `decide(slot, available, before)`. It
            gets the last slot's row of 0 and 1 for each cell and its own last assignments, and
            returns this slot's. A function is run on one path after another, each from slot 0.
        paths: How many paths to draw with `draw_paths`, or the paths themselves in that function's
            layout. A single table of (slots + 1) x channel, such as a measured trace, is one path.
        path_seed: Chooses the drawn paths.

    Returns:
        The controller's costs and service on those paths.

    Raises:
        InputError: If the instance has no `stages`, the paths do not fit it, or the controller
            answers with something that is no allocation.
    """
    return summarize(instance, play(instance, controller, as_paths(instance, paths, path_seed)))


def summarize(instance: Instance, playback: Playback) -> Judgement:
    """The judgement of what was played."""
    stages, guaranteed, delivered = stages_of(instance), playback.guaranteed, playback.delivered
    pairs = playback.pair_cost.mean(axis=1)
    switching = stages.switching * playback.switches.mean(axis=1)
    penalties = stages.penalty * (~guaranteed).sum(axis=(2, 3)).mean(axis=1)
    costs = pairs + switching + penalties
    return Judgement(
        cost=float(costs.mean()),
        pair_cost=float(pairs.mean()),
        switching_cost=float(switching.mean()),
        penalty_cost=float(penalties.mean()),
        switches=float(playback.switches.mean()),
        guaranteed=float(guaranteed.mean()),
        delivered=float(delivered.mean()),
        promised=float(playback.reliability.mean()),
        user_guaranteed=tuple(guaranteed.mean(axis=(0, 1, 2)).tolist()),
        user_delivered=tuple(delivered.mean(axis=(0, 1, 2)).tolist()),
        path_costs=tuple(costs.tolist()),
        paths_digest=paths_digest(playback.paths),
        slots=stages.slots,
        seconds=playback.seconds,
        interval=mean_interval(costs),
        delivered_when_guaranteed=float(delivered[guaranteed].mean()) if guaranteed.any() else None,
        timeline=_timeline(playback),
    )


def mean_interval(values: ArrayLike, confidence: float = CONFIDENCE) -> tuple[float, float] | None:
    """Student's two-sided interval for the mean of independent values; None for a single one."""
    from scipy.special import stdtrit

    sample = np.asarray(values, dtype=np.float64)
    if len(sample) < 2:
        return None
    error = sample.std(ddof=1) / math.sqrt(len(sample))
    half = float(stdtrit(len(sample) - 1, (1 + confidence) / 2) * error)
    return float(sample.mean()) - half, float(sample.mean()) + half


def _timeline(playback: Playback) -> Timeline:
    tables = (
        playback.paths[0, 1:],
        playback.owner[0],
        playback.guaranteed[0].all(axis=1),
        playback.delivered[0].all(axis=1),
    )
    return Timeline(*(tuple(map(tuple, t[:TIMELINE_SLOTS].astype(int).tolist())) for t in tables))
