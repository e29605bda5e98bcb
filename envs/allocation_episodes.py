"""The five models' episodes as the Gymnasium shells take them: a `Batch`, and its resets."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ..problem.errors import InputError
from ..problem.families import Family
from ..problem.instance import Instance
from ..problem.jit import Flags, Floats, Ints
from ..problem.models import MODELS
from ..problem.names import lookup
from ..problem.second_stage import _rows
from .batch import Batch
from .drawn import Drawn
from .episodes import copy_sharing
from .instance_arrays import InstanceArrays, stack
from .sources import Stored, source_of
from .state import HIDDEN, KNOWN, State
from .supply import InstanceLike, Instances, Limits, open_supply

AHEAD = 2**15  # channels drawn ahead of need, at most


@dataclass(frozen=True)
class _Lot:
    """Instances that were drawn ahead of need, since a draw of many costs far less for each.

    A lot serves only the generator that drew it, so that a new seed decides all that follows.
    """

    rng: np.random.Generator
    before: Any  # the generator's state before the draw, from which the lot can be drawn again
    size: int
    used: int
    arrays: InstanceArrays | None  # None in an environment that was pickled


@dataclass(frozen=True)
class _Choice:
    """The instances for a restart, as rows of `arrays`."""

    arrays: InstanceArrays
    slots: Ints
    lot: _Lot | None = None


class AllocationEpisodes:
    """The `Episodes` of the five models."""

    options: tuple[str, ...] = ("available",)

    def __init__(
        self,
        size: int,
        model: str,
        instance: InstanceLike | None,
        family: str | Family | None,
        instances: Instances | None,
        limits: Limits,
        recourse: str,
        threads: int = 1,
    ) -> None:
        definition = lookup("model", model, MODELS)
        lookup("recourse", recourse, dict.fromkeys(("agent", "expected")))
        default = definition.usual_family
        source = source_of(open_supply(instance, family, instances, default, limits), definition)
        self.batch, self.room = Batch(definition, source, size, recourse, threads), source.room
        self._lot: _Lot | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> "AllocationEpisodes":
        return copy_sharing(self, memo, [])

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the megabytes of a lot, which is drawn again if it is ever needed."""
        if self._lot is None:
            return vars(self)
        batch = copy.copy(self.batch)
        batch.load(batch.arrays.take(batch.state.slot))
        batch.state = batch.state._replace(slot=batch.all.copy())
        return vars(self) | {"batch": batch, "_lot": replace(self._lot, arrays=None)}

    @property
    def status(self) -> State:
        return self.batch.state

    def spaces(self) -> tuple[Box, Discrete]:
        return self.batch.spaces()

    def instance(self, episode: int) -> Instance:
        return self.batch.problem(episode)[0]

    def advance(self, episodes: Ints, actions: Ints, rng: np.random.Generator) -> Floats:
        return self.batch.step(episodes, actions, rng)

    def restart(
        self,
        episodes: Ints,
        rng: np.random.Generator,
        instances: list[Instance] | None = None,
        **options: Any,
    ) -> None:
        if len(episodes) == 0:
            return
        choice = self._choose(len(episodes), rng, instances)
        up = self._read_available(options["available"], choice) if options else None
        slots = self._load(episodes, choice)
        self.batch.begin(episodes, slots, HIDDEN if up is None else KNOWN)
        if up is not None:
            self.batch.state.up[episodes] = up

    def _choose(
        self, count: int, rng: np.random.Generator, instances: list[Instance] | None
    ) -> _Choice:
        batch, source = self.batch, self.batch.source
        if instances is not None:
            return _Choice(stack(instances, batch.model, self.room), np.arange(count))
        if isinstance(source, Drawn):
            return self._from_lot(source, count, rng)
        if not isinstance(source, Stored):
            return _Choice(source.draw(rng, count), np.arange(count))
        return _Choice(source.arrays, source.supply.pick(rng, count))

    def _from_lot(self, source: Drawn, count: int, rng: np.random.Generator) -> _Choice:
        """Lots double in size, so that both a seeded reset and a long run are cheap."""
        lot, threads = self._lot if self._lot and self._lot.rng is rng else None, self.batch.threads
        if lot is None or lot.used + count > lot.size:
            most = max(AHEAD // self.room.channels, len(self.batch.all))
            size = max(count, min(2 * lot.size, most)) if lot else count
            before, used = rng.bit_generator.state, 0
            arrays = source.draw(rng, size, threads)
        else:
            before, size, used, arrays = lot.before, lot.size, lot.used, lot.arrays
        if arrays is None:
            again = copy.deepcopy(rng)
            again.bit_generator.state = before
            arrays = source.draw(again, size, threads)
        slots = np.arange(used, used + count)
        return _Choice(arrays, slots, _Lot(rng, before, size, used + count, arrays))

    def _load(self, episodes: Ints, choice: _Choice) -> Ints:
        """Load the chosen instances beside those that stay in play, and return their rows."""
        batch, self._lot = self.batch, choice.lot
        if choice.arrays is getattr(batch, "arrays", None):
            return choice.slots
        if len(episodes) == len(batch.all):
            batch.load(choice.arrays)
            return choice.slots
        batch.replace(episodes, choice.arrays, choice.slots)
        return episodes

    def _read_available(self, rows: Any, choice: _Choice) -> Flags:
        """The option `available` over the channels of the room. It must fit each instance."""
        batch, arrays = self.batch, choice.arrays
        if batch.recourse != "agent":
            raise InputError("available: this environment does not play a second stage")
        up = np.zeros(self.room.channels, dtype=np.bool_)
        layouts = {arrays.first[slot].tobytes(): slot for slot in choice.slots}
        for slot in layouts.values():
            parts = batch.model.parts(batch.source.instance(arrays, slot))
            shown = np.hstack(_rows(rows, parts))[0]
            up[: len(shown)] = shown
        return up
