"""The layout of the actions and of an observation."""

import math
from typing import NamedTuple

import numpy as np

from ...problem.arrays import Observation
from ...problem.errors import InputError


class Tables(NamedTuple):
    """An observation of `smkp/Multistage-v0` as tables, with K channels, S stations and M users.

    The last axis of each table has the columns that `MULTISTAGE_COLUMNS` names under the same
    attribute. Any axes of a batch come first.

    Attributes:
        channels: K rows.
        pairs: K x S rows, one for each (channel, station).
        holdings: K x M rows, one for each (channel, user).
        users: M rows.
        stage: One row, without an axis of its own.
    """

    channels: Observation
    pairs: Observation
    holdings: Observation
    users: Observation
    stage: Observation


class Columns(NamedTuple):
    """The names of the columns of `Tables`."""

    channels: tuple[str, ...]
    pairs: tuple[str, ...]
    holdings: tuple[str, ...]
    users: tuple[str, ...]
    stage: tuple[str, ...]


MULTISTAGE_COLUMNS = Columns(
    channels=("editable", "seen", "availability", "after_busy", "after_free", "cell"),
    pairs=("rate", "cost", "in_use"),
    holdings=("holds", "held", "short"),
    users=("present", "demand", "alpha", "reliability"),
    stage=("slots_left", "ending", "switching", "penalty"),
)
"""The names of the columns in each table of an observation of `smkp/Multistage-v0`."""


class Layout(NamedTuple):
    """How `smkp/Multistage-v0` numbers its actions and lays out its observations.

    An environment has its own as `env.unwrapped.layout`.

    Attributes:
        channels: The channels that there is room for, in all cells together.
        stations: The same for the stations of a cell.
        users: The same for users.
    """

    channels: int
    stations: int
    users: int

    @property
    def edits(self) -> int:
        """The number of actions for each channel."""
        return self.users * self.stations + 1

    @property
    def commit(self) -> int:
        """The action that commits the slot, which is the last."""
        return self.channels * self.edits

    @property
    def width(self) -> int:
        """The length of an observation."""
        return sum(math.prod(shape) for shape in self._shapes())

    def give(self, channel: int, user: int, station: int) -> int:
        """The action that gives or moves a channel to a user, or changes its station.

        Args:
            channel: The channel, counted through all cells.
            user: Who is to hold it.
            station: The station of the channel's cell.

        Returns:
            The action's number.
        """
        return channel * self.edits + user * self.stations + station

    def drop(self, channel: int) -> int:
        """The action that takes a channel from its user.

        Args:
            channel: The channel, counted through all cells.

        Returns:
            The action's number.
        """
        return (channel + 1) * self.edits - 1

    def unpack(self, observation: Observation) -> Tables:
        """Views of one observation, or of a batch, as tables.

        Args:
            observation: One observation, or any array of them.

        Returns:
            The tables.

        Raises:
            InputError: The observation has another length.
        """
        flat, shapes = np.asarray(observation), self._shapes()
        if flat.shape[-1:] != (self.width,):
            raise InputError(
                f"expected observations of {self.width} numbers, found the shape {flat.shape}"
            )
        blocks = np.split(flat, np.cumsum([math.prod(shape) for shape in shapes[:-1]]), axis=-1)
        pairs = zip(blocks, shapes, strict=True)
        return Tables(*(block.reshape(*flat.shape[:-1], *shape) for block, shape in pairs))

    def _shapes(self) -> list[tuple[int, ...]]:
        k, s, m = self
        rows = zip([(k,), (k, s), (k, m), (m,), ()], MULTISTAGE_COLUMNS, strict=True)
        return [(*shape, len(columns)) for shape, columns in rows]
