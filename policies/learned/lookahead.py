"""Estimates behind the pairwise network's features: what it costs to complete a bundle, and what
that leaves.

They take channels as independent, round awkward rates, count a last channel in part and pool the
demands of waiting users. None of them is an allocation: the network alone chooses each pair, and
the environment alone says when a user is satisfied.

An excess is the log of an outage over its budget. A channel's weight is -log(1 - availability).
"""

import math
from typing import NamedTuple

import numpy as np

from ...envs import observation as column
from ...problem.jit import Floats, Ints, hot, kernel
from .shortfall import BINS, REACH, TINY, add_pair, after_pair, clear
from .waiting_users import (
    BOTH,
    NEXT,
    NO_PRICE,
    Crowd,
    Rivals,
    Span,
    charge_rivals,
    outlook,
    rivals_for,
    size_up,
)

CHEAPEST, OWN_STATION, ROOMIEST = range(3)
VIEWS = 3
LEAST_BUSY = 0.005  # caps the weight of a channel that is always available
SLACK = 1 + 1e-6  # on a budget, for the rounding of an observation to float32
WEIGHT_IN_ROOM = 1e-3  # among walks that leave the same room, prefer the lighter


class Walks(NamedTuple):
    """Ways to go on after each allowed pair. Every array is view x pair.

    A walk takes free channels by falling availability, all on one station, from the best on or from
    the pair's own on. The views are the walk that costs least in all, that from the best channel on
    the pair's own station, and the one that leaves most.
    """

    short: Floats  # the excess, if the walk falls short
    cost: Floats
    count: Floats  # of channels
    weight: Floats
    next_cost: Floats  # for the next user, on what is left
    next_excess: Floats  # the least that it can reach
    both_cost: Floats  # the same for the next two users as one
    both_excess: Floats


class Notes(NamedTuple):
    """More about each allowed pair. A load is a number of typical channels."""

    finish: Floats  # the least cost of a pair that would then satisfy the user
    cell_excess: Floats  # over the cell's share of the budget
    elsewhere: Floats  # the other cells' outage, in double budgets
    held: Floats  # the number of pairs that the user holds in the cell
    held_credit: Floats  # their credit while busy
    releasable: Floats  # the credit that this pair may set free
    free: Floats  # the number of free channels
    weight: Floats  # theirs
    better: Floats  # the weight of those that are more available
    own_load: Floats  # of the waiting users, on the pair's station
    fast_load: Floats  # on the fastest
    slow_load: Floats  # on the slowest
    alone: Floats  # the current user's load, on the pair's station
    crowd: Floats  # see `Crowd`


class _Turn(NamedTuple):
    """The current user's position in each cell in which this turn must satisfy it."""

    steps: Ints  # [K, S] each pair's rate, in equal steps of the demand
    weights: Floats  # [K]
    curve: Floats  # [cells, BINS + 1] of the pairs held; see `shortfall`
    first: Ints  # [cells] the cell's first channel
    free: Ints  # [cells] its number of free channels
    held: Floats  # [cells] the number of pairs held
    busy_credit: Floats  # [cells] their credit, times the chance that they are busy
    up_credit: Floats  # [cells] and that they are available
    with_pair: Floats  # the curve after the pair in question
    walked: Floats  # and further along a walk


def estimate(table: Floats, users: Floats, position: Ints, pairs: int) -> tuple[Walks, Notes]:
    """Estimates for each allowed pair in a batch of first-stage observations."""
    stations = max(round(1 / (1 - float(table[..., column.STATION].max(initial=0)))), 1)
    grid = table[:, :-1].reshape(len(table), -1, stations, table.shape[2])
    valid, channels = grid[..., column.VALID].max(axis=2) > 0, grid.shape[1]
    order = np.lexsort((-grid[:, :, 0, column.AVAILABILITY], ~valid, grid[:, :, 0, column.CELL]))
    row = np.cumsum(grid[..., column.VALID].ravel() > 0).reshape(grid.shape[:3]) - 1
    walks = Walks(*np.zeros((len(Walks._fields), VIEWS, pairs), np.float32))
    notes = Notes(*np.zeros((len(Notes._fields), pairs), np.float32))
    turn = _Turn(
        np.zeros((channels, stations), np.int64),
        np.zeros(channels),
        np.zeros((channels, BINS + 1)),
        *np.zeros((2, channels), np.int64),
        *np.zeros((3, channels)),
        *np.zeros((2, BINS + 1)),
    )
    start, grid = table[:, -1, column.CELL].copy(), np.ascontiguousarray(grid)
    _estimate(grid, users, position, start, order, row, turn, rivals_for(stations), walks, notes)
    return walks, notes


@kernel
def _estimate(
    grid: Floats,
    users: Floats,
    position: Ints,
    start: Floats,
    order: Ints,
    row: Ints,
    turn: _Turn,
    rivals: Rivals,
    walks: Walks,
    notes: Notes,
) -> None:
    """`grid` is state x channel x station x column; `order` puts a cell's best channels first."""
    for b in range(len(grid)):
        pairs, user = grid[b], position[b]
        budget = users[b, user, column.BUDGET]
        bins = _cut_demand(pairs, users[b, user, column.DEMAND], turn.steps)
        cells = _read_cells(pairs, user, users.shape[1], start[b], bins, turn)
        for n in range(cells):
            free = order[b, turn.first[n] : turn.first[n] + turn.free[n]]
            elsewhere, share, limit = _split_budget(turn, cells, n, budget)
            crowd = size_up(pairs, users[b], user, cells, turn.weights, free, rivals)
            better = 0.0
            for q in range(len(free)):
                k, p = free[q], pairs[free[q], 0, column.AVAILABILITY]
                for s in range(pairs.shape[1]):
                    if not pairs[k, s, column.VALID]:
                        continue
                    i = row[b, k, s]
                    for j in range(bins):
                        turn.with_pair[j] = turn.curve[n, j]
                    add_pair(turn.with_pair, bins, turn.steps[k, s], p)
                    notes.finish[i] = _finish(pairs, turn, free, k, bins, limit)
                    notes.cell_excess[i] = math.log((turn.with_pair[0] + TINY) / share)
                    notes.elsewhere[i] = elsewhere / (budget + TINY) / 2
                    notes.free[i], notes.better[i] = len(free), better
                    _note_holdings(turn, n, bins, turn.steps[k, s], notes, i)
                    _note_loads(rivals, crowd, s, notes, i)
                    _view_walks(pairs, turn, free, q, s, bins, share, rivals, crowd, walks, i)
                better += turn.weights[k]


@hot
def _cut_demand(pairs: Floats, demand: float, steps: Ints) -> int:
    """The fewest equal steps of the demand of which all rates are multiples, or else `BINS`."""
    bins, exact = 0, False
    while bins < BINS and not exact:
        bins, exact, k = bins + 1, True, 0
        while exact and k < len(pairs):
            for s in range(pairs.shape[1]):
                size = min(pairs[k, s, column.RATE] / demand, 1.0) * bins
                steps[k, s] = int(size + 0.5)
                exact &= abs(size - steps[k, s]) < 1e-4 or bins == BINS
            k += 1
    return bins


@hot
def _read_cells(pairs: Floats, user: int, users: int, start: float, bins: int, turn: _Turn) -> int:
    """Fill in the turn, and return the number of its cells."""
    n = first = 0
    while first < len(pairs):
        k, turn.first[n], turn.free[n] = first, first, 0
        turn.held[n] = turn.busy_credit[n] = turn.up_credit[n] = 0.0
        clear(turn.curve[n], bins)
        while k < len(pairs) and pairs[k, 0, column.CELL] == pairs[first, 0, column.CELL]:
            p = pairs[k, 0, column.AVAILABILITY]
            turn.free[n] += pairs[k, 0, column.VALID] > 0
            turn.weights[k] = -math.log(max(1 - p, LEAST_BUSY))
            for s in range(pairs.shape[1]):
                if int(pairs[k, s, column.HOLDER] * users + 0.5) == user + 1:
                    add_pair(turn.curve[n], bins, turn.steps[k, s], p)
                    turn.held[n] += 1
                    turn.busy_credit[n] += pairs[k, s, column.CREDIT] * (1 - p)
                    turn.up_credit[n] += pairs[k, s, column.CREDIT] * p
            k += 1
        in_part = pairs[first, 0, column.CELL] >= start
        n += turn.free[n] > 0 or (turn.held[n] > 0 and in_part)
        first = k
    return n


@hot
def _split_budget(turn: _Turn, cells: int, n: int, budget: float) -> tuple[float, float, float]:
    """The other cells' outage, and cell n's budget if they reach their shares and if they stay."""
    actual = hoped = 1.0
    for other in range(cells):
        if other != n:
            actual *= 1 - turn.curve[other, 0]
            hoped *= max(1 - turn.curve[other, 0], math.exp(math.log(1 - budget) / cells))
    share = max(1 - (1 - budget) / hoped, 0.0) * SLACK + TINY
    return 1 - actual, share, (1 - (1 - budget) / max(actual, TINY)) * SLACK + TINY


@hot
def _note_holdings(turn: _Turn, n: int, bins: int, step: int, notes: Notes, i: int) -> None:
    spare = 1 - after_pair(turn.curve[n], bins, step, 1.0)
    notes.held[i], notes.held_credit[i] = turn.held[n], turn.busy_credit[n]
    notes.releasable[i] = turn.up_credit[n] * spare / max(turn.held[n], 1.0)


@hot
def _note_loads(rivals: Rivals, crowd: Crowd, station: int, notes: Notes, i: int) -> None:
    notes.weight[i], notes.crowd[i] = crowd.free_weight, crowd.ratio
    notes.fast_load[i], notes.slow_load[i] = crowd.least_load, crowd.most_load
    notes.own_load[i], notes.alone[i] = rivals.load[station], rivals.current_load[station]


@hot
def _finish(pairs: Floats, turn: _Turn, free: Ints, taken: int, bins: int, budget: float) -> float:
    """The least cost of a pair that would satisfy the user next."""
    least, curve = NO_PRICE, turn.with_pair
    for k in free:
        p = pairs[k, 0, column.AVAILABILITY]
        if curve[0] * (1 - p) > budget:
            break
        for s in range(pairs.shape[1] if k != taken else 0):
            if after_pair(curve, bins, turn.steps[k, s], p) <= budget and pairs[k, s, column.VALID]:
                least = min(least, pairs[k, s, column.COST])
    return least


@hot
def _view_walks(
    pairs: Floats,
    turn: _Turn,
    free: Ints,
    taken: int,
    own: int,
    bins: int,
    budget: float,
    rivals: Rivals,
    crowd: Crowd,
    walks: Walks,
    i: int,
) -> None:
    """Try the walks after the pair (`free[taken]`, `own`), and write its views to column i."""
    stations, cheapest, roomiest = pairs.shape[1], np.inf, np.inf
    done = turn.with_pair[0] <= budget
    for walk in range(stations * (1 if done or taken == 0 else 2)):
        s = walk % stations
        if not pairs[free[taken], s, column.VALID] or (done and s != own):
            continue
        first = 0 if walk == s else taken + 1
        span, short, cost, count, weight = _walk(pairs, turn, free, taken, first, s, bins, budget)
        charge_rivals(pairs, free, span, crowd, rivals)
        next_user = outlook(pairs[free[taken]], own, NEXT, crowd, rivals)
        both = outlook(pairs[free[taken]], own, BOTH, crowd, rivals)
        total = cost + crowd.ratio * both.cost + max(both.excess, 0.0) + NO_PRICE * short
        room = both.excess + WEIGHT_IN_ROOM * weight + NO_PRICE * short
        for view in range(VIEWS):
            mine = view == OWN_STATION
            if walk == own if mine else total < cheapest if view == CHEAPEST else room < roomiest:
                walks.short[view, i], walks.cost[view, i] = short, cost
                walks.count[view, i], walks.weight[view, i] = count, weight
                walks.next_cost[view, i] = next_user.own_cost if mine else next_user.cost
                walks.next_excess[view, i] = next_user.own_excess if mine else next_user.excess
                walks.both_cost[view, i] = both.own_cost if mine else both.cost
                walks.both_excess[view, i] = both.own_excess if mine else both.excess
        cheapest, roomiest = min(cheapest, total), min(roomiest, room)


@hot
def _walk(
    pairs: Floats, turn: _Turn, free: Ints, taken: int, first: int, s: int, bins: int, budget: float
) -> tuple[Span, float, float, float, float]:
    """Take channels on station s from the place `first` on, until the user is satisfied.

    Returns the places used, the excess if it falls short, and the cost, count and weight.
    """
    curve = turn.walked
    for j in range(bins):
        curve[j] = turn.with_pair[j]
    end, last, cost, count, weight = first, taken, 0.0, 0.0, 0.0
    while curve[0] > budget and end < min(first + REACH, len(free)):
        k, before = free[end], curve[0]
        if end != taken:
            for q in range(end, min(end + REACH, len(free))):  # the worst that would finish
                chance = pairs[free[q], s, column.AVAILABILITY]
                if after_pair(curve, bins, turn.steps[free[q], s], chance) > budget:
                    break
                last = last if q == taken else q
            add_pair(curve, bins, turn.steps[k, s], pairs[k, s, column.AVAILABILITY])
            part = (before - budget) / (before - curve[0]) if curve[0] < budget else 1.0
            cost += part * pairs[k, s, column.COST]
            count, weight = count + part, weight + part * turn.weights[k]
        end += curve[0] > budget
    short = math.log(curve[0] / budget) if curve[0] > budget else 0.0
    return Span(first, end, taken, last), short, cost, count, weight
