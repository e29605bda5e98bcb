"""Instances with `stages` as the arrays that episodes are played on, and where they come from."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...problem.distributions import sample
from ...problem.errors import InputError
from ...problem.families import FAMILIES, Family
from ...problem.instance import Instance
from ...problem.jit import Floats, Ints
from ...problem.models import MODELS
from ...problem.multistage.cells import channel_spans, staged_cells, stages_of
from ..drawn import Drawn
from ..episodes import copy_sharing
from ..supply import Generated, Listed, Room, Supply

USUAL = FAMILIES["stages-k8"]
DECIMALS = 12  # rounding to these undoes the float error in a product of hundredths


class Networks(NamedTuple):
    """N instances, padded with zeros to K channels in all cells, S stations and M users.

    A cell is known by its first channel, under which its users' budgets are listed.
    """

    channels: Ints  # [N] without the padding
    users: Ints  # [N]
    slots: Ints  # [N]
    switching: Floats  # [N]
    penalty: Floats  # [N]
    cell: Ints  # [N, K]
    stations: Ints  # [N, K] in the channel's cell
    long_run: Floats  # [N, K] availability
    free_after: Floats  # [N, 2, K] as in `StagedCell`
    busy_after: Floats  # [N, 2, K]
    units: Ints  # [N, K, S]
    cost: Floats  # [N, K, S]
    need: Ints  # [N, M]
    budget: Floats  # [N, K, M]

    @staticmethod
    def blank(count: int, room: Room) -> "Networks":
        """Nothing but padding."""
        k, s, m = room

        def whole(*shape: int) -> Ints:
            return np.zeros((count, *shape), dtype=np.int64)

        def real(*shape: int) -> Floats:
            return np.zeros((count, *shape))

        return Networks(
            *(whole(), whole(), whole(), real(), real()),
            *(whole(k), whole(k), real(k), real(2, k), real(2, k)),
            *(whole(k, s), real(k, s), whole(m), real(k, m)),
        )

    @staticmethod
    def of(instances: list[Instance], room: Room) -> "Networks":
        """The arrays of instances that fit the room. Raises `InputError` if one has no stages."""
        distinct = {id(instance): instance for instance in instances}
        networks = Networks.blank(len(distinct), room)
        for row, instance in enumerate(distinct.values()):
            networks._fill(row, instance)
        rows = {key: row for row, key in enumerate(distinct)}
        return networks.take(np.array([rows[id(instance)] for instance in instances]))

    def take(self, rows: Ints) -> "Networks":
        """These instances, in this order."""
        return Networks(*(array.take(rows, axis=0) for array in self))

    def _fill(self, n: int, instance: Instance) -> None:
        stages, spans, users = stages_of(instance), channel_spans(instance), len(instance.users)
        self.channels[n], self.users[n], self.slots[n] = spans[-1].stop, users, stages.slots
        self.switching[n], self.penalty[n] = stages.switching, stages.penalty
        for cell, span in zip(staged_cells(instance), spans, strict=True):
            part, stations = cell.part, cell.part.cost.shape[1]
            self.cell[n, span], self.stations[n, span] = span.start, stations
            self.long_run[n, span] = part.availability
            self.free_after[n, :, span] = cell.free_after
            self.busy_after[n, :, span] = cell.busy_after
            self.units[n, span, :stations], self.cost[n, span, :stations] = part.units, part.cost
            self.need[n, :users], self.budget[n, span.start, :users] = part.need, part.budget


Origin = Instance | Callable[[], Instance]
"""An instance, or what builds one that was drawn as arrays, since few are ever asked for."""

Draw = tuple[Networks, Sequence[Origin]]


class Source:
    """Draws from a supply."""

    def __init__(self, supply: Supply) -> None:
        self.supply, self.room = supply, supply.room
        self._listed = self._usual = None
        if isinstance(supply, Listed):
            _check_stages(supply.instances)
            self._listed = Networks.of(list(supply.instances), self.room)
        elif isinstance(supply.maker, Family):
            self._usual = _usual_draw(supply)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Source":
        if self._listed is not None or self._usual is not None:
            return self  # it never changes
        return copy_sharing(self, memo, [])

    def draw(self, rng: np.random.Generator, count: int) -> Draw:
        """`count` independent draws."""
        if self._usual is not None:
            return _draw_usual(self._usual, rng, count)
        if self._listed is not None and isinstance(self.supply, Listed):
            rows = self.supply.pick(rng, count)
            return self._listed.take(rows), [self.supply.instances[row] for row in rows]
        instances = self.supply.draw(rng, count)
        return Networks.of(instances, self.room), instances


def _check_stages(instances: tuple[Instance, ...]) -> None:
    for position, instance in enumerate(instances):
        try:
            stages_of(instance)
        except InputError as error:
            place = instance.name or f"instances[{position}]"
            raise InputError(f"{place}: {error}" if len(instances) > 1 else str(error)) from None


def _usual_draw(supply: Generated) -> Drawn | None:
    """What draws a family on arrays, if it differs from `stages-k8` in its sizes alone."""
    family: Any = supply.maker
    if type(family).draw is not Family.draw:
        return None
    if family.slots is None:
        raise InputError(
            f"family {family.name} has no stages; take one such as stages-k8, or give it slots="
        )
    sizes = {key: getattr(family, key) for key in ("name", "channels", "users", "cells")}
    if repr(family) != repr(replace(USUAL, **sizes)):
        return None
    return Drawn(Family(**sizes), MODELS["het1"], supply.room)


def _draw_usual(drawn: Drawn, rng: np.random.Generator, count: int) -> Draw:
    """Memory and prices have no bearing on which draws a family keeps, so they are added last."""
    plain, networks = drawn.draw(rng, count), Networks.blank(count, drawn.room)
    first = drawn.shape.first
    real, rows = slice(first[-1]), np.arange(count)[:, None]
    p = plain.availability[:, real]
    memory = sample(USUAL.memory or 0.0, rng, p.shape)
    networks.channels[:], networks.users[:] = first[-1], plain.users
    networks.slots[:] = USUAL.slots
    networks.switching[:] = sample(USUAL.switching, rng, (count,))
    networks.penalty[:] = sample(USUAL.penalty, rng, (count,))
    networks.cell[:, real] = first[drawn.shape.cell]
    networks.stations[:, real], networks.long_run[:, real] = len(USUAL.stations), p
    free = np.stack([p * (1 - memory), p + memory * (1 - p)], axis=1)
    networks.free_after[..., real] = free.round(DECIMALS)
    networks.busy_after[..., real] = (1 - free).round(DECIMALS)
    networks.units[:], networks.cost[:] = plain.units, plain.cost
    listed = slice(drawn.family.users[1])  # `plain` lists its users in the order of serving
    users = plain.user[:, listed]
    networks.need[rows, users] = plain.need[:, listed]
    networks.budget[rows[..., None], first[:-1], users[..., None]] = plain.budget[:, listed]
    prices = zip(networks.switching.tolist(), networks.penalty.tolist(), strict=True)
    return networks, [
        partial(_with_stages, partial(drawn.instance, plain, n), memory[n], *pair)
        for n, pair in enumerate(prices)
    ]


def _with_stages(
    plain: Callable[[], Instance], memory: Floats, switching: float, penalty: float
) -> Instance:
    data = plain().to_dict()
    channels = [channel for cell in data["cells"] for channel in cell["channels"]]
    for channel, value in zip(channels, memory.tolist(), strict=True):
        channel["memory"] = value
    stages = {"slots": USUAL.slots, "switching": switching, "penalty": penalty}
    return Instance.from_dict(data | {"stages": stages})
