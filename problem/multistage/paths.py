"""Paths: which channels are free in each slot of one run."""

import hashlib
import numbers
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray
from ..errors import InputError, TooLargeError
from ..instance import Instance
from .cells import staged_cells, stages_of

Paths: TypeAlias = int | ArrayLike | None
"""A number of seeded paths, None for the default number, or the paths themselves."""

# The default number of paths makes about this many channel-slots, so that judging takes seconds
# at any size. Larger cells need fewer paths, since their costs average over more channels.
DEFAULT_CHANNEL_SLOTS = 2**16
DEFAULT_PATHS = (8, 256)  # the fewest and the most
MOST_CHANNEL_SLOTS = 2**25  # the judge keeps up to about 40 bytes for each


def draw_paths(instance: Instance, count: int | None = None, seed: int = 0) -> BoolArray:
    """Draw the paths on which `judge` runs a controller.

    A path depends only on the channels' availability and memory, the seed and its own position. So
    every policy meets the same paths, and asking for more paths keeps the first ones.

    Args:
        instance: An instance with `stages`.
        count: How many paths. The default falls from 256 to 8 as slots and channels grow.
        seed: Chooses the paths. It has nothing to do with a policy's seed.

    Returns:
        Whether each channel is free, as path x (slots + 1) x channel, with the channels of all
        cells side by side. Row 0 is the slot before the first, drawn from the long-run law.

    Raises:
        InputError: If the instance has no `stages`, or the count or the seed is out of range.
    """
    cells = staged_cells(instance)
    long_run = np.concatenate([cell.part.availability for cell in cells])
    free_after = np.hstack([cell.free_after for cell in cells])
    shape = (cells[0].slots + 1, len(long_run))
    count = _default_count(cells[0].slots * len(long_run)) if count is None else count
    for name, value, least in (("paths", count, 1), ("path seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
            raise InputError(f"{name}: expected a whole number, at least {least}; found {value!r}")
    _check_size(int(count), *shape)

    # Other channels get other draws, so that the errors of a suite's instances are independent.
    law = int.from_bytes(hashlib.sha256(free_after.astype("<f8").tobytes()).digest()[:8])
    streams = np.random.SeedSequence(int(seed), spawn_key=(law,)).spawn(count)
    uniform = np.array([np.random.default_rng(stream).random(shape) for stream in streams])
    return follow_chains(long_run, free_after, uniform)


def follow_chains(long_run: FloatArray, free_after: FloatArray, uniform: FloatArray) -> BoolArray:
    """The paths that uniform draws (path x row x channel) make."""
    paths = np.empty(uniform.shape, dtype=np.bool_)
    paths[:, 0] = uniform[:, 0] < long_run
    for row in range(1, uniform.shape[1]):
        paths[:, row] = uniform[:, row] < np.where(paths[:, row - 1], free_after[1], free_after[0])
    return paths


def as_paths(instance: Instance, paths: Paths, seed: int = 0) -> BoolArray:
    """Draw the paths that were asked for, or check and copy those that were given."""
    if paths is None or isinstance(paths, numbers.Number | str):
        return draw_paths(instance, paths, seed)  # pyright: ignore[reportArgumentType]
    rows, width = stages_of(instance).slots + 1, sum(len(c.channels) for c in instance.cells)
    expected = (
        f"paths: expected path x {rows} x {width} values of 0 or 1, that is a row for the slot "
        "before the first and one for each of `stages.slots`, with a column for each channel"
    )
    try:
        given = np.asarray(paths)
    except ValueError:
        raise InputError(f"{expected}; found rows of unequal length") from None
    table = given[None] if given.ndim == 2 else given
    if table.shape[1:] != (rows, width) or not len(table):
        raise InputError(f"{expected}; found the shape {given.shape}")
    _check_size(*table.shape)
    if not np.isin(table, (0, 1)).all():
        raise InputError(f"{expected}; found other values")
    return np.array(table, dtype=np.bool_, order="C")


def paths_digest(paths: BoolArray) -> str:
    """A short name for these paths, by which two judgements know that they can be paired."""
    return hashlib.sha256(repr(paths.shape).encode() + paths.tobytes()).hexdigest()[:16]


def _default_count(channel_slots: int) -> int:
    wanted = int(np.clip(DEFAULT_CHANNEL_SLOTS // channel_slots, *DEFAULT_PATHS))
    return max(1, min(wanted, MOST_CHANNEL_SLOTS // (2 * channel_slots)))


def _check_size(count: int, rows: int, channels: int) -> None:
    if count * rows * channels > MOST_CHANNEL_SLOTS:
        raise TooLargeError(
            f"{count:,} paths of {rows - 1:,} slots on {channels:,} channels are more than the "
            f"{MOST_CHANNEL_SLOTS:,} channel-slots that can be judged; use fewer paths or slots"
        )
