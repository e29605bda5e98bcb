"""Deciding a small draw's feasibility from a table over the subsets of its channels.

A subset is a bit mask. Each loop runs over a whole table without branches, so it is vectorised.
"""

from typing import NamedTuple

from numpy import uint64 as unsigned

from ..problem.jit import Floats, Ints, hot

MOST_CHANNELS = 10  # a table then has 1,024 entries; beyond, a search is faster
MOST_USERS = 3
SLACK = 1e-12  # keeps rounding from cutting off a split


class Tables(NamedTuple):
    """Working arrays. Row `w - 1` of a table is for a user who wants w available channels."""

    in_cell: Floats  # [2, subsets] the chance that a subset of one cell has that many available
    overall: Floats  # [2, subsets] the same in every cell at once, over subsets of all channels


@hot
def splits_in_cells(busy: Floats, wanted: Ints, budget: Floats, cells: int, tables: Tables) -> bool:
    """Whether the users can be served, if `len(busy) <= MOST_CHANNELS`.

    With more channels it says only whether each cell on its own could serve them.
    """
    width, size = len(busy) // cells, 1
    together = cells > 1 and len(busy) <= MOST_CHANNELS
    tables.overall[0, 0] = tables.overall[1, 0] = 1.0
    for cell in range(cells):
        _tabulate(busy[cell * width : (cell + 1) * width], tables.in_cell)
        if not _splits(tables.in_cell, 1 << width, wanted, budget):
            return False
        if together:
            for row in range(2):
                _extend(tables.overall[row], size, tables.in_cell[row, : 1 << width])
            size <<= width
    return not together or _splits(tables.overall, size, wanted, budget)


@hot
def _tabulate(busy: Floats, table: Floats) -> None:
    """Add one channel after another, each of which doubles the table."""
    one, two = table[0], table[1]
    one[0] = two[0] = 0.0
    for k in range(len(busy)):
        size, down, up = 1 << k, busy[k], 1 - busy[k]
        one_with, two_with = one[size:], two[size:]
        for i in range(size):
            subset = unsigned(i)
            one_with[subset] = up + down * one[subset]
            two_with[subset] = up * one[subset] + down * two[subset]


@hot
def _extend(overall: Floats, size: int, in_cell: Floats) -> None:
    """Add a cell, whose channels become the high bits. Its empty subset is written last."""
    for high in range(len(in_cell) - 1, 0, -1):
        extended, chance = overall[high * size :], in_cell[high]
        for low in range(size):
            extended[unsigned(low)] = overall[unsigned(low)] * chance
    for low in range(size):
        overall[low] = 0.0


@hot
def _splits(table: Floats, size: int, wanted: Ints, budget: Floats) -> bool:
    """Whether the channels can be split so that each user's subset is reliable enough."""
    everything, first, first_least = size - 1, table[wanted[0] - 1], 1 - budget[0]
    if len(wanted) == 1:
        return first[everything] >= first_least
    second, second_least = table[wanted[1] - 1], 1 - budget[1]
    if len(wanted) == 2:
        found = 0
        for own in range(size):
            rest = unsigned(everything - own)
            found += (first[unsigned(own)] >= first_least) & (second[rest] >= second_least)
        return found > 0
    third, third_least = table[wanted[2] - 1], 1 - budget[2]
    # The rest falls short of the smaller demand only if both of the other users fail, which they
    # do independently.
    either, either_least = table[min(wanted[1], wanted[2]) - 1], 1 - budget[1] * budget[2] - SLACK
    for own in range(size):
        rest = everything - own
        hopeful = (first[unsigned(own)] >= first_least) & (either[unsigned(rest)] >= either_least)
        # If the first user can spare its lowest channel, that smaller subset has been tried.
        if hopeful & (first[unsigned(own & (own - 1))] < first_least):
            subset = rest
            while subset:
                enough = second[unsigned(subset)] >= second_least
                if enough & (third[unsigned(rest - subset)] >= third_least):
                    return True
                subset = (subset - 1) & rest
    return False
