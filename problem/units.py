"""Rates and demands as integers, on which the judge, the masks and the oracle all agree.

The rule: a short decimal is exact, and a computed float gets the benefit of the doubt. So a
computed rate or efficiency counts as its float error higher, and a computed demand as that much
lower (`floats.py` says which floats are computed). A sum of rates meets a demand if it then
reaches it. Kernels see only the integers that this module makes, so they all follow the rule.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeVar

from .floats import FLOAT64_ERROR, complement, decimal, float_error, outage_budget
from .records import Cell, Station, User

__all__ = ["Units", "common_units", "complement", "outage_budget"]

T = TypeVar("T", int, Fraction)

LARGEST_SUM = 2**61  # of a cell's rates, so that kernels can add two such sums in 64 bits
LARGEST_COMPUTED_SUM = 2**56  # leaves the DEP's rows, which list every station, room in 64 bits
MOST_ROUNDING = Fraction(1, 10**9)  # of a demand, for all the rates of a sum together
FASTEST_PAIR = 1000  # times the largest demand, if rates span too wide a range otherwise
DENOMINATORS = (10**3, 10**6)  # tried in turn to find the fraction behind a computed float


class Units(NamedTuple):
    """Rates as whole multiples of `mbps`. `pairs` is cell x channel x station."""

    mbps: float
    pairs: list[list[list[int]]]
    needs: list[int]


class _Rate(NamedTuple):
    """The Mbps of a (channel, station) pair, or one of its two factors."""

    counted: Fraction  # with the benefit of the doubt
    simplest: Fraction  # the simple fraction that it may stand for, such as 1/3
    exact: bool


_Key = tuple[float, Station]  # a channel's rate and its station


def common_units(cells: Sequence[Cell], users: Sequence[User]) -> Units:
    """Express all rates and demands in one unit.

    That is the rates' greatest common divisor where they have one that fits in 64 bits, which
    keeps the integers small. Unrelated rates are rounded to a fine power of ten.

    Raises:
        ValueError: If the rates and demands span too many orders of magnitude.
    """
    rates = {
        (rate, station): _pair_rate(rate, station)
        for cell in cells
        for rate in {channel.rate for channel in cell.channels}
        for station in cell.stations
    }
    demands = [decimal(user.rate) * (1 - float_error(user.rate)) for user in users]
    return _in_common_divisor(cells, rates, demands) or _on_fine_grid(cells, rates, demands)


@lru_cache(maxsize=4096)
def _pair_rate(rate: float, station: Station) -> _Rate:
    channel = _factor(decimal(rate), float_error(rate))
    if station.efficiency is not None:
        share = _factor(decimal(station.efficiency), float_error(station.efficiency))
    else:
        eta = station.eta or 0.0
        share = _factor(1 - decimal(eta) / 2, float_error(eta))
    return _Rate(
        channel.counted * share.counted,
        channel.simplest * share.simplest,
        channel.exact and share.exact,
    )


def _factor(value: Fraction, error: Fraction) -> _Rate:
    if not error:
        return _Rate(value, value, exact=True)
    guesses = (value.limit_denominator(most) for most in DENOMINATORS)
    simplest = next((guess for guess in guesses if abs(guess - value) <= value * error), value)
    return _Rate(value * (1 + error), simplest, exact=False)


def _in_common_divisor(
    cells: Sequence[Cell], rates: Mapping[_Key, _Rate], demands: Sequence[Fraction]
) -> Units | None:
    """Count in the divisor of the simplest fractions, if that changes the verdict on no sum.

    Each unit of a sum is worth between `least` and `most` Mbps by the rule. So fewer units than
    `need` never reach the demand, and it remains to check that `need` units always do.
    """
    exact = all(rate.exact for rate in rates.values())
    largest = LARGEST_SUM if exact else LARGEST_COMPUTED_SUM
    unit = _divisor([rate.simplest for rate in rates.values()])
    if next(iter(rates.values())).simplest > largest * unit:
        return None
    whole = {key: int(rate.simplest / unit) for key, rate in rates.items()}
    worth = [unit] if exact else [rate.counted / whole[key] for key, rate in rates.items()]
    least, most = min(worth), max(worth)
    needs = [math.ceil(demand / most) for demand in demands]
    pairs = _tables(cells, whole)
    if max(*needs, _largest_sum(pairs)) > largest:
        return None
    if any(need * least < demand for need, demand in zip(needs, demands, strict=True)):
        return None
    return Units(float(unit), pairs, needs)


def _on_fine_grid(
    cells: Sequence[Cell], rates: Mapping[_Key, _Rate], demands: Sequence[Fraction]
) -> Units:
    """Count in a power of ten, in which short decimals stay whole as far as 64 bits allow.

    Computed rates are rounded up, which keeps their benefit of the doubt. An exact rate that is
    not whole is rounded down, so that a rate of 1 at an eta of 1e-20 still falls short of 1.
    """
    channels = max(len(cell.channels) for cell in cells)
    wanted = min(demands) * FLOAT64_ERROR / channels
    for fastest in (math.inf, FASTEST_PAIR * max(demands)):
        mbps = {key: Fraction(min(rate.counted, fastest)) for key, rate in rates.items()}
        tables = _tables(cells, mbps)
        exact = [mbps[key] for key, rate in rates.items() if rate.exact]
        unit = _power_of_ten(_largest_sum(tables) / LARGEST_COMPUTED_SUM, wanted, exact)
        if all(_is_fine(table, demands, unit) for table in tables):
            whole = {
                key: max(mbps[key] // unit, 1) if rate.exact else math.ceil(mbps[key] / unit)
                for key, rate in rates.items()
            }
            needs = [min(math.ceil(demand / unit), 2 * LARGEST_COMPUTED_SUM) for demand in demands]
            return Units(float(unit), _tables(cells, whole), needs)
    raise ValueError(
        f"the demands run from {float(min(demands)):.3g} to {float(max(demands)):.3g} Mbps, which "
        "is too wide a range to add up such rates in 64 bits; check their units, or give the "
        "smallest users and the slowest channels an instance of their own"
    )


def _power_of_ten(finest: Fraction, wanted: Fraction, exact: Sequence[Fraction]) -> Fraction:
    """The largest one up to `wanted` in which `exact` rates are whole, but none below `finest`."""
    unit = Fraction(10) ** (len(str(finest.numerator)) - len(str(finest.denominator)) - 1)
    while unit < finest:
        unit *= 10
    divisor = _divisor(exact)
    while 10 * unit <= wanted and divisor % (10 * unit) == 0:
        unit *= 10
    return unit


def _is_fine(
    table: Sequence[Sequence[Fraction]], demands: Sequence[Fraction], unit: Fraction
) -> bool:
    """Whether rounding to `unit` hardly moves any sum of a cell's rates that is near a demand."""
    for demand in set(demands):
        harmless = demand * MOST_ROUNDING / unit  # so many rates may be off by a unit each
        if harmless < len(table):
            rounded = sum(any(r < demand + unit and r % unit for r in row) for row in table)
            if rounded > harmless:
                return False
    return True


def _divisor(values: Sequence[Fraction]) -> Fraction:
    """The greatest common divisor, which is 0 if there are no values."""
    return Fraction(
        math.gcd(*(value.numerator for value in values)),
        math.lcm(*(value.denominator for value in values)),
    )


def _tables(cells: Sequence[Cell], values: Mapping[_Key, T]) -> list[list[list[T]]]:
    """Each pair's value, as cell x channel x station."""
    tables = []
    for cell in cells:
        distinct = {channel.rate for channel in cell.channels}
        rows = {rate: [values[rate, station] for station in cell.stations] for rate in distinct}
        tables.append([rows[channel.rate] for channel in cell.channels])
    return tables


def _largest_sum(tables: Sequence[Sequence[Sequence[T]]]) -> T:
    """What all channels of the richest cell give on their fastest stations."""
    return max(sum(map(max, table[1:]), max(table[0])) for table in tables)
