"""Random numbers inside kernels, from Marsaglia's 64-bit xorshift generator.

The state is an array of one positive number, so a kernel touches no global generator.
"""

import numpy as np

from ..problem.jit import Ints, hot

FINE = 1 << 30  # the steps into which a continuous draw cuts the unit interval


def draw_seed(rng: np.random.Generator) -> int:
    """A first state."""
    return int(rng.integers(1, 2**62))


@hot
def draw_below(state: Ints, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    state[0] ^= state[0] << 13
    state[0] ^= (state[0] >> 7) & 0x01FFFFFFFFFFFFFF
    state[0] ^= state[0] << 17
    return ((state[0] >> 33) & 0x7FFFFFFF) * count >> 31


@hot
def draw_uniform(state: Ints) -> float:
    """A number above 0 and up to 1."""
    return (draw_below(state, FINE) + 1) / FINE


@hot
def draw_exponential(state: Ints) -> float:
    """An exponential number of mean 1."""
    return -np.log(draw_uniform(state))
