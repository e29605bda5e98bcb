"""An instance as the arrays that kernels work on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .floats import complement, outage_budget, probability
from .instance import Instance
from .jit import Flags, Floats, Ints, shared
from .records import Cell

FREE = -1


class Part(NamedTuple):
    """Cells that must be solved together: K channels, S stations, M users and W scenarios.

    A user is satisfied when its available pairs reach its need in every cell of the part. A cell
    with fewer than S stations repeats its last one. All arrays are C-contiguous and writable, so
    that each kernel is compiled once.
    """

    cell: Ints  # [K] the channel's cell within the part, ascending from 0
    availability: Floats  # [K] marginal probability of being available
    busy: Floats  # [K] 1 - availability
    units: Ints  # [K, S] rate of the pair
    cost: Floats  # [K, S]
    credit: Floats  # [K, S] what a second-stage move earns: discount x cost
    station_cost: Floats  # [cells, S]
    need: Ints  # [M] demand, in the same unit as `units`
    budget: Floats  # [M] a chance constraint holds when outage <= budget
    up: Flags  # [K, W] the distinct scenarios; W is 0 for independent channels
    weight: Floats  # [W] their probabilities, all positive

    def for_users(self, users: Sequence[int] | Ints) -> "Part":
        """The same part with only these users."""
        chosen = np.asarray(users, dtype=np.int64)
        return self._replace(need=self.need[chosen], budget=self.budget[chosen])

    def for_channels(self, channels: Ints) -> "Part":
        """The same part with only these channels, which must keep their cells in order."""
        up, weight = merge_scenarios(self.up[channels].T, self.weight)
        names = ("cell", "availability", "busy", "units", "cost", "credit")
        rows = {name: getattr(self, name)[channels] for name in names}
        return self._replace(**rows, up=np.array(up.T, order="C"), weight=weight)

    def for_cell(self, cell: int) -> "Part":
        """One cell as a part of its own."""
        part = self.for_channels(np.flatnonzero(self.cell == cell))
        return part._replace(cell=part.cell - cell, station_cost=self.station_cost[[cell]])

    def for_station(self, station: int) -> "Part":
        """The same part with only one station."""
        names = ("units", "cost", "credit", "station_cost")
        return self._replace(**{name: getattr(self, name)[:, [station]].copy() for name in names})


class Plan(NamedTuple):
    """An allocation of a part: each channel's user (or `FREE`) and station."""

    owner: Ints
    station: Ints

    @staticmethod
    def empty(channels: int) -> "Plan":
        """A plan in which every channel is free."""
        return Plan(np.full(channels, FREE, dtype=np.int64), np.zeros(channels, dtype=np.int64))

    def copy(self) -> "Plan":
        """A plan that shares no memory with this one."""
        return Plan(self.owner.copy(), self.station.copy())

    def keeping(self, served: Flags) -> "Plan":
        """This plan with the channels of all other users set free."""
        return Plan(np.where(np.append(served, False)[self.owner], self.owner, FREE), self.station)

    def renumbered(self, users: Ints) -> "Plan":
        """This plan with each user `m` replaced by `users[m]`. Free channels stay free."""
        return Plan(np.append(users, FREE)[self.owner], self.station)

    def within(self, channels: Ints, users: Ints) -> "Plan":
        """This plan in the part with only these channels and users."""
        matches = self.owner[channels, None] == users
        owner = np.where(matches.any(axis=1), matches.argmax(axis=1), FREE)
        return Plan(owner, self.station[channels])

    def replacing(self, channels: Ints, users: Ints, small: "Plan") -> "Plan":
        """This plan with these channels given out by a plan for only them and these users."""
        plan = self.copy()
        plan.owner[channels] = small.renumbered(users).owner
        plan.station[channels] = small.station
        return plan


@shared
def scenario_count(part: Part) -> int:
    """The number of listed scenarios, which is 0 for independent channels."""
    return len(part.weight)


@shared
def has_scenarios(part: Part) -> bool:
    """Whether availability follows listed scenarios, so that channels may be correlated."""
    return len(part.weight) > 0


def user_types(part: Part) -> tuple[list[int], list[int]]:
    """The first user of each distinct demand, and each user's position in that list."""
    keys = list(zip(part.need.tolist(), part.budget.tolist(), strict=True))
    distinct = list(dict.fromkeys(keys))
    return [keys.index(key) for key in distinct], [distinct.index(key) for key in keys]


def build_part(instance: Instance, cells: Sequence[int]) -> Part:
    """The arrays of consecutive cells, with the users' alphas in the first of them."""
    chosen = [instance.cells[n] for n in cells]
    width = max(len(cell.stations) for cell in chosen)

    def stack(tables: Sequence[Sequence[Sequence[float]] | Floats], dtype: type) -> np.ndarray:
        arrays = [np.array(table, dtype=dtype) for table in tables]
        padded = [a[:, np.minimum(np.arange(width), a.shape[1] - 1)] for a in arrays]
        return np.array(np.concatenate(padded), order="C")

    availability = [probability(c.availability or 0.0) for cell in chosen for c in cell.channels]
    costs = [_costs(cell) for cell in chosen]
    credits = [cost * np.array(cell.discount) for cost, cell in zip(costs, chosen, strict=True)]
    first = sum(len(cell.channels) for cell in instance.cells[: cells[0]])
    states, weight = instance.states
    up, weight = merge_scenarios(states[:, first : first + len(availability)], weight)
    return Part(
        cell=np.repeat(np.arange(len(chosen)), [len(cell.channels) for cell in chosen]),
        availability=np.array(availability),
        busy=np.array([complement(p) for p in availability]),
        units=stack([instance.units.pairs[n] for n in cells], np.int64),
        cost=stack(costs, np.float64),
        credit=stack(credits, np.float64),
        station_cost=stack([[[s.cost for s in cell.stations]] for cell in chosen], np.float64),
        need=np.array(instance.units.needs, dtype=np.int64),
        budget=np.array([outage_budget(user.alpha_in(cells[0])) for user in instance.users]),
        up=np.array(up.T, order="C"),
        weight=weight,
    )


def merge_scenarios(up: Flags, weight: Floats) -> tuple[Flags, Floats]:
    """Merge equal rows of a scenario x channel table, adding up their weights."""
    if len(weight) == 0:
        return up, weight
    if up.shape[1] == 0:
        return up[:1], weight.sum(keepdims=True)
    packed = np.ascontiguousarray(np.packbits(up, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return up[first], np.bincount(inverse, weights=weight).astype(np.float64)


def _costs(cell: Cell) -> Floats:
    if cell.costs is not None:
        return np.array(cell.costs, dtype=np.float64)
    worth = [(channel.availability or 0.0) * channel.rate for channel in cell.channels]
    return np.outer(worth, [station.cost for station in cell.stations])
