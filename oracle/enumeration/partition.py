"""Giving each user a different set of channels, by dynamic programming over bit masks."""

from collections.abc import Sequence

import numpy as np

from ...problem.jit import Flags, Floats, Ints, kernel


def suffix_costs(prices: Sequence[Floats], size: int) -> list[Floats]:
    """`result[m][U]` is the least price of giving users m, m + 1, ... disjoint sets within U.

    `prices[m][T]` is user m's price for exactly the set T, and infinite where T will not do.
    """
    tables = [np.zeros(size)]
    for price in reversed(prices):
        tables.append(add_user(tables[-1], price))
    return tables[::-1]


def cheapest_sets(prices: Sequence[Floats], tables: Sequence[Floats]) -> list[int]:
    """Each user's set in a cheapest choice, given the `suffix_costs` of the prices."""
    masks = np.arange(len(tables[0]))
    free, chosen = len(masks) - 1, []
    for price, rest in zip(prices, tables[1:], strict=True):
        total = np.where(masks & ~free == 0, price + rest[free & ~masks], np.inf)
        chosen.append(int(total.argmin()))
        free &= ~chosen[-1]
    return chosen


@kernel
def add_user(table: Floats, price: Floats) -> Floats:
    """`result[U]` is the least `price[T] + table[U - T]` over T within U.

    `table` must not grow with U, so a set T that costs no less than one of its subsets is skipped.
    """
    size = len(table)
    result, within = np.empty(size), np.empty(size)
    for mask in range(size):
        result[mask] = np.inf
    for mask in range(size):
        least, bits = np.inf, mask
        while bits:
            least = min(least, within[mask ^ (bits & -bits)])
            bits &= bits - 1
        within[mask] = min(least, price[mask])
        if price[mask] < least:
            rest = others = (size - 1) ^ mask
            while True:
                result[mask | rest] = min(result[mask | rest], price[mask] + table[rest])
                if rest == 0:
                    break
                rest = (rest - 1) & others
    return result


def members(mask: int) -> Ints:
    """The channels in a set."""
    return np.array([k for k in range(mask.bit_length()) if mask >> k & 1], dtype=np.int64)


def falling_within_groups(group: Ints, values: Floats) -> Flags:
    """Whether each value is below all earlier ones of its group. Groups must not descend."""
    # Whole-number keys that fall with the group let one running minimum serve every group.
    key = np.unique(values, return_inverse=True)[1] - group * (len(values) + 1)
    return np.diff(np.minimum.accumulate(key), prepend=len(values) + 1) < 0
