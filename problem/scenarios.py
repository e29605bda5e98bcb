"""Listing and drawing the joint states of a part's channels."""

import numpy as np

from .jit import Flags, Floats, Ints
from .parts import Part, has_scenarios, scenario_count


def uncertain(part: Part) -> Ints:
    """The channels that are sometimes available and sometimes not."""
    return np.flatnonzero((part.availability > 0) & (part.busy > 0))


def count_scenarios(part: Part) -> int:
    """The number of scenarios that can occur."""
    return scenario_count(part) or 2 ** len(uncertain(part))


def all_scenarios(part: Part) -> tuple[Flags, Floats]:
    """Every scenario that can occur (scenario x channel) and its probability."""
    if has_scenarios(part):
        return np.array(part.up.T, order="C"), part.weight
    channels = uncertain(part)
    bits = (np.arange(2 ** len(channels))[:, None] >> np.arange(len(channels))) & 1 == 1
    up = np.tile(part.busy == 0, (len(bits), 1))
    up[:, channels] = bits
    return up, np.where(bits, part.availability[channels], part.busy[channels]).prod(axis=1)


def draw_scenarios(part: Part, count: int, rng: np.random.Generator) -> Flags:
    """Independent draws of the joint state (draw x channel)."""
    if has_scenarios(part):
        return np.array(
            part.up.T[rng.choice(scenario_count(part), count, p=part.weight)], order="C"
        )
    return rng.random((count, len(part.cell))) < part.availability
