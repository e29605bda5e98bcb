"""A cell of the model `multistage`, as the arrays that kernels work on."""

from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import InputError
from ..floats import probability
from ..instance import Instance
from ..jit import Flags, Floats, shared
from ..parts import Part, build_part
from ..records import Channel, Stages
from ..units import decimal


class StagedCell(NamedTuple):
    """One cell of K channels, each a Markov chain between busy (0) and free (1).

    `part` has the long-run availability, from which the costs come. Chance constraints are judged
    on the availability given the last slot: see `given` and `condition`.
    """

    part: Part
    free_after: Floats  # [2, K] the probability of a free slot after a busy one and a free one
    busy_after: Floats  # [2, K] its complement, without the cancellation of subtracting floats
    slots: int
    switching: float
    penalty: float

    @property
    def channels(self) -> int:
        """The number of channels."""
        return len(self.part.cell)

    @property
    def users(self) -> int:
        """The number of users."""
        return len(self.part.need)

    def given(self, seen: BoolArray) -> Part:
        """The part for the slot that follows one in which the channels `seen` were free."""
        part = self.working_part()
        condition(self, seen, part)
        return part

    def long_run(self, seen: BoolArray) -> FloatArray:
        """The long-run probability of each row of a table of slots."""
        return np.where(seen, self.part.availability, self.part.busy).prod(axis=-1)

    def transitions(self, seen: BoolArray, following: BoolArray) -> FloatArray:
        """The probability that a slot follows a seen one, as row of `seen` x row of `following`."""
        place = seen.astype(np.int64), np.arange(self.channels)
        free, busy = self.free_after[place][:, None], self.busy_after[place][:, None]
        return np.where(following, free, busy).prod(axis=2)

    def working_part(self) -> Part:
        """A copy of `part` that `condition` may write to."""
        part = self.part
        return part._replace(availability=part.availability.copy(), busy=part.busy.copy())


@shared
def condition(cell: StagedCell, seen: Flags, part: Part) -> None:
    """Give a working part the availability that follows the slot `seen`."""
    for k in range(len(seen)):
        state = 1 if seen[k] else 0
        part.availability[k], part.busy[k] = cell.free_after[state, k], cell.busy_after[state, k]


def stages_of(instance: Instance) -> Stages:
    """The instance's `stages`. Raises `InputError` if the model cannot take the instance."""
    if not isinstance(instance, Instance):
        raise InputError("expected an Instance; make one with Instance.load or Instance.from_dict")
    if instance.stages is None:
        raise InputError(
            "stages: missing; model multistage needs a line such as "
            "`stages: {slots: 32, switching: 0.5, penalty: 5}`"
        )
    if instance.scenarios is not None:
        raise InputError(
            "scenarios: model multistage takes independent channels, each with its availability "
            "and memory; remove the scenarios, or pass instance.independent()"
        )
    return instance.stages


def staged_cells(instance: Instance) -> list[StagedCell]:
    """The cells of an instance, each of which is a problem of its own."""
    stages, cells = stages_of(instance), []
    for n, cell in enumerate(instance.cells):
        free, busy = np.array([_transitions(c) for c in cell.channels]).transpose(1, 2, 0).copy()
        prices = float(stages.switching), float(stages.penalty)
        cells.append(StagedCell(build_part(instance, [n]), free, busy, stages.slots, *prices))
    return cells


def channel_spans(instance: Instance) -> list[slice]:
    """Where each cell's channels lie in a row that lists the channels of all cells."""
    ends = np.cumsum([len(cell.channels) for cell in instance.cells]).tolist()
    return list(map(slice, [0, *ends], ends))


def _transitions(channel: Channel) -> tuple[list[float], list[float]]:
    """A channel's columns of `free_after` and `busy_after`, from the decimals as written."""
    p, memory = decimal(probability(channel.availability or 0.0)), decimal(channel.memory or 0.0)
    free = [min(max(q, 0), 1) for q in (p * (1 - memory), p + memory * (1 - p))]
    return [float(q) for q in free], [float(1 - q) for q in free]
