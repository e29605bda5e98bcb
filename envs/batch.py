"""Episodes of one of the five models, played side by side on the arrays of some instances."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ..problem.allocation import Allocation, from_plans
from ..problem.instance import Instance
from ..problem.jit import Flags, Floats, Ints
from ..problem.models import Model
from ..problem.outage import Scratch, scratch_for
from ..problem.parts import FREE, Part, Plan
from ..problem.second_stage import expect
from . import dynamics
from .episodes import LOOK, copy_sharing, read_action
from .in_play import InPlay
from .instance_arrays import InstanceArrays
from .observation import ACTION_WIDTH, HAS, USER_WIDTH, unpack
from .sources import Source, Stored
from .state import DUE, KNOWN, Work, game_of, new_state, new_work, part_of
from .threads import piece_of, run_pieces

# Numbers of observation that a thread must have to write before it is worth waking. They take
# about a tenth of a millisecond, which is twice as long as the handover.
LEAST_PIECE = 80_000

Act = Callable[[Floats, Flags, Ints], Ints]
"""Maps the observations, masks and indices of some episodes to their actions."""


class Batch:
    """`size` episodes of one model.

    `recourse` is "agent" to play the second stage, "expected" to end with the expected credit of
    the best one, or None to end with the first stage's cost alone.
    """

    def __init__(
        self, model: Model, source: Source, size: int, recourse: str | None, threads: int = 1
    ) -> None:
        self.model, self.source, self.threads = model, source, threads
        self.recourse = recourse if model.two_stage else None
        self.channels, self.stations, users = source.room
        self.actions = self.channels * self.stations + 1
        self.width = self.actions * ACTION_WIDTH + users * USER_WIDTH
        self.all = np.arange(size)
        self.state = new_state(size, self.channels, self.actions)
        self._problems: dict[int, tuple[Instance, list[Part]]] = {}
        self._scratch: list[tuple[Scratch, Work]] = []  # one for each thread
        if isinstance(source, Stored):
            self.load(source.arrays)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Batch":
        memo[id(self._scratch)] = []
        changing = isinstance(vars(self).get("arrays"), InPlay)
        game = [] if changing else [vars(self).get("_game")]
        return copy_sharing(self, memo, [*game, *self._problems.values()])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scratch": [], "_problems": {}}

    def spaces(self) -> tuple[Box, Discrete]:
        """The spaces of one episode's observations and actions."""
        high = np.ones(self.width, dtype=np.float32)
        unpack(high, self.actions)[1][:, HAS] = self.channels
        return Box(np.zeros_like(high), high), Discrete(self.actions)

    def load(self, arrays: InstanceArrays) -> None:
        """Play on these instances from now on."""
        self.arrays, self._game = arrays, game_of(self.model, self.recourse == "agent", arrays)
        self._scratch, self._problems = [], {}

    def replace(self, episodes: Ints, new: InstanceArrays, slots: Ints) -> None:
        """Load instances for some episodes, and keep those of the others.

        Each episode's instance is then in the row that has the episode's number.
        """
        arrays = self.arrays
        if isinstance(arrays, InPlay) and arrays.layout == new.layout:
            arrays.overwrite(episodes, new, slots)
            if new.has_large_need:
                self._scratch = []  # its size depends on the largest
            if self._problems:
                kept = self._problems.keys() - episodes.tolist()
                self._problems = {slot: self._problems[slot] for slot in kept}
            return
        rows = self.all.copy()
        rows[episodes] = len(rows) + np.arange(len(episodes))
        self.load(InPlay(*arrays.take(self.state.slot).join(new.take(slots)).take(rows).columns))
        self.state.slot[:] = self.all

    def begin(self, episodes: Ints | slice, slots: Ints | int, scenario: int = KNOWN) -> None:
        """Start episodes on these rows of the loaded instances. Their next action is `LOOK`.

        A second stage shows `state.up`. If `scenario` is `HIDDEN`, `step` draws it when it is due.
        """
        episodes = self.all[episodes]
        rows = np.empty_like(episodes)
        rows[:] = slots
        dynamics.begin(self.state, episodes, rows, scenario)
        if len(self._problems) > len(self.all):
            in_play = self._problems.keys() & self.state.slot.tolist()
            self._problems = {slot: self._problems[slot] for slot in in_play}

    def begin_second_stage(self, slots: Ints | int, owner: Ints, station: Ints) -> None:
        """Start all episodes after this first stage, whose users are in serving order."""
        state = self.state
        self.begin(self.all, slots)
        state.owner[:], state.station[:] = owner, station
        state.turn[:] = (self.arrays.users * self.arrays.cells)[state.slot]

    def draw_availability(self, episodes: Ints | slice, rng: np.random.Generator) -> None:
        """Draw what these episodes' second stage shows, if they have one."""
        if self.recourse != "agent":
            return
        arrays, state, episodes = self.arrays, self.state, self.all[episodes]
        listed = arrays.scenarios[state.slot[episodes]] > 0
        independent, correlated = episodes[~listed], episodes[listed]
        availability = arrays.availability[state.slot[independent]]
        state.up[independent] = rng.random(availability.shape) < availability
        if len(correlated):
            slots = state.slot[correlated]
            below = arrays.weight[slots].cumsum(axis=1)
            drawn = (below / below[:, -1:] <= rng.random((len(slots), 1))).sum(axis=1)
            state.up[correlated] = arrays.up[slots, :, drawn]
        state.scenario[episodes] = KNOWN

    def read_action(self, action: Any) -> int:
        """An agent's action as a number within the action space."""
        return read_action(action, self.actions)

    def look(self, episodes: Ints) -> Floats:
        """The observations of these episodes."""
        return self.step(episodes, np.full(len(episodes), LOOK))

    def step(self, episodes: Ints, actions: Ints, rng: np.random.Generator | None = None) -> Floats:
        """Act, and return the observations. Rewards, masks and ends are in `state`.

        `rng` is needed for episodes that were begun with a `HIDDEN` scenario.
        """
        state = self.state
        observations, any_due = self._run(episodes, actions)
        if any_due:
            assert rng is not None
            due = state.scenario[episodes] == DUE
            waiting = episodes[due]
            self.draw_availability(waiting, rng)
            observations[due] = self._run(waiting, np.full(len(waiting), dynamics.RESUME))[0]
        if self.recourse == "expected":
            for e in episodes[state.done[episodes] & (actions != LOOK)].tolist():
                credit = self.expected_credit(e)
                state.reward[e] += credit
                state.objective[e] -= credit
        return observations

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
        return self.arrays.user[slot, : self.arrays.users[slot]]

    def first(self, episode: int) -> Ints:
        """Where each cell's channels begin in an episode's instance, and then their number."""
        slot = self.state.slot[episode]
        return self.arrays.first[slot, : self.arrays.cells[slot] + 1]

    def by_part(self, episode: int, values: np.ndarray) -> list[np.ndarray]:
        """An array over the channels, cut into the parts of an episode's instance."""
        first = self.first(episode)
        ends = first[[0, -1]] if self.model.joint else first
        return [values[a:b] for a, b in itertools.pairwise(ends)]

    def padded(self, pieces: list[Ints], filler: int) -> Ints:
        """The reverse of `by_part`, with `filler` for the channels that the instance lacks."""
        spare = self.channels - sum(map(len, pieces))
        return np.concatenate([*pieces, np.full(spare, filler)])

    def plans(self, episode: int) -> list[Plan]:
        """An episode's first stage so far: a plan for each part."""
        owner = np.append(self.users(episode), FREE)[self.state.owner[episode]]
        station = np.where(owner == FREE, 0, self.state.station[episode])
        return list(map(Plan, self.by_part(episode, owner), self.by_part(episode, station)))

    def in_serving_order(self, episode: int, plans: list[Plan]) -> Plan:
        """Plans as one plan of all channels, with the users numbered as the episode has them."""
        owner = self.padded([plan.owner for plan in plans], FREE)
        station = self.padded([plan.station for plan in plans], 0)
        return Plan(owner, station).renumbered(np.argsort(self.users(episode)))

    def allocation(self, episode: int) -> Allocation:
        """An episode's first stage so far."""
        return from_plans(self.problem(episode)[0], self.plans(episode))

    def _run(self, episodes: Ints, actions: Ints) -> tuple[Floats, bool]:
        """One pass of the kernel: the observations, and whether any episode is now `DUE`."""
        game, state, scratch = self._game, self.state, self._scratch
        observations = np.empty((len(episodes), self.width), np.float32)
        pieces = max(min(self.threads, observations.size // LEAST_PIECE), 1)
        while len(scratch) < pieces:
            largest = {"need": game.need.ravel(), "weight": game.weight[0]}
            scratch.append((scratch_for(part_of(game, 0)._replace(**largest)), new_work(game)))
        if pieces == 1:
            due = dynamics.step(game, state, *scratch[0], episodes, actions, observations)
            return observations, due > 0

        def run(piece: int) -> int:
            rows = piece_of(len(episodes), piece, pieces)
            own = (episodes[rows], actions[rows], observations[rows])
            return dynamics.step(game, state, *scratch[piece], *own)

        return observations, any(run_pieces(run, pieces))
