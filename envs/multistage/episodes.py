"""Episodes of the model `multistage`, as the Gymnasium shells take them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ...problem.arrays import BoolArray, IntArray, Observation
from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.multistage.paths import as_paths
from ...problem.outage import scratch_for
from ...problem.parts import FREE, Part, Plan
from ..episodes import LOOK, copy_sharing
from ..supply import Supply
from .dynamics import Score, Standing, Workspace, act
from .layout import Layout
from .networks import Networks, Origin, Source
from .observing import observe


class MultistageEpisodes:
    """The `Episodes` of `smkp/Multistage-v0`. A slot is drawn only when it is committed."""

    options: tuple[str, ...] = ("path",)

    def __init__(self, count: int, supply: Supply) -> None:
        self.source, self.room = Source(supply), supply.room
        self.layout = Layout(*supply.room)
        self._width = self.layout.width
        self.networks = Networks.blank(count, self.room)
        self.now, self.status = Standing.blank(count, self.layout), Score.blank(count, self.layout)
        self._origins: list[Origin | None] = [None] * count
        self._paths: dict[int, BoolArray] = {}  # of the episodes that were given one
        self._largest_need, self._work = 0, None

    def __deepcopy__(self, memo: dict[int, Any]) -> "MultistageEpisodes":
        return copy_sharing(self, memo, [*self._origins, *self._paths.values()])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_work": None}

    def spaces(self) -> tuple[Box, Discrete]:
        return Box(0.0, 1.0, (self.layout.width,), np.float32), Discrete(self.layout.commit + 1)

    def instance(self, episode: int) -> Instance:
        origin: Any = self._origins[episode]
        if not isinstance(origin, Instance):
            origin = self._origins[episode] = origin()
        return origin

    def plan(self, episode: int) -> Plan:
        """A copy of the standing allocation, without the padding."""
        real = episode, slice(self.networks.channels[episode])
        return Plan(self.now.owner[real].copy(), self.now.station[real].copy())

    def restart(
        self,
        episodes: IntArray,
        rng: np.random.Generator,
        instances: list[Instance] | None = None,
        **options: Any,
    ) -> None:
        if len(episodes) == 0:
            return
        if instances is None:
            networks, origins = self.source.draw(rng, len(episodes))
        else:
            networks, origins = Networks.of(instances, self.room), instances
        paths = self._read_paths(options.get("path"), episodes, origins)

        for own, new in zip(self.networks, networks, strict=True):
            own[episodes] = new
        for e, origin in zip(episodes.tolist(), origins, strict=True):
            self._origins[e] = origin
            self._paths.pop(e, None)
        self._paths |= paths
        if (need := int(networks.need.max())) > self._largest_need:
            self._largest_need, self._work = need, None
        seen = rng.random(networks.long_run.shape) < networks.long_run
        for figure in self.status:
            figure[episodes] = 0
        self._follow_paths(episodes, seen, ahead=0)
        self.now.seen[episodes], self.now.stale[episodes] = seen, True
        self.now.owner[episodes] = FREE

    def advance(
        self, episodes: IntArray, actions: IntArray, rng: np.random.Generator
    ) -> Observation:
        allowed = self.status.mask[episodes, actions]
        committing = episodes[(actions == self.layout.commit) | (~allowed & (actions != LOOK))]
        chances = self.now.availability[committing]
        outcomes = rng.random(chances.shape) < chances
        self._follow_paths(committing, outcomes, ahead=1)
        self._work = self._work or _workspace(self.room.channels, self._largest_need)
        act(self.networks, self.now, self.status, episodes, actions, outcomes, self._work)
        observations = np.zeros((len(episodes), self._width), dtype=np.float32)
        observe(self.networks, self.now, self.status.slot, episodes, observations)
        return observations

    def place(self, slot: int, seen: BoolArray, before: Plan) -> None:
        """Put every episode at the start of a slot. Their next action is `LOOK`."""
        real = np.s_[:, : seen.shape[1]]
        self.now.seen[real], self.now.owner[real], self.now.station[real] = seen, *before
        self.status.slot[:], self.now.stale[:] = slot, True

    def _follow_paths(self, episodes: IntArray, states: BoolArray, ahead: int) -> None:
        """Overwrite the drawn states of the episodes that were given a path."""
        if self._paths:
            for row, e in zip(states, episodes.tolist(), strict=True):
                if (path := self._paths.get(e)) is not None:
                    row[: path.shape[1]] = path[self.status.slot[e] + ahead]

    def _read_paths(
        self, option: Any, episodes: IntArray, origins: Sequence[Origin]
    ) -> dict[int, BoolArray]:
        """The option `path`, checked against the instance of each episode that restarts."""
        if option is None:
            return {}
        count, tables = len(self._origins), [option] * len(self._origins)
        if _depth(option) == 3:
            tables = option
        if _depth(option) not in (2, 3) or len(tables) != count:
            raise InputError(
                "path: expected a table of (slots + 1) x channels with values of 0 or 1, "
                f"or a list of {count} with one for each episode"
            )
        instances = (origin if isinstance(origin, Instance) else origin() for origin in origins)
        pairs = zip(episodes.tolist(), instances, strict=True)
        return {e: as_paths(instance, tables[e])[0] for e, instance in pairs}


def _depth(nested: Any) -> int:
    """The number of axes, also where the tables of a list differ in shape."""
    if isinstance(nested, list | tuple):
        return 1 + (_depth(nested[0]) if nested else 0)
    return np.ndim(nested)


def _workspace(channels: int, need: int) -> Workspace:
    table, whole = np.zeros((0, 0)), np.zeros(channels, dtype=np.int64)
    part = Part(
        cell=whole,
        availability=table.ravel(),
        busy=table.ravel(),
        units=table.astype(np.int64),
        cost=table,
        credit=table,
        station_cost=table,
        need=np.array([need], dtype=np.int64),
        budget=table.ravel(),
        up=table.astype(np.bool_),
        weight=table.ravel(),
    )
    rest = part[Part._fields.index("units") + 1 :]
    return Workspace(rest, scratch_for(part), whole.copy(), whole.copy())
