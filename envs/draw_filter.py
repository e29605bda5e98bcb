"""A quick feasibility test for the families' draws, which would otherwise dominate a reset."""

import numpy as np

from ..problem.jit import Floats, Ints, hot, kernel

UNDECIDED = -1
NODES = 20_000


@kernel
def screen(percent: Ints, wanted: Ints, budget: Floats, cells: int) -> Ints:
    """For instance x try: 1 if all users can be served, 0 if not (both proved), or `UNDECIDED`.

    Every channel has the same best rate, and a user is satisfied when `wanted` of its channels are
    available in each cell: 1 or 2, or 0 past the last user. An instance's tries end at its first
    feasible one.
    """
    count, tries, channels = percent.shape
    verdict = np.zeros((count, tries), np.int64)
    busy, order = np.empty(channels), np.empty(wanted.shape[2], np.int64)
    path, chances = np.empty((channels + 1, 3), np.int64), np.empty((channels + 1, 4))
    later, used = np.empty(wanted.shape[2] + 1), np.empty(channels, np.bool_)
    for i in range(count):
        for j in range(tries):
            users = 0
            while users < len(order) and wanted[i, j, users]:
                order[users] = users
                users += 1
            for k in range(channels):
                busy[k], used[k] = (100 - percent[i, j, k]) / 100, False
            verdict[i, j] = _search(
                busy, wanted[i, j, :users], budget[i, j], cells, used, later, path, chances
            )
            if verdict[i, j] == 1:
                break
    return verdict


@hot
def _search(
    busy: Floats,
    wanted: Ints,
    budget: Floats,
    cells: int,
    used: Ints,
    later: Floats,
    path: Ints,
    chances: Floats,
) -> int:
    """Depth first over the users, and over each one's channels in rising order.

    A level of `path` holds the user, its next channel to try and the cell of its last. A level of
    `chances` holds P(none available) and P(one available) in that cell, the reliability in the
    cells before, and the product of `busy` over all unused channels. A user's outage is at least
    its own channels' product, so the unused product must stay under that of the later budgets.
    """
    channels, users = len(busy), len(wanted)
    width = channels // cells
    later[users] = 1 + 1e-9
    for m in range(users - 1, -1, -1):
        later[m] = later[m + 1] * (budget[m] / (1 if wanted[m] == 1 else 2 - np.log(budget[m])))
    unused = gets_one = gets_two = 1.0
    for cell in range(cells):
        none, one = 1.0, 0.0
        for k in range(cell * width, (cell + 1) * width):
            none, one = none * busy[k], one * busy[k] + none * (1 - busy[k])
        unused, gets_one, gets_two = (
            unused * none,
            gets_one * (1 - none),
            gets_two * (1 - none - one),
        )
    for m in range(users):  # most draws that fail do so for some user alone
        if unused > later[0] or 1 - (gets_one if wanted[m] == 1 else gets_two) > budget[m] + 1e-12:
            return 0
    depth = 0
    path[0, 0], path[0, 1], path[0, 2] = 0, 0, 0
    chances[0, 0], chances[0, 1], chances[0, 2], chances[0, 3] = 1.0, 0.0, 1.0, unused
    for _ in range(NODES):
        m, k, cell = path[depth, 0], path[depth, 1], path[depth, 2]
        end = min((cell + 2) * width, channels)
        while k < end and (used[k] or chances[depth, 3] > later[m + 1] * busy[k]):
            k += 1
        none, one, before = chances[depth, 0], chances[depth, 1], chances[depth, 2]
        if k >= (cell + 1) * width:
            before *= 1 - none - (one if wanted[m] == 2 else 0.0)
            none, one, cell = 1.0, 0.0, cell + 1
        if k >= end or 1 - before > budget[m]:
            depth -= 1
            while depth >= 0 and path[depth, 0] == users - 1:  # the last user took all it could
                used[path[depth, 1] - 1] = False
                depth -= 1
            if depth < 0:
                return 0
            used[path[depth, 1] - 1] = False
            continue
        none, one = none * busy[k], one * busy[k] + none * (1 - busy[k])
        used[k], path[depth, 1] = True, k + 1
        reliability = before * (1 - none - (one if wanted[m] == 2 else 0.0))
        if cell == cells - 1 and 1 - reliability <= budget[m]:
            if m == users - 1:
                return 1
            m, k, cell, none, one, before = m + 1, -1, 0, 1.0, 0.0, 1.0
        depth += 1
        path[depth, 0], path[depth, 1], path[depth, 2] = m, k + 1, cell
        chances[depth, 0], chances[depth, 1], chances[depth, 2] = none, one, before
        chances[depth, 3] = chances[depth - 1, 3] / busy[path[depth - 1, 1] - 1]
    return UNDECIDED
