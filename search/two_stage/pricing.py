"""Bundles of low value, by local search with restarts. Nothing here proves that none is lower."""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.jit import hot, kernel
from .valuation import (
    Heads,
    Tails,
    Terms,
    Workspace,
    append,
    bundle_value,
    join,
    new_heads,
    new_tails,
    prepend,
    workspace,
)

NO_PAIR = -1
MOST_MOVES = 40  # of one descent


class Bundle(NamedTuple):
    """Channels and their stations."""

    channels: tuple[int, ...]
    stations: tuple[int, ...]

    @staticmethod
    def of(terms: Terms, pairs: IntArray) -> "Bundle":
        """The bundle of these positions in the terms."""
        return Bundle(tuple(terms.channel[pairs].tolist()), tuple(terms.station[pairs].tolist()))


class _Search(NamedTuple):
    """A *base* bundle, cut at each position so that a pair can be tried there, and scratch."""

    base: IntArray
    trial: IntArray
    held: BoolArray  # [K] the base's channels
    heads: Heads  # row i has the first i pairs; the last row is scratch
    tails: Tails  # row i has all but the first i; the last row has none
    work: Workspace


def positions(terms: Terms, shape: tuple[int, ...]) -> IntArray:
    """A channel x station table of each pair's position in the terms, or `NO_PAIR`."""
    position = np.full(shape, NO_PAIR)
    position[terms.channel, terms.station] = np.arange(len(terms.channel))
    return position


class Pricer:
    """Values and improves the bundles of one user's terms. Not for threads."""

    def __init__(self, terms: Terms, shape: tuple[int, ...]) -> None:
        channels = shape[0]
        self.terms = terms
        self._position = positions(terms, shape)
        self._search = _Search(
            base=np.zeros(channels + 1, dtype=np.int64),
            trial=np.zeros(channels + 1, dtype=np.int64),
            held=np.zeros(channels, dtype=np.bool_),
            heads=new_heads(terms, channels + 2),
            tails=new_tails(terms, channels + 2),
            work=workspace(terms),
        )

    def pairs(self, bundle: Bundle) -> IntArray:
        """The positions of those of a bundle's pairs that are for sale, ascending."""
        pairs = np.sort(self._position[list(bundle.channels), list(bundle.stations)])
        return pairs[pairs != NO_PAIR]

    def improve(self, start: Bundle, kicks: int, rng: np.random.Generator) -> list[Bundle]:
        """Ever better local optima, each reached from the best so far with a few pairs changed."""
        best, least, found = self.pairs(start), np.inf, []
        offered = len(self.terms.channel)
        for kick in range(kicks + 1 if offered else 0):
            kept = best[rng.random(len(best)) * len(best) > 1.5] if kick else best
            bundle = np.zeros(len(self._search.base), dtype=np.int64)
            bundle[: len(kept)] = kept
            forced = int(rng.integers(offered)) if kick else NO_PAIR
            size, value = _descend(self.terms, bundle, len(kept), forced, self._search)
            if value < least - 1e-12 * abs(value):
                best, least = bundle[:size], value
                found.append(Bundle.of(self.terms, best))
        return found


@hot
def _cut(terms: Terms, bundle: IntArray, size: int, without: int, search: _Search) -> int:
    """Make the bundle, less the pair at one position, the base. Returns the base's size."""
    for channel in range(len(search.held)):
        search.held[channel] = False
    count = 0
    for i in range(size):
        if i != without:
            pair = bundle[i]
            search.base[count], search.held[terms.channel[pair]] = pair, True
            append(terms, pair, terms.charge[pair], search.heads, count, count + 1)
            count += 1
    row = len(search.heads.paid) - 1
    for i in range(count - 1, -1, -1):
        prepend(terms, search.base[i], search.tails, row, search.tails, i)
        row = i
    return count


@hot
def _insert(base: IntArray, size: int, pair: int, result: IntArray) -> int:
    """Write the base with a pair (or `NO_PAIR`) in its place, and return the new size."""
    place = 0
    for i in range(size):
        place += base[i] < pair
        result[i + (0 <= pair < base[i])] = base[i]
    if pair == NO_PAIR:
        return size
    result[place] = pair
    return size + 1


@kernel
def _best_addition(terms: Terms, size: int, least: float, search: _Search) -> tuple[int, float]:
    """The pair (or `NO_PAIR`) that gives the base its lowest value, if that is under `least`."""
    heads, scratch = search.heads, len(search.heads.paid) - 1
    best, place = NO_PAIR, 0
    if join(heads, size, search.tails, scratch, terms.budget) < least:
        least = min(least, bundle_value(terms, search.base, size, search.work))
    for pair in range(len(terms.channel)):
        place += place < size and search.base[place] < pair
        if not search.held[terms.channel[pair]]:
            append(terms, pair, terms.charge[pair], heads, place, scratch)
            tail = place if place < size else scratch
            if join(heads, scratch, search.tails, tail, terms.budget) < least:
                count = _insert(search.base, size, pair, search.trial)
                value = bundle_value(terms, search.trial, count, search.work)
                if value < least:
                    best, least = pair, value
    return best, least


@hot
def _most_helpful(terms: Terms, mass: FloatArray, held: BoolArray) -> int:
    """The free pair that takes the most off the mean deficit for its price, or `NO_PAIR`."""
    need, best, most = len(mass) - 1, NO_PAIR, 0.0
    for pair in range(len(terms.channel)):
        gain, price = 0.0, max(terms.net[pair], 0.0)
        for level in range(need):
            gain += terms.up[pair] * mass[level] * min(terms.rate[pair], need - level)
            price += terms.up[pair] * mass[level] * terms.charge[pair, level]
        if not held[terms.channel[pair]] and gain > most * max(price, 1e-200):
            best, most = pair, gain / max(price, 1e-200)
    return best


@kernel
def _descend(
    terms: Terms, bundle: IntArray, size: int, forced: int, search: _Search
) -> tuple[int, float]:
    """Add the forced pair and enough others, then add, drop and swap pairs while that helps.

    Changes the bundle in place. Returns its size and value, which is infinite on failure.
    """
    value, failures, without = np.inf, 0, size
    for _ in range(len(bundle) + MOST_MOVES * (size + 1)):
        count = _cut(terms, bundle, size, without, search)
        if forced != NO_PAIR and not search.held[terms.channel[forced]]:
            pair, lower = forced, np.inf
        else:
            pair, lower = _best_addition(
                terms, count, value - 1e-12 * min(abs(value), 1e300), search
            )
        if value == np.inf:  # still growing
            if lower == np.inf and pair == NO_PAIR:
                pair = _most_helpful(terms, search.heads.mass[count], search.held)
                if pair == NO_PAIR:
                    break
            without = size = _insert(search.base, count, pair, bundle)
            value, forced = lower, NO_PAIR
            continue
        failures += 1
        if lower < value - 2e-12 * abs(value):
            size, value, failures = _insert(search.base, count, pair, bundle), lower, 0
        if failures > size:
            break
        without = (without + 1) % (size + 1)
    return size, value
