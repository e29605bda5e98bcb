"""The instances of a batch in the order of its episodes, each replaced when its episode ends.

A step reads some twenty arrays for each episode. If the rows lay scattered among thousands that
were drawn ahead, it would spend more time waiting for memory than computing.
"""

import copy
from typing import Any

from numpy import uint64 as unsigned

from ..problem.jit import Ints, kernel
from .instance_arrays import InstanceArrays


class InPlay(InstanceArrays):
    """`InstanceArrays` that belong to one batch, which overwrites their rows."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "InPlay":
        return InPlay(*(copy.deepcopy(column, memo) for column in self.columns))

    def overwrite(self, rows: Ints, new: InstanceArrays, slots: Ints) -> None:
        """Put some instances in these rows. `new` must have the same `layout`."""
        _copy_rows(self.as_bytes, rows, new.as_bytes, slots)
        self.origin[rows] = new.origin[slots]


@kernel
def _copy_rows(targets: tuple[Any, ...], rows: Ints, sources: tuple[Any, ...], slots: Ints) -> None:
    for column in range(len(targets)):
        target, source = targets[column], sources[column]
        for i in range(len(rows)):
            row, slot = unsigned(rows[i]), unsigned(slots[i])
            for byte in range(target.shape[1]):
                target[row, unsigned(byte)] = source[slot, unsigned(byte)]
