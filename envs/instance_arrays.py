"""Instances as the arrays that episodes are played on."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..problem.instance import Instance
from ..problem.jit import Flags, Floats, Ints
from ..problem.models import Model
from ..problem.outage import DENSE
from ..problem.parts import build_part
from .supply import Room

TINY_COST = 1e-300  # the inverse of a smaller cost could overflow, so that it sets no scale


@dataclass(frozen=True)
class Shape:
    """The layout of an instance: C cells, K channels in all, and W scenarios."""

    first: Ints  # [C + 1] where each cell's channels begin
    stations: Ints  # [C]
    up: Flags  # [K, W] listed scenarios; W is 0 for independent channels
    weight: Floats  # [W]

    @property
    def cell(self) -> Ints:
        """Each channel's cell."""
        return np.repeat(np.arange(len(self.stations)), np.diff(self.first))

    def columns(self, count: int, model: Model) -> dict[str, Any]:
        """The fields of `InstanceArrays` for `count` instances of this layout."""
        row = vars(self) | {
            "cell": self.cell * model.joint,
            "cells": len(self.stations),
            "scenarios": len(self.weight),
        }
        return {key: np.asarray(value)[None].repeat(count, axis=0) for key, value in row.items()}


@dataclass(frozen=True)
class InstanceArrays:
    """N instances, padded with zeros to K channels, S stations, M users, C cells and W scenarios.

    Users are listed in the order in which they are served. Only `InPlay` is ever changed.
    """

    availability: Floats  # [N, K]
    busy: Floats  # [N, K]
    units: Ints  # [N, K, S]
    cost: Floats  # [N, K, S] the station's cost, where the model pays for stations
    credit: Floats  # [N, K, S] 0 where the model has one stage
    need: Ints  # [N, M]
    budget: Floats  # [N, M, parts]
    user: Ints  # [N, M] the user's index in the instance
    penalty: Floats  # [N] the price of leaving a user unserved
    per_rate: Floats  # [N] one over the largest rate or demand
    per_cost: Floats  # [N] one over the largest cost
    users: Ints  # [N] the number of users
    cells: Ints  # [N] the number of cells
    scenarios: Ints  # [N] the number of listed scenarios
    cell: Ints  # [N, K] the channel's cell within its part, so 0 unless the model is joint
    first: Ints  # [N, C + 1] as in `Shape`, and so are the next three
    stations: Ints  # [N, C]
    up: Flags  # [N, K, W]
    weight: Floats  # [N, W]
    origin: Any  # [N] the `Instance`, or None if only the arrays were drawn

    def __len__(self) -> int:
        return len(self.penalty)

    def __deepcopy__(self, memo: dict[int, Any]) -> "InstanceArrays":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.columns  # a pickled view would no longer be a view

    @cached_property
    def columns(self) -> tuple[Any, ...]:
        """The fields, in their order."""
        return tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @cached_property
    def layout(self) -> tuple[Any, ...]:
        """The type and the shape of a row of each field."""
        return tuple((column.dtype, column.shape[1:]) for column in self.columns)

    @cached_property
    def as_bytes(self) -> tuple[Any, ...]:
        """Each field but `origin` as rows of bytes, so that a kernel can loop over the fields."""
        numeric = (np.require(c, None, ["C", "W"]) for c in self.columns if c is not self.origin)
        return tuple(column.reshape(len(self), -1).view(np.uint8) for column in numeric)

    @cached_property
    def has_large_need(self) -> bool:
        """Whether `outage` needs more than its least working memory for some user."""
        return bool(self.need.max() > DENSE)

    def take(self, slots: Ints) -> "InstanceArrays":
        """These instances, in this order."""
        return InstanceArrays(*(array.take(slots, axis=0) for array in self.columns))

    def join(self, *others: "InstanceArrays") -> "InstanceArrays":
        """These instances, followed by the others, all padded to the largest."""
        columns = zip(*(arrays.columns for arrays in (self, *others)), strict=True)
        return InstanceArrays(*map(_concatenate_padded, columns))

    def padded(self, room: Room) -> "InstanceArrays":
        """The same instances in a room that may be larger."""
        if room == (*self.units.shape[1:], self.need.shape[1]):
            return self
        pairs = (room.channels, room.stations)
        sizes = dict.fromkeys(("availability", "busy", "cell", "up"), pairs[:1])
        sizes |= dict.fromkeys(("units", "cost", "credit"), pairs)
        sizes |= dict.fromkeys(("need", "budget", "user"), (room.users,))
        wider = {}
        for name, size in sizes.items():
            array = getattr(self, name)
            nothing = np.zeros((0, *size, *array.shape[1 + len(size) :]), array.dtype)
            wider[name] = _concatenate_padded((array, nothing))
        return dataclasses.replace(self, **wider)


def serving_order(need: Ints, budget: Floats) -> dict[str, Any]:
    """The users' fields of `InstanceArrays`: by falling rate, then by falling alpha."""
    order = np.lexsort((budget.sum(axis=2), -need))
    rows = np.arange(len(need))[:, None], order
    users = np.count_nonzero(need, axis=1)
    return {"need": need[rows], "budget": budget[rows], "user": order, "users": users}


def scales(fastest: Ints, need: Ints, dearest: Floats) -> dict[str, Any]:
    """The fields of `InstanceArrays` that turn rates and costs into shares of the largest."""
    return {
        "per_rate": 1 / np.maximum(fastest, need),
        "per_cost": 1 / np.where(dearest > TINY_COST, dearest, 1),
    }


def arrays_of(instance: Instance, model: Model) -> tuple[Shape, InstanceArrays]:
    """One instance's layout, and its arrays without padding."""
    parts = model.parts(instance)
    whole = parts[0] if len(parts) == 1 else build_part(instance, range(len(parts)))
    shape = Shape(
        first=np.cumsum([0] + [len(cell.channels) for cell in instance.cells]),
        stations=np.array([len(cell.stations) for cell in instance.cells]),
        up=whole.up,
        weight=whole.weight,
    )
    cost = model.prices(whole)
    budget = np.stack([part.budget for part in parts], axis=1)
    return shape, InstanceArrays(
        availability=whole.availability[None],
        busy=whole.busy[None],
        units=whole.units[None],
        cost=cost[None],
        credit=model.credit(whole)[None],
        penalty=np.array([model.penalty(parts)]),
        origin=np.full(1, instance, dtype=object),
        **serving_order(whole.need[None], budget[None]),
        **scales(whole.units.max()[None], whole.need.max()[None], cost.max()[None]),
        **shape.columns(1, model),
    )


def stack(instances: list[Instance], model: Model, room: Room) -> InstanceArrays:
    """The arrays of some instances, padded to a room in which they fit."""
    distinct = {id(instance): instance for instance in instances}
    rows = {key: arrays_of(instance, model)[1] for key, instance in distinct.items()}
    first, *others = (rows[id(instance)] for instance in instances)
    return (first.join(*others) if others else first).padded(room)


def _concatenate_padded(arrays: tuple[np.ndarray, ...]) -> np.ndarray:
    shapes = {array.shape[1:] for array in arrays}
    if len(shapes) == 1:
        return np.concatenate(arrays)
    largest = map(max, zip(*shapes, strict=True))
    joined, start = np.zeros((sum(map(len, arrays)), *largest), arrays[0].dtype), 0
    for array in arrays:
        joined[start : start + len(array), *map(slice, array.shape[1:])] = array
        start += len(array)
    return joined
