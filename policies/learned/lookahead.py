"""Estimates behind the network's features: the cost of completing a bundle, and what it leaves.

They take channels as independent, round awkward rates, count a last channel in part and pool the
demands of waiting users. None of them is an allocation: the network alone chooses each pair, and
the environment alone says when a user is satisfied.
"""

import math

import numpy as np

from ...envs import observation as column
from ...problem.jit import Floats, Ints, hot, kernel

BINS = 32  # a demand is cut into at most this many equal steps
REACH = 32  # channels that an estimate may count on
LEFT = 12  # the same for the waiting users
TINY = 1e-12
NO_PRICE = 1e6

VIEWS, FIGURES, NOTES = 3, 8, 14
SHORT, COST, COUNT, WEIGHT, NEXT_COST, NEXT_EXCESS, BOTH_COST, BOTH_EXCESS = range(FIGURES)


def estimate(table: Floats, users: Floats, position: Ints, pairs: int) -> tuple[Floats, Floats]:
    """Estimates for each allowed pair in a batch of first-stage observations.

    The first array is view x figure x pair. After the pair, a walk takes free channels by falling
    availability, all on one station, from the best on or from the pair's own on. The views are the
    walk that costs least in all, that from the best channel on the pair's own station, and the one
    that leaves most. An excess is the log of an outage over its budget, and a channel's weight is
    -log(1 - availability). The figures are the excess if the walk falls short; its cost, channels
    and weight; and the cost and least excess, on what is left, of the next user and of the next
    two as one.

    The second array is note x pair. The notes are: 0 the least cost of a pair that would then
    finish; 1 the cell's excess; 2 the other cells' outage; 3 the pairs that the user holds; 4 their
    credit while busy; 5 the credit that this pair may set free; 6 the number of free channels; 7
    their weight; 8 the weight of those more available; 9 to 11 the typical channels that the
    waiting users need on this station, the fastest and the slowest; 12 those of the current user;
    13 the load of all waiting users over that of the next two.
    """
    stations = max(round(1 / (1 - float(table[..., column.STATION].max(initial=0)))), 1)
    grid = table[:, :-1].reshape(len(table), -1, stations, table.shape[2])
    valid = grid[..., column.VALID].max(axis=2) > 0
    order = np.lexsort((-grid[:, :, 0, column.AVAILABILITY], ~valid, grid[:, :, 0, column.CELL]))
    row = np.cumsum(grid[..., column.VALID].ravel() > 0).reshape(grid.shape[:3]) - 1
    walks = np.zeros((pairs, VIEWS, FIGURES), np.float32)
    notes = np.zeros((pairs, NOTES), np.float32)
    start = table[:, -1, column.CELL].copy()
    _estimate(np.ascontiguousarray(grid), users, position, start, order, row, walks, notes)
    return walks.transpose(1, 2, 0).copy(), notes.T.copy()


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
def _after(curve: Floats, bins: int, step: int, p: float) -> float:
    """The outage if a pair were added."""
    return curve[0] * (1 - p) + (p * curve[step] if step < bins else 0.0)


@kernel
def _estimate(
    grid: Floats,
    users: Floats,
    position: Ints,
    start: Floats,
    order: Ints,
    row: Ints,
    walks: Floats,
    notes: Floats,
) -> None:
    """`grid` is state x channel x station x column; `order` puts a cell's best channels first."""
    states, channels, stations, _ = grid.shape
    curves, work = np.zeros((channels, BINS + 1)), np.zeros((9, max(BINS + 1, stations)))
    steps, spans = np.zeros((channels, stations), np.int64), np.zeros((channels, 2), np.int64)
    weights, holds = np.zeros(channels), np.zeros((channels, 3))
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
                    hoped *= max(1 - curves[other, 0], math.exp(math.log(1 - budget) / cells))
            free = order[b, spans[n, 0] : spans[n, 1]]
            share = max(1 - (1 - budget) / hoped, 0.0) * (1 + 1e-6) + TINY
            limit = (1 - (1 - budget) / max(actual, TINY)) * (1 + 1e-6) + TINY
            _describe_cell(pairs, users[b], user, cells, weights, free, row[b], work, notes)
            for q in range(len(free)):
                k = free[q]
                for s in range(stations):
                    if pairs[k, s, column.VALID]:
                        note = notes[row[b, k, s]]
                        for j in range(bins):
                            work[0, j] = curves[n, j]
                        _add(work[0], bins, steps[k, s], pairs[k, s, column.AVAILABILITY])
                        note[0] = _finish(pairs, steps, free, k, work[0], bins, limit)
                        note[1] = math.log((work[0, 0] + TINY) / share)
                        note[2] = (1 - actual) / (budget + TINY) / 2
                        note[3], note[4] = holds[n, 0], holds[n, 1]
                        spare = 1 - _after(curves[n], bins, steps[k, s], 1.0)
                        note[5] = holds[n, 2] * spare / max(holds[n, 0], 1.0)
                        views = walks[row[b, k, s]]
                        _walk(pairs, steps, weights, free, q, s, work, bins, share, views)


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
            if _after(curve, bins, steps[k, s], p) <= budget and pairs[k, s, column.VALID]:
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
    views: Floats,
) -> None:
    """Fill in the views of the pair (`free[taken]`, `own`), from its curve in `work[0]`."""
    curve, figures, cheapest, roomiest = work[1], work[2], np.inf, np.inf
    done = work[0, 0] <= budget
    for walk in range(pairs.shape[1] * (1 if done or taken == 0 else 2)):
        s = walk % pairs.shape[1]
        if not pairs[free[taken], s, column.VALID] or (done and s != own):
            continue
        for j in range(bins):
            curve[j] = work[0, j]
        first = end = 0 if walk == s else taken + 1
        last, cost, count, weight = taken, 0.0, 0.0, 0.0
        while curve[0] > budget and end < min(first + REACH, len(free)):
            k, before = free[end], curve[0]
            if end != taken:
                p, part = pairs[k, s, column.AVAILABILITY], 1.0
                for q in range(end, min(end + REACH, len(free))):  # the worst that would finish
                    chance = pairs[free[q], s, column.AVAILABILITY]
                    if _after(curve, bins, steps[free[q], s], chance) > budget:
                        break
                    last = last if q == taken else q
                _add(curve, bins, steps[k, s], p)
                if curve[0] < budget:
                    part = (before - budget) / (before - curve[0])
                cost += part * pairs[k, s, column.COST]
                count, weight = count + part, weight + part * weights[k]
            end += curve[0] > budget
        short = math.log(curve[0] / budget) if curve[0] > budget else 0.0
        figures[SHORT], figures[COST], figures[COUNT], figures[WEIGHT] = short, cost, count, weight
        mine = walk == own
        _look_ahead(pairs, free, first, end, taken, last, own, work)
        excess = figures[BOTH_EXCESS]
        total = cost + work[6, 3] * figures[BOTH_COST] + max(excess, 0.0) + NO_PRICE * short
        room = excess + 1e-3 * weight + NO_PRICE * short
        for view in range(VIEWS):
            if total < cheapest if view == 0 else mine if view == 1 else room < roomiest:
                for j in range(FIGURES):
                    views[view, j] = figures[j + FIGURES * (view == 1 and j >= NEXT_COST)]
        cheapest, roomiest = min(cheapest, total), min(roomiest, room)


@hot
def _look_ahead(
    pairs: Floats, free: Ints, first: int, end: int, taken: int, last: int, own: int, work: Floats
) -> None:
    """Write the waiting users' figures to `work[2]`, and after them those on the own station.

    The walk took the places `taken`, `last`, and `first` up to `end`. For the next user and for the
    next two, `work[4:6]` holds the available channels needed on each station, and `work[6]` their
    budgets, the most channels needed, and the crowd: the load of all waiting users over that of
    these two. They get their share of what is left, so each run of `crowd` channels counts as one.
    """
    curve, figures, costs, stations = work[1], work[2], work[3], pairs.shape[1]
    bins, crowd, counted, filled, p = int(work[6, 2]), work[6, 3], 0, 0.0, 0.0
    _fresh(curve, bins)
    for s in range(stations):
        work[7, s] = work[8, s] = costs[s] = 0.0
    q, unused = 0, 1 / crowd
    while bins and q < len(free) and counted < LEFT:
        if q != taken and q != last and not first <= q < end:
            portion = min(unused, 1 - filled)
            filled, unused = filled + portion, unused - portion
            p += portion * pairs[free[q], 0, column.AVAILABILITY]
            for s in range(stations):
                costs[s] += portion * pairs[free[q], s, column.COST]
        if unused < 1e-9 or filled < 1 - 1e-9:
            q, unused = q + 1, 1 / crowd
        if filled < 1 - 1e-9 and q < len(free):
            continue
        for s in range(stations):
            for u in range(2):
                j = bins - int(work[4 + u, s])
                lack = curve[j] - work[6, u]
                if lack > 0:
                    gain = p * (curve[j] - (curve[j + 1] if j + 1 < bins else 0.0))
                    work[7 + u, s] += costs[s] * (lack / gain if gain > lack else 1.0)
            costs[s] = 0.0
        _add(curve, bins, 1, p)
        counted, filled, p = counted + 1, 0.0, 0.0
    for u in range(2):
        at, cheapest, least = NEXT_COST + 2 * u, np.inf, np.inf
        for s in range(stations):
            if pairs[free[taken], s, column.VALID]:
                ratio = curve[bins - int(work[4 + u, s])] / work[6, u] if bins else 0.0
                least, rank = min(least, ratio), work[7 + u, s] + NO_PRICE * max(ratio - 1, 0.0)
                if rank < cheapest:
                    cheapest, figures[at] = rank, work[7 + u, s]
                if s == own:
                    figures[FIGURES + at] = work[7 + u, s]
                    figures[FIGURES + at + 1] = math.log(ratio + TINY)
        figures[at + 1] = math.log(least + TINY)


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
    notes: Floats,
) -> None:
    """Write notes 6 to 13 for the pairs of one cell, and `work[4:7]` for `_look_ahead`."""
    curve, stations, weight = work[1], pairs.shape[1], TINY
    for k in free:
        weight += weights[k]
    typical = 1 - math.exp(-weight / len(free))
    least, most, work[6, 2], near, far = np.inf, 0.0, 0.0, TINY, 0.0
    for s in range(stations):
        work[0, s] = work[2, s] = work[4, s] = work[5, s] = rate = 0.0
        for k in free:
            rate += pairs[k, s, column.RATE] / len(free)
        for m in range(user, len(users)):
            if not users[m, column.DEMAND]:
                break
            budget = users[m, column.BUDGET] / cells + TINY
            needed = min(users[m, column.DEMAND] / (rate + TINY), BINS / 2)
            bins, count = max(math.ceil(needed - 1e-4), 1), 0.0
            _fresh(curve, bins)
            while curve[0] > budget and count < REACH:
                before = curve[0]
                _add(curve, bins, 1, typical)
                count += 1.0
                if curve[0] < budget:
                    count -= 1 - math.log(before / budget) / math.log(before / curve[0])
            work[2 if m == user else 0, s] += count
            near, far = near + count * (user < m <= user + 2), far + count * (m > user + 2)
            if m == user + 1:
                work[4, s] = work[5, s] = bins
                work[6, 0] = work[6, 1] = budget
            elif m == user + 2:
                work[5, s] += bins
                work[6, 1] = math.sqrt(budget * work[6, 0]) / 2
        work[6, 2] = max(work[6, 2], work[5, s])
        if rate:
            least, most = min(least, work[0, s]), max(most, work[0, s])
    better, work[6, 3] = 0.0, 1 + far / near
    for k in free:
        for s in range(stations):
            if pairs[k, s, column.VALID]:
                note = notes[row[k, s]]
                note[6], note[7], note[8], note[13] = len(free), weight, better, work[6, 3]
                note[9], note[10], note[11], note[12] = work[0, s], least, most, work[2, s]
        better += weights[k]
