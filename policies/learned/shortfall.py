"""A bundle's shortfall on a grid: `curve[j]` is the chance that it lacks more than j steps."""

from ...problem.jit import Floats, hot

BINS = 32  # a demand is cut into at most this many equal steps
REACH = 32  # channels that an estimate may count on
TINY = 1e-12


@hot
def clear(curve: Floats, bins: int) -> None:
    """The curve of an empty bundle."""
    for j in range(bins):
        curve[j] = 1.0


@hot
def add_pair(curve: Floats, bins: int, step: int, p: float) -> None:
    """Add a pair of this rate, which is available with probability p."""
    for j in range(bins):
        curve[j] += p * ((curve[j + step] if j + step < bins else 0.0) - curve[j])


@hot
def after_pair(curve: Floats, bins: int, step: int, p: float) -> float:
    """The outage if a pair were added."""
    return curve[0] * (1 - p) + (p * curve[step] if step < bins else 0.0)
