"""Episodes played side by side. The single and the vector environment both wrap this."""

import itertools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ..problem.allocation import Allocation, from_plans
from ..problem.errors import InputError
from ..problem.families import Family
from ..problem.instance import Instance
from ..problem.io.files import StrPath
from ..problem.jit import Flags, Floats, Ints
from ..problem.models import Model, get_model
from ..problem.names import lookup
from ..problem.outage import scratch_for
from ..problem.parts import FREE, Part, Plan
from ..problem.recourse_search import KEEP
from ..problem.second_stage import _rows, expect
from . import dynamics
from .dynamics import LOOK, Game, State
from .instance_arrays import InstanceArrays
from .observation import ACTION_WIDTH, HAS, USER_WIDTH, unpack
from .sources import Fixed, Source, source_for

AHEAD = 2**15  # channels drawn ahead of need, at most

Act = Callable[[Floats, Flags, Ints], Ints]
"""Maps the observations, masks and indices of some episodes to their actions."""


class Batch:
    """`size` episodes of one model.

    `recourse` is "agent" to play the second stage, "expected" to end with the expected credit of
    the best one, or None to end with the first stage's cost alone.
    """

    def __init__(self, model: Model, source: Source, size: int, recourse: str | None) -> None:
        self.model, self.source = model, source
        self.recourse = recourse if model.two_stage else None
        channels, self.stations = int(source.shape.first[-1]), int(source.shape.stations.max())
        self.actions = channels * self.stations + 1
        self.width = self.actions * ACTION_WIDTH + source.users * USER_WIDTH
        self.all = np.arange(size)
        self.state = State(
            *(np.zeros(size, dtype=np.int64) for _ in range(2)),
            *(np.full((size, channels), start) for start in (FREE, 0, KEEP)),
            up=np.zeros((size, channels), dtype=np.bool_),
            paid=np.zeros(size),
            satisfied=np.zeros(size, dtype=np.bool_),
            mask=np.zeros((size, self.actions), dtype=np.bool_),
            reward=np.zeros(size),
            masked=np.zeros(size, dtype=np.bool_),
            done=np.ones(size, dtype=np.bool_),
        )
        self._unused = self._ahead = 0
        if isinstance(source, Fixed):
            self.load(source.arrays)

    def spaces(self) -> tuple[Box, Discrete]:
        """The spaces of one episode's observations and actions."""
        high = np.ones(self.width, dtype=np.float32)
        unpack(high, self.actions)[1][:, HAS] = self.state.owner.shape[1]
        return Box(np.zeros_like(high), high), Discrete(self.actions)

    def load(self, arrays: InstanceArrays) -> None:
        """Play on these instances from now on."""
        model, shape, count = self.model, self.source.shape, len(arrays)
        rate = np.maximum(arrays.units.reshape(count, -1).max(axis=1), arrays.need[:, 0])
        cost = arrays.cost.reshape(count, -1).max(axis=1)
        definition = (model.joint, model.pays_stations, self.recourse == "agent")
        self.arrays, self._part = arrays, arrays.as_part(shape, model.joint)
        self._game = Game(
            *definition,
            model.passes_unavailable,
            *(shape.first, shape.stations, arrays.need, arrays.budget, arrays.penalty),
            scale=1 / np.stack([rate, np.where(cost > 1e-300, cost, 1)], axis=1),
        )
        self._scratch = scratch_for(self._part._replace(cell=shape.cell))
        self._problems: dict[int, tuple[Instance, list[Part]]] = {}

    def forget_draws(self) -> None:
        """Drop the instances drawn ahead, so that a new seed decides all that follows."""
        self._unused = self._ahead = 0

    def restart(self, episodes: Ints | slice, count: int, rng: np.random.Generator) -> None:
        """Give `count` episodes new instances and availability. Their next action is `LOOK`."""
        self.begin(episodes, 0 if isinstance(self.source, Fixed) else self._new_slots(count, rng))
        self.draw_availability(episodes, rng)

    def draw_availability(self, episodes: Ints | slice, rng: np.random.Generator) -> None:
        """Draw what these episodes' second stage will show, if they have one."""
        if self.recourse == "agent":
            shape, slots = self.source.shape, self.state.slot[episodes]
            if len(shape.weight):
                drawn = shape.up.T[rng.choice(len(shape.weight), len(slots), p=shape.weight)]
            else:
                availability = self.arrays.availability[slots]
                drawn = rng.random(availability.shape) < availability
            self.state.up[episodes] = drawn

    def begin(self, episodes: Ints | slice, slots: Ints | int) -> None:
        """Start episodes on these instances of the stock. Their next action is `LOOK`."""
        state = self.state
        state.slot[episodes], state.turn[episodes] = slots, 0
        state.owner[episodes], state.move[episodes] = FREE, KEEP

    def begin_second_stage(self, slots: Ints | int, owner: Ints, station: Ints) -> None:
        """Start all episodes after this first stage, whose users are in serving order."""
        state = self.state
        self.begin(self.all, slots)
        state.owner[:], state.station[:] = owner, station
        users = np.count_nonzero(self.arrays.need[state.slot], axis=1)
        state.turn[:] = users * self.arrays.budget.shape[2]

    def set_options(self, options: dict[str, Any]) -> None:
        """Apply the options of `reset` to episodes that have just begun."""
        for key in options:
            lookup("reset option", key, {"available": None})
        if self.recourse != "agent":
            raise InputError("available: this environment does not play a second stage")
        self.state.up[:] = np.hstack(_rows(options["available"], self.problem(0)[1]))

    def read_action(self, action: Any) -> int:
        """An agent's action as a number within the action space."""
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index < self.actions:
            raise InputError(
                f"action: expected a whole number from 0 to {self.actions - 1}, found {action!r}"
            )
        return index

    def look(self, episodes: Ints) -> Floats:
        """The observations of these episodes."""
        return self.step(episodes, np.full(len(episodes), LOOK))

    def step(self, episodes: Ints, actions: Ints) -> Floats:
        """Act, and return the observations. Rewards, masks and ends are in `state`."""
        state = self.state
        seen = dynamics.step(self._game, self._part, state, self._scratch, episodes, actions)
        if self.recourse == "expected":
            for e in episodes[state.done[episodes] & (actions != LOOK)].tolist():
                state.reward[e] += self.expected_credit(e)
        return seen

    def play(self, act: Act) -> Floats:
        """Play all episodes, which have just begun, to their ends. Returns their returns."""
        state, returns = self.state, np.zeros(len(self.all))
        live, observations = self.all, self.look(self.all)
        while (going := ~state.done[live]).any():
            live = live[going]
            observations = self.step(live, act(observations[going], state.mask[live], live))
            returns[live] += state.reward[live]
        return returns

    def expected_credit(self, episode: int) -> float:
        """What the best recourse earns after an episode's first stage, as `assess` has it."""
        instance, parts = self.problem(episode)
        return expect(instance, self.model, parts, self.plans(episode)).credit

    def problem(self, episode: int) -> tuple[Instance, list[Part]]:
        """An episode's instance, and its parts."""
        slot = int(self.state.slot[episode])
        if slot not in self._problems:
            instance = self.source.instance(self.arrays, slot)
            self._problems[slot] = instance, self.model.parts(instance)
        return self._problems[slot]

    def users(self, episode: int) -> Ints:
        """The instance's users, in the order in which they are served."""
        slot = self.state.slot[episode]
        return self.arrays.user[slot, self.arrays.need[slot] > 0]

    def plans(self, episode: int) -> list[Plan]:
        """An episode's first stage so far: a plan for each part."""
        owner = np.append(self.users(episode), FREE)[self.state.owner[episode]]
        station = np.where(owner == FREE, 0, self.state.station[episode])
        first = self.source.shape.first
        ends = first[[0, -1]] if self.model.joint else first
        return [Plan(owner[a:b], station[a:b]) for a, b in itertools.pairwise(ends)]

    def in_serving_order(self, episode: int, plans: list[Plan]) -> Plan:
        """Plans as one plan of all channels, with the users numbered as the episode has them."""
        owner, station = map(np.concatenate, zip(*plans, strict=True))
        return Plan(owner, station).renumbered(np.argsort(self.users(episode)))

    def allocation(self, episode: int) -> Allocation:
        """An episode's first stage so far."""
        return from_plans(self.problem(episode)[0], self.plans(episode))

    def _new_slots(self, count: int, rng: np.random.Generator) -> Ints:
        """Instances come in growing lots, so that a seeded reset and a long run are cheap."""
        if self._unused < count:
            live = self.arrays.take(self.state.slot) if self._ahead else None
            most = max(AHEAD // self.state.owner.shape[1], len(self.all))
            self._unused = self._ahead = max(count, min(2 * self._ahead, most))
            fresh = self.source.draw(rng, self._unused)
            self.load(live.join(fresh) if live else fresh)
            self.state.slot[:] = self.all
        self._unused -= count
        end = len(self.arrays) - self._unused
        return np.arange(end - count, end)


def open_batch(
    model: str,
    instance: Instance | dict[str, Any] | StrPath | None,
    family: str | Family | None,
    recourse: str,
    size: int,
) -> Batch:
    """The batch that an environment's arguments describe."""
    definition = get_model(model)
    lookup("recourse", recourse, {"agent": None, "expected": None})
    return Batch(definition, source_for(definition, instance, family), size, recourse)
