"""How a family describes a random quantity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np

from .arrays import FloatArray
from .errors import InputError

Size: TypeAlias = tuple[int, ...]
Distribution: TypeAlias = (
    float | Sequence[float] | Callable[[np.random.Generator, Size], FloatArray]
)
"""A constant, a list of equally likely values, or a function of a generator and a shape."""


@dataclass(frozen=True)
class Uniform:
    """The uniform distribution on the numbers from `low` to `high` with so many decimals.

    Args:
        low: The smallest value.
        high: The largest value, which is drawn too.
        decimals: With 2, every hundredth in the range is equally likely.
    """

    low: float
    high: float
    decimals: int = 2

    def __call__(self, rng: np.random.Generator, size: Size) -> FloatArray:
        """Draw an array of the shape `size`."""
        steps = 10**self.decimals
        return rng.integers(round(self.low * steps), round(self.high * steps) + 1, size) / steps


def sample(distribution: Distribution, rng: np.random.Generator, size: Size) -> FloatArray:
    """Independent draws in an array of this shape. A constant uses no random numbers."""
    try:
        if callable(distribution):
            drawn = np.asarray(distribution(rng, size), dtype=np.float64)
        elif isinstance(distribution, Real):
            drawn = np.full(size, float(distribution))
        else:
            drawn = rng.choice(np.asarray(distribution, dtype=np.float64), size)
    except (TypeError, ValueError) as error:
        raise InputError(
            "expected a number, a list of numbers, a Uniform or a function of (rng, size); "
            f"found {distribution!r} ({error})"
        ) from error
    if drawn.shape != size:
        raise InputError(f"expected draws of shape {size}; found {drawn.shape}")
    return drawn
