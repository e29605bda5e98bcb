"""Controllers: what picks each slot's allocation from the last slot and the last allocation."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..allocation import AllocationLike, as_allocation, to_plans
from ..arrays import BoolArray
from ..errors import InputError
from ..instance import Instance
from ..parts import FREE, Plan
from .cells import StagedCell, channel_spans, staged_cells

Decide: TypeAlias = Callable[[int, list[list[int]], list[dict[str, int]]], AllocationLike]
"""`decide(slot, available, before)`, the form in which anybody can write a controller."""

CellRule: TypeAlias = Callable[[int, BoolArray, Plan], Plan]
"""`rule(slot, seen, before)` decides one cell on many paths at once. Every array is path x channel.

A rule must not write to its arguments, and must decide each path from that path's row alone.
"""


class Controller:
    """A built-in controller, which `smkp.policies.controller` and the oracle give out.

    Call it as `decide(slot, available, before)`. The judge runs it on all paths at once instead.

    Attributes:
        instance: The instance that it was made for.
        rules: For each cell, the function that decides on arrays.
    """

    def __init__(self, instance: Instance, rules: Sequence[CellRule]) -> None:
        self.instance, self.rules = instance, tuple(rules)
        self._cells, self._spans = staged_cells(instance), channel_spans(instance)

    def __call__(
        self, slot: int, available: Sequence[Sequence[int]], before: AllocationLike | None = None
    ) -> list[dict[str, int]]:
        """Choose the allocation for one slot.

        Args:
            slot: The slot to decide, from 0.
            available: For each cell, a row with 1 for each channel that was free in the last slot.
            before: The last slot's assignments. Before the first slot there are none.

        Returns:
            The assignments, each a dictionary of `cell`, `channel`, `station` and `user`.

        Raises:
            InputError: If an argument does not fit the instance.
        """
        slots = self._cells[0].slots
        if not isinstance(slot, numbers.Integral) or not 0 <= slot < slots:
            raise InputError(f"slot: expected a whole number from 0 to {slots - 1}; found {slot!r}")
        try:
            held = plan_of(self.instance, self._cells, [] if before is None else before)
        except InputError as error:
            raise InputError(f"before: {error}") from None
        seen = self._seen(available)
        now = self.decide_paths(int(slot), seen[None], Plan(held.owner[None], held.station[None]))
        return assignments_of(self.instance, Plan(now.owner[0], now.station[0]))

    def decide_paths(self, slot: int, seen: BoolArray, before: Plan) -> Plan:
        """Choose the allocations for one slot of many paths, with no check of the arguments.

        Args:
            slot: The slot to decide, from 0.
            seen: Which channels were free in the last slot, as path x channel of any cell.
            before: The last slot's `owner` (-1 for nobody) and `station`, in the same shape.

        Returns:
            This slot's owners and stations, in the same shape.
        """
        plans = [
            rule(slot, seen[:, span].copy(), Plan(*(table[:, span].copy() for table in before)))
            for rule, span in zip(self.rules, self._spans, strict=True)
        ]
        return Plan(*map(np.hstack, zip(*plans, strict=True)))

    def _seen(self, available: Any) -> BoolArray:
        widths = [cell.channels for cell in self._cells]
        try:
            if [len(row) for row in available] == widths:
                states = np.concatenate(list(available))
                if states.ndim == 1 and np.isin(states, (0, 1)).all():
                    return states.astype(np.bool_)
        except (TypeError, ValueError):
            pass
        raise InputError(
            "available: expected a row for each cell with a 0 or 1 for each channel, "
            f"so rows of length {widths}"
        )


def nothing_held(paths: int, channels: int) -> Plan:
    """The allocation before the first slot, on each of several paths."""
    shape = (paths, channels)
    return Plan(np.full(shape, FREE, dtype=np.int64), np.zeros(shape, dtype=np.int64))


def plan_of(instance: Instance, cells: Sequence[StagedCell], allocation: AllocationLike) -> Plan:
    """Check an allocation, and give it as one plan over the channels of all cells."""
    plans = to_plans(instance, as_allocation(allocation), [cell.part for cell in cells])
    return Plan(*map(np.concatenate, zip(*plans, strict=True)))


def assignments_of(instance: Instance, plan: Plan) -> list[dict[str, int]]:
    """A plan over the channels of all cells, as a list of assignments."""
    places = [(n, k) for n, cell in enumerate(instance.cells) for k in range(len(cell.channels))]
    return [
        {"cell": n, "channel": k, "station": s, "user": m}
        for (n, k), m, s in zip(places, plan.owner.tolist(), plan.station.tolist(), strict=True)
        if m != FREE
    ]
