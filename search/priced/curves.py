"""The law of a bundle's rate on a grid: `curve[j]` is the probability of fewer than j steps."""

from ...problem.jit import Floats, hot


@hot
def clear(curve: Floats, bins: int) -> None:
    """The curve of an empty bundle."""
    curve[0] = 0.0
    for j in range(1, bins + 1):
        curve[j] = 1.0


@hot
def with_pair(curve: Floats, j: int, steps: int, p: float) -> float:
    """What `curve[j]` would be with one more pair, which is available with probability p."""
    return (1 - p) * curve[max(j, 0)] + p * curve[max(j - steps, 0)]


@hot
def add_pair(curve: Floats, bins: int, steps: int, p: float) -> None:
    """Add a pair."""
    for j in range(bins, 0, -1):
        curve[j] = (1 - p) * curve[j] + p * curve[max(j - steps, 0)]
