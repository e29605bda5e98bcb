"""Which channels were free in which slots, and the instance that this makes."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import InputError, TooLargeError
from ..families import TABLE1_STATIONS
from ..instance import Instance
from ..parts import merge_scenarios

MOST_ENTRIES = 10**7  # distinct slots x channels in an instance


@dataclass(frozen=True, eq=False)
class Trace:
    """Measurements as two slot x channel tables of booleans, in the order of time.

    Attributes:
        channels: The channels' names.
        free: Whether a channel was free in a slot.
        missing: Whether it had no reading there, in which case it is never `free`.
        notes: What the reader read, skipped and found missing.
    """

    channels: tuple[str, ...]
    free: BoolArray
    missing: BoolArray
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        free, missing = np.asarray(self.free), np.asarray(self.missing)
        if not (free.size and free.shape == missing.shape == (len(free), len(self.channels))):
            raise InputError(
                "a trace needs two tables with a row per slot and a column per channel"
            )
        if free.dtype != np.bool_ or missing.dtype != np.bool_:
            raise InputError("a trace's tables must hold booleans")
        object.__setattr__(self, "free", free & ~missing)
        object.__setattr__(self, "missing", missing)

    def __len__(self) -> int:
        return len(self.free)

    @property
    def availability(self) -> FloatArray:
        """Each channel's share of free slots."""
        return self.free.mean(axis=0)

    @property
    def memory(self) -> FloatArray:
        """How much likelier each channel was to be free after a free slot than after a busy one.

        In a two-state Markov chain that is the correlation of consecutive slots. It is 0 if either
        case never occurred, and never below the least memory that the availability allows.
        """
        before, after = self.free[:-1], self.free[1:]
        with np.errstate(invalid="ignore"):
            after_free = (before & after).sum(axis=0) / before.sum(axis=0)
            after_busy = (~before & after).sum(axis=0) / (~before).sum(axis=0)
        likelier = np.maximum(self.availability, 1 - self.availability)
        return np.maximum(np.nan_to_num(after_free - after_busy), 1 - 1 / likelier)

    def split(self, share: float) -> tuple["Trace", "Trace"]:
        """Cut the trace in two.

        Args:
            share: The share of the slots that go to the first part.

        Returns:
            The earlier slots and the later ones.

        Raises:
            InputError: If either part would be empty.
        """
        cut = round(share * len(self)) if 0 < share < 1 else 0
        if not 0 < cut < len(self):
            raise InputError(
                f"split: expected a share between 0 and 1 that leaves some of the {len(self):,} "
                f"slots on both sides, found {share:g}"
            )
        first, rest = (
            dataclasses.replace(self, free=self.free[slots], missing=self.missing[slots])
            for slots in (slice(cut), slice(cut, None))
        )
        return first, rest

    def to_instance(
        self,
        users: Sequence[tuple[float, float]],
        stations: Sequence[Mapping[str, Any]] | None = None,
        *,
        channel_rate: float = 1.0,
        name: str | None = None,
        stages: Mapping[str, float] | None = None,
    ) -> Instance:
        """Make an instance of one cell.

        Its scenarios are the distinct slots, each weighted by how often it occurs. With `stages`
        there are no scenarios. Each channel is then a Markov chain with the trace's `availability`
        and `memory`, independent of the others.

        Args:
            users: Each user's rate in Mbps and its alpha.
            stations: The stations as in an instance file. The default is Table I's.
            channel_rate: Every channel's Mbps at efficiency 1.
            name: The instance's name.
            stages: The `slots`, `switching` and `penalty` of the model `multistage`.

        Returns:
            The instance.

        Raises:
            InputError: If an argument is not valid in an instance.
            TooLargeError: If there are too many distinct slots.
        """
        channels = [{"name": channel, "rate": channel_rate} for channel in self.channels]
        if stages is None:
            law = {"scenarios": self._scenarios()}
        else:
            law, chains = {"stages": stages}, zip(self.availability, self.memory, strict=True)
            for channel, (availability, memory) in zip(channels, chains, strict=True):
                channel.update(availability=float(availability), memory=float(memory))
        cell = {"stations": TABLE1_STATIONS if stations is None else stations, "channels": channels}
        demands = [{"rate": rate, "alpha": alpha} for rate, alpha in users]
        return Instance.from_dict({"name": name, "cells": [cell], "users": demands} | law)

    def _scenarios(self) -> list[dict[str, Any]]:
        states, counts = merge_scenarios(self.free, np.ones(len(self)))
        if states.size > MOST_ENTRIES:
            raise TooLargeError(
                f"{len(states):,} distinct slots of {len(self.channels):,} channels pass the limit "
                f"of {MOST_ENTRIES:,} entries in an instance; pick fewer or wider channels"
            )
        order = np.argsort(-counts, kind="stable")
        rows = zip(counts[order].tolist(), states[order].view(np.uint8), strict=True)
        return [{"weight": count, "available": [row.tolist()]} for count, row in rows]
