"""Prices on ownership, which untie the slots from each other and so bound the optimum.

Let x_t[k, m] be 1 if user m holds channel k in slot t, and let s_t be what was seen before it. For
prices p(s_t)[k, m] from 0 to `switching`, the switches cost at least p(s_t) . (x_t - x_{t-1}).
No controller sees ahead, so the mean of p(s_{t+1}) . x_t is that of q(s_t) . x_t, where q(s_t) is
the mean of p(s_{t+1}) given s_t. So a controller pays on average at least the charges

    switching - q(s_t)   in the first slot, where everything held is a switch,
    p(s_t) - q(s_t)      in the middle slots, and
    p(s_t)               in the last

for what it holds, in place of its switching costs. Then no slot depends on another, and every s_t
follows the long-run law. The mean of the slots' least costs at these charges is thus a lower bound,
whatever the prices are. Prices of zero take switching as free; `fitting.py` finds better ones.

In a small cell the prices depend on the whole seen slot. In a large one a channel's prices depend
on its own state alone, which keeps q exact but gives a weaker bound.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.multistage.cells import StagedCell
from ...search.multistage.holdings import as_sets, members


class Phase(NamedTuple):
    """The slots that have the same charges: the first, the middle ones or the last."""

    share: float  # of all slots
    first: bool
    last: bool


def phases(slots: int) -> list[Phase]:
    """The phases of a horizon, the longest first."""
    if slots == 1:
        return [Phase(1.0, True, True)]
    ends = [Phase(1 / slots, True, False), Phase(1 / slots, False, True)]
    return [Phase(1 - 2 / slots, False, False), *ends] if slots > 2 else ends


@dataclass(frozen=True)
class Prices:
    """The price of each (channel, user), by the channel's own last state or by the whole slot."""

    cell: StagedCell
    table: FloatArray  # [K, states, M]
    transition: FloatArray  # [K or 1, states, states]
    whole: bool  # the states are the 2^K seen slots, and not the channel's own two

    @staticmethod
    def start(cell: StagedCell, whole: bool) -> "Prices":
        """Half the switching cost everywhere."""
        if whole:
            slots = members(cell.channels)
            transition = cell.transitions(slots, slots)[None]
        else:
            transition = np.stack([cell.busy_after.T, cell.free_after.T], axis=2)
        shape = cell.channels, transition.shape[1], cell.users
        return Prices(cell, np.full(shape, cell.switching / 2), transition, whole)

    def damped(self, share: float) -> "Prices":
        """The prices that lie this share of the way from those at the start to these."""
        return replace(self, table=share * self.table + (1 - share) * self.cell.switching / 2)

    @cached_property
    def next_mean(self) -> FloatArray:
        """The table's mean over the next slot, which is what holding a channel now is worth."""
        return self.transition @ self.table

    def places(self, seen: BoolArray) -> tuple[IntArray, IntArray]:
        """The index that picks each path's prices from a table, as path x channel x user."""
        states = as_sets(seen)[:, None] if self.whole else seen.astype(np.int64)
        return np.arange(self.cell.channels), states

    def charges(self, seen: BoolArray, phase: Phase) -> FloatArray:
        """What stands in for the switching costs, as path x channel x user."""
        places = self.places(seen)
        now = self.table[places]
        if phase.first:
            now = np.full_like(now, self.cell.switching)
        return now if phase.last else now - self.next_mean[places]
