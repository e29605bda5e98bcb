"""Listing the plans of a box whose own bounds are under a cutoff.

In a plan, each user's deficits are known, and so is how much each giver can pass to each receiver.
That gives a tighter bound than the box's, which only decides which plans are looked at.
"""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import FloatArray, IntArray
from ...problem.jit import Floats, hot, kernel
from ...problem.parts import Part, has_scenarios, user_types
from .recourse_bounds import RecourseBounds

STEPS = 3_000_000  # a box that takes more to list is split
MOST_PLANS = 20_000
MOST_BUNDLES = STEPS // 10
NO_TWIN = -1
TOO_MANY = -1


class Box(NamedTuple):
    """A list of bundles for each user, under one or two bounds that are sums over the users."""

    lists: list[RecourseBounds]
    values: list[FloatArray]  # for each user, [bound, bundle]
    tables: FloatArray  # [bound, m, channel set] least sum for users m, m + 1, ... within the set


class _Rows(NamedTuple):
    """All users' bundles, sorted by user, channel set and first value."""

    start: IntArray  # [user x channel set] the first row
    values: Floats  # [row, bound]
    net: Floats
    released: Floats
    offers: Floats  # [row, level]
    wants: Floats  # [row, level]


class _Path(NamedTuple):
    """For each user, where the search stands."""

    free: IntArray  # the channels that earlier users have left
    mask: IntArray  # the subset of them being tried
    row: IntArray
    paid: FloatArray  # [user, bound] the earlier users' values
    twin: IntArray  # an earlier user with the same demand, whose mask is smaller, or `NO_TWIN`


def list_plans(part: Part, box: Box, cutoff: float) -> tuple[IntArray, FloatArray] | None:
    """The plans (a bundle per user) and their bounds, or None if there are too many."""
    size, users = box.tables.shape[2], len(box.lists)
    if users > 1 and sum(len(some.mask) for some in box.lists) > MOST_BUNDLES:
        return None
    key = np.concatenate(
        [m * size + some.mask.astype(np.int64) for m, some in enumerate(box.lists)]
    )
    values = np.concatenate(box.values, axis=1)
    order = np.lexsort((values[0], key))
    every = RecourseBounds.joined(box.lists).take(order)
    columns = values[:, order], every.net, every.released, every.offers, every.wants
    start = np.searchsorted(key[order], np.arange(users * size + 1))
    rows = _Rows(start, *(np.ascontiguousarray(column.T) for column in columns))
    kinds = user_types(part)[1]
    twin = [
        max((j for j in range(m) if kinds[j] == kinds[m]), default=NO_TWIN) for m in range(users)
    ]
    free, mask, row = np.zeros((3, users), dtype=np.int64)
    path = _Path(free, mask, row, np.zeros((users, len(values))), np.array(twin))
    picks, bounds = np.empty((MOST_PLANS, users), dtype=np.int64), np.empty(MOST_PLANS)
    count = _enumerate(rows, box.tables, path, not has_scenarios(part), cutoff, picks, bounds)
    return None if count == TOO_MANY else (every.bundle[picks[:count]], bounds[:count])


@hot
def _plan_bound(rows: _Rows, plan: IntArray, independent: bool) -> float:
    """A giver passes what the others can take, and at most what it releases while one is short."""
    bound = 0.0
    for giver in plan:
        passed, nobody_short = 0.0, 1.0
        for receiver in plan:
            if receiver != giver:
                nobody_short *= 1 - rows.wants[receiver, 0] if independent else 0.0
                for level in range(rows.offers.shape[1]):
                    passed += rows.offers[giver, level] * rows.wants[receiver, level]
        bound += rows.net[giver] - min(passed, (1 - nobody_short) * rows.released[giver])
    return bound


@hot
def _try_mask(rows: _Rows, path: _Path, user: int, mask: int, size: int) -> None:
    path.mask[user] = mask
    path.row[user] = rows.start[user * size + mask]


@hot
def _least_sum(rows: _Rows, tables: FloatArray, path: _Path, user: int, bound: int) -> float:
    """One bound on all plans that begin as the path does, up to this user."""
    rest = tables[bound, user + 1, path.free[user] ^ path.mask[user]]
    return path.paid[user, bound] + rows.values[path.row[user], bound] + rest


@kernel
def _enumerate(
    rows: _Rows,
    tables: FloatArray,
    path: _Path,
    independent: bool,
    cutoff: float,
    picks: IntArray,
    bounds: FloatArray,
) -> int:
    """Fill `picks` with rows and `bounds` with their bounds; return their number or `TOO_MANY`."""
    users, size = len(path.twin), tables.shape[2]
    count = user = 0
    path.free[0] = size - 1
    _try_mask(rows, path, 0, size - 1, size)
    for _ in range(STEPS):
        free, mask, row, twin = path.free[user], path.mask[user], path.row[user], path.twin[user]
        if mask == 0 or (twin != NO_TWIN and mask < path.mask[twin]):
            if user == 0:
                return count
            user -= 1
            path.row[user] += 1
        elif (
            row == rows.start[user * size + mask + 1]
            or _least_sum(rows, tables, path, user, 0) >= cutoff
        ):
            _try_mask(rows, path, user, (mask - 1) & free, size)
        elif _least_sum(rows, tables, path, user, len(tables) - 1) >= cutoff:
            path.row[user] += 1
        elif user + 1 < users:
            for bound in range(len(tables)):
                path.paid[user + 1, bound] = path.paid[user, bound] + rows.values[row, bound]
            user += 1
            path.free[user] = free ^ mask
            _try_mask(rows, path, user, free ^ mask, size)
        else:
            least = max(
                _plan_bound(rows, path.row, independent), _least_sum(rows, tables, path, user, 0)
            )
            if least < cutoff:
                if count == len(bounds):
                    return TOO_MANY
                for m in range(users):
                    picks[count, m] = path.row[m]
                bounds[count] = least
                count += 1
            path.row[user] += 1
    return TOO_MANY
