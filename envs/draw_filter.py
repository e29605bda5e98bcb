"""A quick feasibility test for the families' draws, which would otherwise dominate a reset."""

from typing import NamedTuple

import numpy as np

from ..problem.jit import Flags, Floats, Ints, hot, kernel
from .subset_filter import MOST_CHANNELS, MOST_USERS, SLACK, Tables, splits_in_cells

UNDECIDED, INFEASIBLE, FEASIBLE = -1, 0, 1
NODES = 20_000  # of the search, after which `servable` is the faster way to an answer


class Path(NamedTuple):
    """The search's stack, with an entry for each channel given out, and its other arrays."""

    user: Ints  # whose channel is chosen at this depth
    next: Ints  # the next channel to try
    cell: Ints  # the cell of the user's last channel
    none: Floats  # P(none of the user's channels in that cell is available)
    one: Floats  # P(exactly one is)
    before: Floats  # the user's reliability in the cells before
    unused: Floats  # the product of `busy` over the channels not given out
    used: Flags  # [channels]
    later: Floats  # [users + 1] the largest `unused` that can serve the users from this one on


@kernel
def screen(percent: Ints, wanted: Ints, budget: Floats, cells: int) -> Ints:
    """For instance x try: `FEASIBLE` or `INFEASIBLE`, both proved, or `UNDECIDED`.

    Every channel has the same best rate, and a user is satisfied when `wanted` of its channels are
    available in each cell: 1 or 2, or 0 past the last user. An instance's tries end at its first
    feasible one.
    """
    count, tries, channels = percent.shape
    verdict, busy = np.zeros((count, tries), np.int64), np.empty(channels)
    steps, chances = np.empty((3, channels + 1), np.int64), np.empty((4, channels + 1))
    used, later = np.empty(channels, np.bool_), np.empty(wanted.shape[2] + 1)
    path = Path(
        steps[0], steps[1], steps[2], chances[0], chances[1], chances[2], chances[3], used, later
    )
    tables = Tables(np.empty((2, 1 << MOST_CHANNELS)), np.empty((2, 1 << MOST_CHANNELS)))
    for i in range(count):
        for j in range(tries):
            users = 0
            for m in range(wanted.shape[2]):
                users += wanted[i, j, m] > 0
            for k in range(channels):
                busy[k] = (100 - percent[i, j, k]) / 100
            verdict[i, j] = _decide(busy, wanted[i, j, :users], budget[i, j], cells, path, tables)
            if verdict[i, j] == FEASIBLE:
                break
    return verdict


@hot
def _decide(
    busy: Floats, wanted: Ints, budget: Floats, cells: int, path: Path, tables: Tables
) -> int:
    if not _each_alone(busy, wanted, budget, cells):
        return INFEASIBLE
    if len(wanted) == 1:
        return FEASIBLE
    if not _start(busy, wanted, budget, path):
        return INFEASIBLE
    if len(wanted) <= MOST_USERS and len(busy) <= cells * MOST_CHANNELS:
        if not splits_in_cells(busy, wanted, budget, cells, tables):
            return INFEASIBLE
        if len(busy) <= MOST_CHANNELS:
            return FEASIBLE
    return _search(busy, wanted, budget, cells, path)


@hot
def _each_alone(busy: Floats, wanted: Ints, budget: Floats, cells: int) -> bool:
    """Whether each user could be served if it had all channels."""
    width, gets_one, gets_two = len(busy) // cells, 1.0, 1.0
    for cell in range(cells):
        none, one = 1.0, 0.0
        for k in range(cell * width, (cell + 1) * width):
            none, one = none * busy[k], one * busy[k] + none * (1 - busy[k])
        gets_one, gets_two = gets_one * (1 - none), gets_two * (1 - none - one)
    possible = True
    for m in range(len(wanted)):
        possible &= 1 - (gets_one if wanted[m] == 1 else gets_two) <= budget[m] + SLACK
    return possible


@hot
def _start(busy: Floats, wanted: Ints, budget: Floats, path: Path) -> bool:
    """Set up the search, and return whether its bound leaves any hope.

    A user's outage is at least the product of `busy` over its channels, and a multiple of that if
    it wants two. So the product over the unused channels must stay under that of the later budgets.
    """
    path.later[len(wanted)] = 1 + 1e-9
    for m in range(len(wanted) - 1, -1, -1):
        multiple = 1 if wanted[m] == 1 else 2 - np.log(budget[m])
        path.later[m] = path.later[m + 1] * (budget[m] / multiple)
    path.user[0] = path.next[0] = path.cell[0] = 0
    path.none[0], path.one[0], path.before[0], path.unused[0] = 1.0, 0.0, 1.0, 1.0
    for k in range(len(busy)):
        path.used[k] = False
        path.unused[0] *= busy[k]
    return path.unused[0] <= path.later[0]


@hot
def _search(busy: Floats, wanted: Ints, budget: Floats, cells: int, path: Path) -> int:
    """Depth first over the users, and over each one's channels in rising order."""
    channels, last_user = len(busy), len(wanted) - 1
    width, depth = channels // cells, 0
    for _ in range(NODES):
        m, k, cell = path.user[depth], path.next[depth], path.cell[depth]
        end = min((cell + 2) * width, channels)
        while k < end and (path.used[k] or path.unused[depth] > path.later[m + 1] * busy[k]):
            k += 1
        none, one, before = path.none[depth], path.one[depth], path.before[depth]
        if k >= (cell + 1) * width:
            before *= 1 - none - (one if wanted[m] == 2 else 0.0)
            none, one, cell = 1.0, 0.0, cell + 1
        if k >= end or 1 - before > budget[m]:
            depth = _back_up(path, depth, last_user)
            if depth < 0:
                return INFEASIBLE
            continue
        none, one = none * busy[k], one * busy[k] + none * (1 - busy[k])
        path.used[k], path.next[depth] = True, k + 1
        path.unused[depth + 1] = path.unused[depth] / busy[k]
        reliability = before * (1 - none - (one if wanted[m] == 2 else 0.0))
        if cell == cells - 1 and 1 - reliability <= budget[m]:
            if m == last_user:
                return FEASIBLE
            m, k, cell, none, one, before = m + 1, -1, 0, 1.0, 0.0, 1.0
        depth += 1
        path.user[depth], path.next[depth], path.cell[depth] = m, k + 1, cell
        path.none[depth], path.one[depth], path.before[depth] = none, one, before
    return UNDECIDED


@hot
def _back_up(path: Path, depth: int, last_user: int) -> int:
    """Take back the last real choice, and return its depth. The last user took all it could."""
    while depth > 0:
        depth -= 1
        path.used[path.next[depth] - 1] = False
        if path.user[depth] != last_user:
            return depth
    return -1
