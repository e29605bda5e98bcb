"""Estimates behind the network's features: the cost of completing a bundle, and scarcity.

They take channels as independent and round awkward rates. None of them is an allocation: the
network alone chooses each pair, and the environment alone says when a user is satisfied.
"""

import math

import numpy as np

from ...envs import observation as column
from ...problem.jit import Floats, Ints, hot, kernel

BINS = 32  # a demand is cut into at most this many equal steps
REACH = 32  # channels that an estimate may count on
TINY = 1e-12
NO_PRICE = 1e6


def estimate(table: Floats, users: Floats, position: Ints, pairs: int) -> tuple[Floats, Floats]:
    """Estimates for each allowed pair in a batch of first-stage observations.

    The first array is 3 x 4 x pair. It says what is still needed after the pair, if the rest comes
    from the most available free channels, all on one station and the last only in part: on the
    cheapest station, the pair's own, and the one that needs the fewest. Its four figures are the
    log of the outage over the budget if even that falls short, the cost, the number of channels,
    and their weight, which is the sum of -log(1 - availability).

    The second array is 15 x pair; `_describe_cell` lists its rows.
    """
    stations = max(round(1 / (1 - float(table[..., column.STATION].max(initial=0)))), 1)
    grid = table[:, :-1].reshape(len(table), -1, stations, table.shape[2])
    valid = grid[..., column.VALID].max(axis=2) > 0
    order = np.lexsort((-grid[:, :, 0, column.AVAILABILITY], ~valid, grid[:, :, 0, column.CELL]))
    row = np.cumsum(grid[..., column.VALID].ravel() > 0).reshape(grid.shape[:3]) - 1
    walks, pool = np.zeros((3, 4, pairs), np.float32), np.zeros((15, pairs), np.float32)
    start = table[:, -1, column.CELL].copy()
    _estimate(np.ascontiguousarray(grid), users, position, start, order, row, walks, pool)
    return walks, pool


@hot
def _add(curve: Floats, bins: int, step: int, p: float) -> None:
    """Add a pair to a bundle, where `curve[j]` is P(it lacks more than j steps of rate)."""
    for j in range(bins):
        curve[j] += p * ((curve[j + step] if j + step < bins else 0.0) - curve[j])


@hot
def _fresh(curve: Floats, bins: int) -> None:
    for j in range(bins):
        curve[j] = 1.0


@hot
def _typical_count(curve: Floats, demand: float, rate: float, p: float, budget: float) -> float:
    """How many channels of this rate and availability a demand takes, the last only in part."""
    bins = min(max(math.ceil(demand / rate - 1e-4), 1), BINS)
    _fresh(curve, bins)
    for count in range(REACH):
        before = curve[0]
        _add(curve, bins, 1, p)
        if curve[0] <= budget:
            return count + math.log(before / budget) / math.log(before / (curve[0] + TINY / 2))
    return REACH


@kernel
def _estimate(
    grid: Floats,
    users: Floats,
    position: Ints,
    start: Floats,
    order: Ints,
    row: Ints,
    walks: Floats,
    pool: Floats,
) -> None:
    """`grid` is state x channel x station x column; `order` puts each cell's best channels first."""
    states, channels, stations, _ = grid.shape
    curves, work = np.zeros((channels, BINS + 1)), np.zeros((3, max(BINS + 1, stations)))
    steps, weights = np.zeros((channels, stations), np.int64), np.zeros(channels)
    spans, holds = np.zeros((channels, 2), np.int64), np.zeros((channels, 3))
    for b in range(states):
        pairs, user = grid[b], position[b]
        demand, budget = users[b, user, column.DEMAND], users[b, user, column.BUDGET]
        bins, exact = 0, False
        while bins < BINS and not exact:
            bins, exact, k = bins + 1, True, 0
            while exact and k < channels:
                for s in range(stations):
                    size = min(pairs[k, s, column.RATE] / demand, 1.0) * bins
                    steps[k, s] = int(size + 0.5)
                    exact &= abs(size - steps[k, s]) < 1e-4 or bins == BINS
                k += 1
        cells = first = 0  # counts the cells in which this turn must satisfy the user
        while first < channels:
            last, free = first, 0
            _fresh(curves[cells], bins)
            holds[cells, 0] = holds[cells, 1] = holds[cells, 2] = 0.0
            while last < channels and pairs[last, 0, column.CELL] == pairs[first, 0, column.CELL]:
                p = pairs[last, 0, column.AVAILABILITY]
                free += pairs[last, 0, column.VALID] > 0
                weights[last] = -math.log(max(1 - p, 0.005))
                for s in range(stations):
                    if int(pairs[last, s, column.HOLDER] * users.shape[1] + 0.5) == user + 1:
                        _add(curves[cells], bins, steps[last, s], p)
                        holds[cells, 0] += 1
                        holds[cells, 1] += pairs[last, s, column.CREDIT] * (1 - p)
                        holds[cells, 2] += pairs[last, s, column.CREDIT] * p
                last += 1
            spans[cells, 0], spans[cells, 1] = first, first + free
            in_part = pairs[first, 0, column.CELL] >= start[b]
            cells += free > 0 or (holds[cells, 0] > 0 and in_part)
            first = last
        for n in range(cells):
            actual = hoped = 1.0
            for other in range(cells):
                if other != n:
                    actual *= 1 - curves[other, 0]
                    hoped *= max(1 - curves[other, 0], (1 - budget) ** (1 / cells))
            free = order[b, spans[n, 0] : spans[n, 1]]
            share = max(1 - (1 - budget) / hoped, 0.0) * (1 + 1e-6) + TINY
            limit = (1 - (1 - budget) / max(actual, TINY)) * (1 + 1e-6) + TINY
            for k in free:
                for s in range(stations):
                    if pairs[k, s, column.VALID]:
                        i = row[b, k, s]
                        for j in range(bins):
                            work[0, j] = curves[n, j]
                        _add(work[0], bins, steps[k, s], pairs[k, s, column.AVAILABILITY])
                        pool[0, i] = _finish(pairs, steps, free, k, work[0], bins, limit)
                        pool[1, i] = math.log((work[0, 0] + TINY) / share)
                        pool[2, i] = (1 - actual) / (budget + TINY) / 2
                        pool[12, i], pool[13, i] = holds[n, 0], holds[n, 1]
                        spare = curves[n, steps[k, s]] if steps[k, s] < bins else 0.0
                        pool[14, i] = holds[n, 2] * (1 - spare) / max(holds[n, 0], 1.0)
                        _walk(pairs, steps, weights, free, k, s, work, bins, share, walks[:, :, i])
            if len(free):
                _describe_cell(pairs, users[b], user, cells, weights, free, row[b], work, pool)


@hot
def _finish(
    pairs: Floats, steps: Ints, free: Ints, taken: int, curve: Floats, bins: int, budget: float
) -> float:
    """The least cost of a pair that would satisfy the user next."""
    least = NO_PRICE
    for k in free:
        p = pairs[k, 0, column.AVAILABILITY]
        if curve[0] * (1 - p) > budget:
            break
        for s in range(pairs.shape[1] if k != taken else 0):
            after = curve[0] * (1 - p) + (p * curve[steps[k, s]] if steps[k, s] < bins else 0.0)
            if after <= budget and pairs[k, s, column.VALID]:
                least = min(least, pairs[k, s, column.COST])
    return least


@hot
def _walk(
    pairs: Floats,
    steps: Ints,
    weights: Floats,
    free: Ints,
    taken: int,
    own: int,
    work: Floats,
    bins: int,
    budget: float,
    result: Floats,
) -> None:
    """Fill in one pair's 3 x 4 figures, starting from the curve in `work[0]`."""
    curve, cheapest, fewest = work[1], np.inf, np.inf
    for s in range(pairs.shape[1]):
        if not pairs[taken, s, column.VALID]:
            continue
        for j in range(bins):
            curve[j] = work[0, j]
        cost = count = weight = 0.0
        for k in free[:REACH]:
            before = curve[0]
            if before <= budget:
                break
            if k != taken:
                _add(curve, bins, steps[k, s], pairs[k, s, column.AVAILABILITY])
                part = (before - budget) / (before - curve[0]) if curve[0] < budget else 1.0
                cost += part * pairs[k, s, column.COST]
                count, weight = count + part, weight + part * weights[k]
        short = math.log(curve[0] / budget) if curve[0] > budget else 0.0
        by_cost, by_count = cost + NO_PRICE * short, count + NO_PRICE * short
        for view in range(3):
            if by_cost < cheapest if view == 0 else s == own if view == 1 else by_count < fewest:
                result[view, 0], result[view, 1] = short, cost
                result[view, 2], result[view, 3] = count, weight
        cheapest, fewest = min(cheapest, by_cost), min(fewest, by_count)


@hot
def _describe_cell(
    pairs: Floats,
    users: Floats,
    user: int,
    cells: int,
    weights: Floats,
    free: Ints,
    row: Ints,
    work: Floats,
    pool: Floats,
) -> None:
    """Fill in rows 3 to 11 of `pool` for the pairs of one cell. All its rows are:

    0 the least cost of a pair that would then finish; 1 the log of the cell's outage over its
    share of the budget; 2 the other cells' outage; 3 the number of free channels; 4 their weight;
    5 the weight of those more available; 6 the log of the next user's outage over its budget if it
    had all the others; 7 to 9 the typical channels that the waiting users need on this station,
    the fastest and the slowest; 10 those that the current user needs on this one; 11 the same as 6
    for the current user; 12 the pairs it holds; 13 their credit while busy; 14 the credit that
    this pair, when available, may set free.
    """
    curve, stations = work[1], pairs.shape[1]
    weight = fastest = 0.0
    for k in free:
        weight += weights[k]
    typical = 1 - math.exp(-weight / len(free))
    least, most = np.inf, 0.0
    for s in range(stations):
        rate = 0.0
        for k in free:
            rate += pairs[k, s, column.RATE] / len(free)
        fastest, work[0, s], work[2, s] = max(fastest, rate), 0.0, 0.0
        for m in range(user, len(users) if rate else 0):
            if users[m, column.DEMAND]:
                budget = users[m, column.BUDGET] / cells + TINY
                count = _typical_count(curve, users[m, column.DEMAND], rate, typical, budget)
                work[2 if m == user else 0, s] += count
        least, most = min(least, work[0, s] if rate else least), max(most, work[0, s])
    better = 0.0
    for k in free:
        for m in range(user, user + 2):
            excess = -20.0
            if m < len(users) and users[m, column.DEMAND]:
                bins = min(max(math.ceil(users[m, column.DEMAND] / fastest - 1e-4), 1), BINS)
                _fresh(curve, bins)
                for other in free[: REACH // 2]:
                    if other != k:
                        _add(curve, bins, 1, pairs[other, 0, column.AVAILABILITY])
                excess = math.log((curve[0] + TINY) / (users[m, column.BUDGET] + TINY))
            for s in range(stations):
                if pairs[k, s, column.VALID]:
                    i = row[k, s]
                    pool[11 if m == user else 6, i] = excess
                    pool[3, i], pool[4, i], pool[5, i] = len(free), weight + TINY, better
                    pool[7, i], pool[8, i], pool[9, i] = work[0, s], least, most
                    pool[10, i] = work[2, s]
        better += weights[k]
