"""The exact probability that a bundle of (channel, station) pairs leaves a user short.

The judge, the oracle, the policies and the environments all ask `outage`, and compare its answer
with `Part.budget`. Outage is summed from positive terms, so tiny values keep their precision.

One case has no exact answer in reasonable time: a bundle of more than 40 uncertain channels whose
rates are unrelated. Sums that lie within a millionth of the need are then merged into the lower
one. That errs on the safe side, by no more than if each channel past the fortieth raised the need
by a millionth.
"""

from typing import NamedTuple

import numpy as np

from .jit import Floats, Ints, hot, kernel
from .parts import Part, Plan, has_scenarios, scenario_count

DENSE = 96  # up to this need, the distribution is an array indexed by rate
MOST_SUMS = 2**20  # distinct rates that are kept for half of a bundle
NEVER_ZERO = 1e-300  # the least outage of a user who can fall short, despite underflow
NO_ROOM = -1

LISTS = 3  # rows of a `Scratch`: one for each half of a bundle, and one to merge into
THIS_CELL, WORST_CELL = 0, 1  # with listed scenarios, the rows of `sums` that hold their rates


class Scratch(NamedTuple):
    """Working memory for `outage`. One thread at a time may use it."""

    mass: Floats  # [LISTS, size] probabilities
    sums: Ints  # [LISTS, size] the rates that have them


def scratch_for(part: Part) -> Scratch:
    """Working memory for any bundle and user of this part."""
    distinct = min(int(part.need.max(initial=1)), 2 ** ((len(part.cell) + 1) // 2), MOST_SUMS)
    size = max(DENSE, scenario_count(part), distinct) + 1
    return Scratch(np.empty((LISTS, size)), np.empty((LISTS, size), dtype=np.int64))


def outages(part: Part, plan: Plan) -> Floats:
    """Every user's probability of outage under a plan."""
    return _outages(part, plan.owner, plan.station, scratch_for(part))


@hot
def _dense(
    part: Part, cell: int, need: int, channels: Ints, stations: Ints, count: int, scratch: Scratch
) -> float:
    """Convolve the pairs of one cell; `mass[0, r]` is the probability of a rate r < need."""
    mass = scratch.mass
    mass[0, 0] = 1.0
    top = 0
    for i in range(count):
        k = channels[i]
        if part.cell[k] != cell:
            continue
        rate, up, down = part.units[k, stations[i]], part.availability[k], part.busy[k]
        reach = min(top + rate, need - 1)
        for r in range(top + 1, reach + 1):
            mass[0, r] = 0.0
        top = reach
        for r in range(top, rate - 1, -1):
            mass[0, r] = mass[0, r] * down + mass[0, r - rate] * up
        for r in range(min(rate, top + 1)):
            mass[0, r] *= down
    total = 0.0
    for r in range(top + 1):
        total += mass[0, r]
    return total


@hot
def _merge(
    scratch: Scratch,
    old: int,
    new: int,
    size: int,
    pair: tuple[int, float, float],
    need: int,
    grain: int,
) -> int:
    """Add a pair to the sorted list of rates in row `old`, and return the size of row `new`.

    `pair` is a rate and its chances of being up and down. A sum that is less than `grain` above
    the one before it joins that one, so a grain of 1 is exact.
    """
    mass, sums = scratch.mass, scratch.sums
    rate, up, down = pair
    i = j = n = 0
    while True:
        stay = sums[old, i] if i < size else need
        move = sums[old, j] + rate if j < size else need
        value = min(stay, move)
        if value >= need:
            return n
        if n == 0 or value - sums[new, n - 1] >= grain:
            if n == sums.shape[1]:
                return NO_ROOM
            sums[new, n], mass[new, n] = value, 0.0
            n += 1
        if stay == value:
            mass[new, n - 1] += mass[old, i] * down
            i += 1
        if move == value:
            mass[new, n - 1] += mass[old, j] * up
            j += 1


@hot
def _sparse(
    part: Part, cell: int, need: int, channels: Ints, stations: Ints, count: int, scratch: Scratch
) -> float:
    """List the rates of two halves of the uncertain pairs, and count the sums below `need`."""
    mass, sums = scratch.mass, scratch.sums
    a, b, spare = 0, 1, 2
    size_a = size_b = 1
    mass[a, 0] = mass[b, 0] = 1.0
    sums[a, 0] = sums[b, 0] = 0
    certain, grain = 0, 1
    for i in range(count):
        k = channels[i]
        if part.cell[k] != cell or part.availability[k] == 0:
            continue
        rate = part.units[k, stations[i]]
        if part.busy[k] == 0:
            certain += rate
            continue
        pair = rate, part.availability[k], part.busy[k]
        while True:
            size = _merge(scratch, a, spare, size_a, pair, need, grain)
            if size != NO_ROOM:
                break
            if grain > 1 or sums.shape[1] <= MOST_SUMS:
                raise RuntimeError("a bug in smkp: this scratch was made for a smaller part")
            grain = need // MOST_SUMS + 1
        a, size_a, b, size_b, spare = b, size_b, spare, size, a
    total = below = 0.0
    j = 0
    for i in range(size_a - 1, -1, -1):
        while j < size_b and certain + sums[a, i] + sums[b, j] < need:
            below += mass[b, j]
            j += 1
        total += mass[a, i] * below
    return total


@hot
def _listed(
    part: Part, need: int, channels: Ints, stations: Ints, count: int, scratch: Scratch
) -> float:
    """Add up the listed scenarios in which some cell falls short.

    Each scenario's rate in its worst cell is left in `scratch.sums[WORST_CELL]`.
    """
    rate, least = scratch.sums[THIS_CELL], scratch.sums[WORST_CELL]
    scenarios = scenario_count(part)
    for cell in range(len(part.station_cost)):
        for w in range(scenarios):
            rate[w] = 0
        for i in range(count):
            k = channels[i]
            if part.cell[k] == cell:
                up, units = part.up[k], part.units[k, stations[i]]
                for w in range(scenarios):
                    rate[w] += units if up[w] else 0
        for w in range(scenarios):
            least[w] = rate[w] if cell == 0 else min(least[w], rate[w])
    total, ever = 0.0, False
    for w in range(scenarios):
        total += part.weight[w] if least[w] < need else 0.0
        ever |= least[w] >= need
    return total if ever else 1.0


@hot
def cell_outage(
    part: Part, cell: int, need: int, channels: Ints, stations: Ints, count: int, scratch: Scratch
) -> float:
    """The outage in one cell if the channels are independent."""
    certain = possible = 0
    for i in range(count):
        k = channels[i]
        if part.cell[k] == cell and part.availability[k] > 0:
            possible += part.units[k, stations[i]]
            certain += part.units[k, stations[i]] if part.busy[k] == 0 else 0
    if certain >= need:
        return 0.0
    if possible < need:
        return 1.0
    if need <= DENSE:
        value = _dense(part, cell, need, channels, stations, count, scratch)
    else:
        value = _sparse(part, cell, need, channels, stations, count, scratch)
    return min(max(value, NEVER_ZERO), 1.0)  # underflow must not pass for certainty


@hot
def outage(
    part: Part, need: int, channels: Ints, stations: Ints, count: int, scratch: Scratch
) -> float:
    """The probability that the first `count` pairs give less than `need` in some cell."""
    if has_scenarios(part):
        return _listed(part, need, channels, stations, count, scratch)
    total = 0.0
    for cell in range(len(part.station_cost)):
        value = cell_outage(part, cell, need, channels, stations, count, scratch)
        if value == 1.0:
            return 1.0
        total += (1.0 - total) * value
    return total


@hot
def gather(owner: Ints, station: Ints, user: int, channels: Ints, stations: Ints) -> int:
    """Copy one user's pairs out of a plan, and return their number."""
    count = 0
    for k in range(len(owner)):
        if owner[k] == user:
            channels[count], stations[count] = k, station[k]
            count += 1
    return count


@kernel
def _outages(part: Part, owner: Ints, station: Ints, scratch: Scratch) -> Floats:
    result = np.empty(len(part.need))
    channels, stations = np.empty(len(owner), np.int64), np.empty(len(owner), np.int64)
    for user in range(len(result)):
        count = gather(owner, station, user, channels, stations)
        result[user] = outage(part, part.need[user], channels, stations, count, scratch)
    return result
