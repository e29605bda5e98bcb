"""What a float stands for: the short decimal that somebody wrote, or a computed value."""

import struct
from fractions import Fraction
from functools import lru_cache

EXACT_DIGITS = 12  # programs print computed values with 15 to 17 significant digits
FLOAT64_ERROR = Fraction(1, 10**12)  # relative; also covers a value printed with 13 digits
FLOAT32_ERROR = Fraction(3, 10**7)  # relative; five roundings to 24 bits
FLOAT32_DIGITS = 5  # enough for 0.99999, and too few for a random float32 to match often
TIE = 1e-9  # relative slack on the allowed outage, so that rounding never breaks a tie


@lru_cache(maxsize=4096)
def decimal(value: float) -> Fraction:
    """The shortest decimal that reads back as `value`."""
    return Fraction(repr(float(value)))


@lru_cache(maxsize=4096)
def float_error(value: float) -> Fraction:
    """The share of itself by which a value may be off. It is 0 for a short decimal."""
    if float(f"{value:.{EXACT_DIGITS}g}") == value:
        return Fraction(0)
    return FLOAT32_ERROR if _to_float32(value) == value else FLOAT64_ERROR


@lru_cache(maxsize=4096)
def probability(value: float) -> float:
    """A probability as it was meant: the float32 of 0.9, which is 0.89999998, stands for 0.9."""
    short = float(f"{value:.{FLOAT32_DIGITS}g}")
    return short if float_error(value) and _to_float32(short) == value else value


@lru_cache(maxsize=4096)
def complement(value: float) -> float:
    """One less a probability, without the cancellation of doing that in floating point."""
    return float(1 - decimal(probability(value)))


def outage_budget(alpha: float) -> float:
    """The largest probability of outage at which a chance constraint holds."""
    return min(complement(alpha) * (1 + TIE), 1 - 1e-12)  # a rounded sum of all scenarios fails


def _to_float32(value: float) -> float:
    return struct.unpack("f", struct.pack("f", value))[0]
