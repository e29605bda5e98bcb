"""Whether a part can serve all its users at any price, which is what the families filter on."""

import numpy as np

from .jit import Ints, hot, kernel
from .outage import Scratch, gather, outage, scratch_for
from .parts import Part

EXACT_CHANNELS = 16


def servable(part: Part) -> bool:
    """True is always a proof. False is one up to 16 channels; beyond, a long search failed."""
    channels = len(part.cell)
    station, scratch = part.units.argmax(axis=1), scratch_for(part)
    small = channels <= EXACT_CHANNELS
    steps = channels * (10 if small else 1000)
    return _by_exchanges(part, station, scratch, steps) or (
        small and _by_subsets(part, station, scratch)
    )


@hot
def _excess(
    part: Part, owner: Ints, station: Ints, user: int, pairs: Ints, scratch: Scratch
) -> float:
    """How far the user's outage is over its budget; falls with each channel while it is 1."""
    count = gather(owner, station, user, pairs[0], pairs[1])
    value = outage(part, part.need[user], pairs[0], pairs[1], count, scratch)
    return max(value - part.budget[user], 0.0) + (1 / (count + 1) if value == 1 else 0.0)


@kernel
def _by_exchanges(part: Part, station: Ints, scratch: Scratch, steps: int) -> bool:
    """Deal out the channels, then move or swap them whenever the total excess hardly grows."""
    channels, users = len(part.cell), len(part.need)
    owner, pairs = np.empty(channels, np.int64), np.empty((2, channels), np.int64)
    for k in range(channels):
        owner[k] = k % users
    excess = np.empty(users)
    failing = 0
    for user in range(users):
        excess[user] = _excess(part, owner, station, user, pairs, scratch)
        failing += excess[user] > 0
    state = 1
    for step in range(steps if users > 1 else 0):
        if failing == 0:
            break
        state = state * 48271 % 2147483647
        k, other = state % channels, state // channels % channels
        a, b = owner[k], owner[other]
        if a == b:
            continue
        owner[k], owner[other] = b, (a if step % 2 else b)
        new_a = _excess(part, owner, station, a, pairs, scratch)
        new_b = _excess(part, owner, station, b, pairs, scratch)
        if new_a + new_b <= excess[a] + excess[b] + 0.02 * (1 - step / steps) ** 2:
            failing += (new_a > 0) + (new_b > 0) - (excess[a] > 0) - (excess[b] > 0)
            excess[a], excess[b] = new_a, new_b
        else:
            owner[k], owner[other] = a, b
    return failing == 0


@kernel
def _by_subsets(part: Part, station: Ints, scratch: Scratch) -> bool:
    """`reach[T]`: the users so far can be served from the channel set T."""
    channels = len(part.cell)
    size = 1 << channels
    pairs = np.empty((2, channels), np.int64)
    reach = np.ones(size, np.bool_)
    for user in range(len(part.need)):
        enough, extended = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
        for mask in range(size):
            count = 0
            for k in range(channels):
                if mask >> k & 1:
                    enough[mask] |= enough[mask ^ (1 << k)]
                    pairs[0, count], pairs[1, count] = k, station[k]
                    count += 1
            if enough[mask]:
                continue
            value = outage(part, part.need[user], pairs[0], pairs[1], count, scratch)
            if value <= part.budget[user]:
                enough[mask] = True
                rest = others = (size - 1) ^ mask
                while True:
                    extended[mask | rest] |= reach[rest]
                    if rest == 0:
                        break
                    rest = (rest - 1) & others
        reach = extended
    return bool(reach[size - 1])
