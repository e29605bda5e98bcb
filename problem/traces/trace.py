"""Which channels were free in which slots, and the instance that this makes."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, TooLargeError
from ..families import TABLE1_STATIONS
from ..instance import Instance
from ..jit import Flags
from ..parts import merge_scenarios

MOST_ENTRIES = 10**7  # distinct slots x channels in an instance


@dataclass(frozen=True, eq=False)
class Trace:
    """Measurements as two slot x channel tables of booleans, in the order of time.

    A channel that is `missing` in a slot had no reading there, and is never `free`. `notes` say
    what the reader read, skipped and found missing.
    """

    channels: tuple[str, ...]
    free: Flags
    missing: Flags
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

    def split(self, share: float) -> tuple["Trace", "Trace"]:
        """The first `share` of the slots, and the rest."""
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
    ) -> Instance:
        """One cell with these (rate, alpha) demands, whose scenarios are the distinct slots.

        A scenario's weight is its number of slots. `stations` are given as in an instance file,
        and are Table I's by default. `channel_rate` is every channel's Mbps at efficiency 1.
        """
        states, counts = merge_scenarios(self.free, np.ones(len(self)))
        if states.size > MOST_ENTRIES:
            raise TooLargeError(
                f"{len(states):,} distinct slots of {len(self.channels):,} channels pass the limit "
                f"of {MOST_ENTRIES:,} entries in an instance; pick fewer or wider channels"
            )
        order = np.argsort(-counts, kind="stable")
        rows = zip(counts[order].tolist(), states[order].view(np.uint8), strict=True)
        cell = {
            "stations": TABLE1_STATIONS if stations is None else stations,
            "channels": [{"name": channel, "rate": channel_rate} for channel in self.channels],
        }
        return Instance.from_dict(
            {
                "name": name,
                "cells": [cell],
                "users": [{"rate": rate, "alpha": alpha} for rate, alpha in users],
                "scenarios": [{"weight": n, "available": [row.tolist()]} for n, row in rows],
            }
        )
