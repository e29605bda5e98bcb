"""Exact arithmetic on the decimals that the user wrote."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from .records import Cell, Station, User

TIE = 1e-9  # relative slack on the allowed outage, so that rounding never breaks a tie
LARGEST_SUM = 2**61


class Units(NamedTuple):
    """Rates as whole multiples of `mbps`. `pairs` is cell x channel x station."""

    mbps: float
    pairs: list[list[list[int]]]
    needs: list[int]


@lru_cache(maxsize=4096)
def decimal(value: float) -> Fraction:
    """The shortest decimal that reads back as `value`."""
    return Fraction(repr(value))


@lru_cache(maxsize=4096)
def complement(probability: float) -> float:
    """`1 - probability`, without the cancellation of doing that in floating point."""
    return float(1 - decimal(probability))


def outage_budget(alpha: float) -> float:
    """The largest probability of outage at which a chance constraint holds."""
    return min(complement(alpha) * (1 + TIE), 1 - 1e-12)  # a rounded sum of all scenarios fails


def efficiency(station: Station) -> Fraction:
    """The share of a channel's rate that a station delivers."""
    if station.efficiency is not None:
        return decimal(station.efficiency)
    return 1 - decimal(station.eta or 0.0) / 2


def common_units(cells: Sequence[Cell], users: Sequence[User]) -> Units:
    """Find the largest unit in which every (channel, station) pair's rate is whole.

    A sum of such rates reaches a demand exactly when it reaches the demand rounded up.
    """
    rates = [
        {
            rate: [decimal(rate) * efficiency(station) for station in cell.stations]
            for rate in {channel.rate for channel in cell.channels}
        }
        for cell in cells
    ]
    distinct = [rate for table in rates for row in table.values() for rate in row]
    unit = Fraction(
        math.gcd(*(rate.numerator for rate in distinct)),
        math.lcm(*(rate.denominator for rate in distinct)),
    )
    whole = [{key: [int(r / unit) for r in row] for key, row in table.items()} for table in rates]
    pairs = [
        [table[channel.rate] for channel in cell.channels]
        for cell, table in zip(cells, whole, strict=True)
    ]
    needs = [math.ceil(decimal(user.rate) / unit) for user in users]
    if max(*needs, *(sum(map(max, rows)) for rows in pairs)) > LARGEST_SUM:
        raise ValueError(
            "the rates and efficiencies have too many digits to be added exactly in 64 bits; "
            "round them, for example to six significant digits"
        )
    return Units(float(unit), pairs, needs)
