"""Finding all bundles under a value, or proving that there is none.

A depth-first search adds pairs in the order of the terms. It leaves a head only when
`completion_bounds` shows that no later pairs can bring it under the cutoff, so a search that ends
has met every bundle whose `bundle_value` is under it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.jit import Ints, hot, kernel, stopped
from ...search.limit import Limit
from ...search.two_stage.pricing import Bundle
from ...search.two_stage.valuation import (
    Heads,
    Tails,
    Terms,
    Workspace,
    append,
    bundle_value,
    join,
    new_heads,
    workspace,
)
from .completion_bounds import Completions, Sources

LEFT_OUT = -1
BEST_KEPT = 8  # of the bundles that a search for the least value meets
NO_TWIN = -1
VALUING_STEPS = 6  # a step is one tail tried; valuing a bundle takes about this many for each pair


class Found(NamedTuple):
    """What a search has met."""

    stations: NDArray[np.int16]  # [bundle, K] each channel's station, or `LEFT_OUT`
    values: FloatArray
    cutoff: float  # no other bundle has a value under this, if the search is `complete`
    complete: bool
    steps: int

    def bundles(self) -> list[Bundle]:
        """The same bundles, as the master problem takes them."""
        held = [np.flatnonzero(row != LEFT_OUT) for row in self.stations]
        return [
            Bundle(tuple(channels.tolist()), tuple(row[channels].tolist()))
            for channels, row in zip(held, self.stations, strict=True)
        ]


class _Walk(NamedTuple):
    """The search's path and its results."""

    bundle: Ints  # [depth] the pairs taken
    held: BoolArray  # [K]
    twin: IntArray  # [K] an equal channel that must be taken first, or `NO_TWIN`
    heads: Heads  # [depth]
    live: IntArray  # [depth, 2, longest list] the head's tails at even and at odd positions
    alive: IntArray  # [depth] how many it has at its present position
    work: Workspace
    stations: NDArray[np.int16]
    values: FloatArray
    stop: IntArray


def lowest_bundles(
    terms: Terms, completions: Completions, group: IntArray, cutoff: float, steps: int, limit: Limit
) -> Found:
    """Search for the least value, lowering the cutoff to each one met.

    Channels of one `group` are equal, so it is enough to take them in order.
    """
    twin, last = np.full(len(group), NO_TWIN), {}
    for channel, equal in enumerate(group.tolist()):
        twin[channel], last[equal] = last.get(equal, NO_TWIN), channel
    return _search(terms, completions, twin, cutoff, steps, BEST_KEPT, True, limit)


def bundles_under(
    terms: Terms, completions: Completions, channels: int, cutoff: float, most: int, limit: Limit
) -> Found:
    """List the bundles under the cutoff. The list is not complete if there are more than `most`."""
    twin = np.full(channels, NO_TWIN)
    return _search(terms, completions, twin, cutoff, 2**62, most, False, limit)


def _search(
    terms: Terms,
    completions: Completions,
    twin: IntArray,
    cutoff: float,
    steps: int,
    room: int,
    lowering: bool,
    limit: Limit,
) -> Found:
    channels = len(twin)
    walk = _Walk(
        bundle=np.zeros(channels + 1, dtype=np.int64),
        held=np.zeros(channels, dtype=np.bool_),
        twin=twin,
        heads=new_heads(terms, channels + 1),
        live=np.empty((channels + 1, 2, completions.longest), dtype=np.int64),
        alive=np.zeros(channels + 1, dtype=np.int64),
        work=workspace(terms),
        stations=np.empty((room, channels), dtype=np.int16),
        values=np.empty(room),
        stop=limit.stop,
    )
    every = np.arange(completions.first, len(completions.tails.cost))
    walk.live[0, 0, : len(every)], walk.alive[0] = every, len(every)
    count, cutoff, complete, taken = _walk(terms, completions, walk, float(cutoff), steps, lowering)
    return Found(walk.stations[:count].copy(), walk.values[:count].copy(), cutoff, complete, taken)


@hot
def _follow(
    sources: Sources,
    tails: Tails,
    walk: _Walk,
    pair: int,
    old: int,
    new: int,
    budget: float,
    cutoff: float,
) -> int:
    """Pass a pair: give head `new` those sources of head `old`'s tails that leave it a chance.

    Returns the number of tails tried.
    """
    count = tried = 0
    for i in range(walk.alive[old]):
        tail = walk.live[old, pair % 2, i]
        for j in range(sources.start[tail], sources.start[tail + 1]):
            tried += 1
            if join(walk.heads, new, tails, sources.tail[j], budget) < cutoff:
                walk.live[new, 1 - pair % 2, count] = sources.tail[j]
                count += 1
    walk.alive[new] = count
    return tried


@hot
def _record(terms: Terms, walk: _Walk, size: int, row: int) -> None:
    for channel in range(len(walk.held)):
        walk.stations[row, channel] = LEFT_OUT
    for i in range(size):
        walk.stations[row, terms.channel[walk.bundle[i]]] = terms.station[walk.bundle[i]]


@kernel
def _walk(
    terms: Terms, completions: Completions, walk: _Walk, cutoff: float, most: int, lowering: bool
) -> tuple[int, float, bool, int]:
    """Returns how many bundles it met, the last cutoff, whether it ended, and its steps."""
    tails, budget, room = completions.tails, terms.budget, len(walk.stations)
    count = depth = pair = steps = 0
    while steps < most and not stopped(walk.stop):
        if pair == len(terms.channel) or walk.alive[depth] == 0:  # back to the head before
            if depth == 0:
                return count, cutoff, True, steps
            depth -= 1
            pair = walk.bundle[depth]
            walk.held[terms.channel[pair]] = False
        else:
            channel = terms.channel[pair]
            twin = walk.twin[channel]
            if not walk.held[channel] and (twin == NO_TWIN or walk.held[twin]):
                append(terms, pair, terms.charge[pair], walk.heads, depth, depth + 1)
                steps += _follow(
                    completions.taking, tails, walk, pair, depth, depth + 1, budget, cutoff
                )
                walk.bundle[depth], walk.held[channel] = pair, True
                depth, pair = depth + 1, pair + 1
                if walk.alive[depth] and join(walk.heads, depth, tails, 0, budget) < cutoff:
                    value = bundle_value(terms, walk.bundle, depth, walk.work)
                    steps += VALUING_STEPS * depth
                    if value < cutoff:
                        if count == room and not lowering:
                            break
                        _record(terms, walk, depth, count % room)
                        walk.values[count % room] = value
                        count += 1
                        cutoff = value if lowering else cutoff
                continue
        steps += 1 + _follow(completions.skipping, tails, walk, pair, depth, depth, budget, cutoff)
        pair += 1
    return count, cutoff, False, steps
