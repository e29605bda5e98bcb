"""Simulated annealing on single channels, with soft chance constraints."""

import numpy as np

from ..problem.jit import Floats, Ints, hot, kernel, stopped
from ..problem.outage import Scratch, outage, outages, scratch_for
from ..problem.parts import FREE, Part, Plan, scenario_count
from .greedy import best_plan, difficulty, holders, pairs_cost
from .limit import Limit

HOT, COLD = 0.12, 0.004  # temperatures, in mean costs of a held pair
STEPS_PER_CHANNEL = 30_000
STEPS_PER_SECOND = 1_500_000  # a cooling that a time limit cuts short is worth little
STEPS_PER_RUN = 1_250  # per channel: small parts do better with several short runs


def annealed_plan(
    part: Part, start: Plan, rng: np.random.Generator, effort: float = 1, limit: Limit | None = None
) -> Plan:
    """Improve a plan. It tries to serve everybody, and failing that one user more at a time."""
    limit = limit or Limit()
    channels, users = len(part.cell), len(part.need)
    steps = min(effort * STEPS_PER_CHANNEL * channels, limit.remaining * STEPS_PER_SECOND)
    steps = int(steps / (1 + scenario_count(part) / 200))
    runs = max(1, min(round((80 / channels) ** 2), steps // (STEPS_PER_RUN * channels)))
    best = start
    for number in range(runs):
        # Single moves rarely change who gets the dear stations, so some runs trade whole bundles.
        first = best.renumbered(rng.permutation(users)) if number % 2 else best
        found = _run(part, first, np.arange(users), steps // runs, rng, limit)
        best = best_plan(part, [best, found])
    if holders(part, best).all():
        return best
    while not limit.expired and (waiting := np.flatnonzero(~holders(part, best))).size:
        served = np.flatnonzero(holders(part, best))
        wanted = np.append(served, waiting[difficulty(part)[waiting].argmin()])
        best = best_plan(part, [best, _run(part, best, wanted, steps // 8, rng, limit)])
        if holders(part, best).sum() == len(served):
            break
    served = np.flatnonzero(holders(part, best))
    return best_plan(part, [best, _run(part, best, served, steps // 2, rng, limit)])


def _run(
    part: Part, start: Plan, users: Ints, steps: int, rng: np.random.Generator, limit: Limit
) -> Plan:
    """One cooling, for the given users. Whoever ends up unserved loses its channels."""
    if len(users) == 0:
        return start
    position = np.full(len(part.need) + 1, FREE)
    position[users] = np.arange(len(users))
    owner, station = position[start.owner], start.station.copy()
    scale = pairs_cost(part, start) / max((owner != FREE).sum(), 1) or part.cost.mean() or 1.0
    alike = np.lexsort((part.availability, part.units.max(axis=1), part.cell))
    seed, chosen = int(rng.integers(1, 2**62)), part.for_users(users)
    _anneal(chosen, owner, station, alike, steps, float(scale), seed, scratch_for(part), limit.stop)
    plan = Plan(owner, station).renumbered(users)
    return plan.keeping(outages(part, plan) <= part.budget)


@hot
def _draw(state: Ints, count: int) -> int:
    """A whole number below `count`, from Marsaglia's 64-bit xorshift generator."""
    state[0] ^= state[0] << 13
    state[0] ^= (state[0] >> 7) & 0x01FFFFFFFFFFFFFF
    state[0] ^= state[0] << 17
    return ((state[0] >> 33) & 0x7FFFFFFF) * count >> 31


@hot
def _assign(k: int, user: int, s: int, now: Ints, pairs: Ints, sizes: Ints) -> None:
    """Move a channel. `now` holds each channel's user, station and place in `pairs[user]`."""
    old = now[0, k]
    if old != FREE:
        sizes[old] -= 1
        last = pairs[old, 0, sizes[old]]
        pairs[old, 0, now[2, k]], pairs[old, 1, now[2, k]] = last, now[1, last]
        now[2, last] = now[2, k]
    now[0, k], now[1, k] = user, s
    if user != FREE:
        pairs[user, 0, sizes[user]], pairs[user, 1, sizes[user]] = k, s
        now[2, k] = sizes[user]
        sizes[user] += 1


@hot
def _violation(part: Part, user: int, pairs: Ints, sizes: Ints, scratch: Scratch) -> float:
    """0 if the user is served, else its excess in log odds; more while outage is certain."""
    value = outage(part, part.need[user], pairs[user, 0], pairs[user, 1], sizes[user], scratch)
    if value <= part.budget[user]:
        return 0.0
    budget = max(part.budget[user], 1e-9)
    odds = value * (1 - budget) / (max(1 - value, 1e-5) * budget)
    return 0.02 + np.log(max(odds, 1.0)) + (20 / (1 + sizes[user]) if value == 1 else 0.0)


@kernel
def _anneal(
    part: Part,
    owner: Ints,
    station: Ints,
    alike: Ints,
    steps: int,
    scale: float,
    seed: int,
    scratch: Scratch,
    stop: Ints,
) -> None:
    """Write to `owner` and `station` the cheapest state met among those with the fewest unserved.

    A step moves a channel to another user or station, or swaps it with a channel that is often
    near it in `alike`; half of the steps also change the station of one more of that user's
    channels. Each user's violation has a weight that rises while it is violated and falls while it
    is not, which keeps the search at the edge of feasibility.
    """
    channels, stations = part.units.shape
    users = len(part.need)
    state = np.empty(1, np.int64)
    sizes: Ints = np.empty(users, np.int64)
    now, undo = np.empty((3, channels), np.int64), np.empty((3, 3), np.int64)
    pairs = np.empty((users, 2, channels), np.int64)
    table: Floats = np.empty((2, users + 1))  # violation and weight; the last column is FREE's
    state[0] = seed
    for user in range(users):
        sizes[user] = 0
    cost, failing = 0.0, 0
    for k in range(channels):
        now[0, k] = FREE
        _assign(k, owner[k], station[k], now, pairs, sizes)
        cost += part.cost[k, station[k]] if owner[k] != FREE else 0.0
    for user in range(users + 1):
        table[0, user] = _violation(part, user, pairs, sizes, scratch) if user < users else 0.0
        table[1, user] = 2 * scale
        failing += table[0, user] > 0
    best_cost, best_failing, temperature = cost, failing, 0.0
    for step in range(steps):
        if step % (8 * channels) == 0:
            if stopped(stop):
                break
            done = step / steps
            temperature = scale * HOT * (COLD / HOT) ** done
            relief = 0.98 if done < 0.9 else 1.0
            for user in range(users):
                weight = table[1, user] * (1.06 if table[0, user] > 0 else relief)
                table[1, user] = min(max(weight, 0.3 * scale), 1000 * scale)
        place, kind = _draw(state, channels), _draw(state, 16)
        k = alike[place]
        a, s = now[0, k], now[1, k]
        if kind < 10:  # swap
            reach = 4 + channels // 12
            near = place + _draw(state, 2 * reach + 1) - reach
            other = alike[near] if kind < 7 and 0 <= near < channels else _draw(state, channels)
            b = now[0, other]
            if part.cell[other] != part.cell[k] or (a == b and (a == FREE or s == now[1, other])):
                continue
            undo[0, 0], undo[0, 1], undo[0, 2] = k, b, now[1, other]
            undo[1, 0], undo[1, 1], undo[1, 2] = other, a, s if kind % 4 else _draw(state, stations)
            changes = 2
        else:
            b = a if kind < 12 else FREE if kind == 12 else _draw(state, users)
            undo[0, 0], undo[0, 1], undo[0, 2] = k, b, _draw(state, stations)
            changes = 1
        if a != FREE and _draw(state, 3) == 0:
            extra = pairs[a, 0, _draw(state, sizes[a])]
            if extra != k and extra != undo[changes - 1, 0]:
                s = _draw(state, stations + 1)
                undo[changes, 0], undo[changes, 1] = extra, a if s < stations else FREE
                undo[changes, 2] = s % stations
                changes += 1
        delta = 0.0
        for i in range(changes):
            k = undo[i, 0]
            delta += part.cost[k, undo[i, 2]] if undo[i, 1] != FREE else 0.0
            delta -= part.cost[k, now[1, k]] if now[0, k] != FREE else 0.0
        room = -temperature * np.log((_draw(state, 1 << 30) + 1) / (1 << 30)) - delta
        room += table[0, a] * table[1, a] + (table[0, b] * table[1, b] if b != a else 0.0)
        if room < 0:
            continue
        new_a = new_b = 0.0
        for attempt in range(2):  # apply the changes, and once more to take them back
            for i in range(changes):
                k, user, s = undo[i, 0], undo[i, 1], undo[i, 2]
                undo[i, 1], undo[i, 2] = now[0, k], now[1, k]
                _assign(k, user, s, now, pairs, sizes)
            if attempt == 0:
                new_a = _violation(part, a, pairs, sizes, scratch) if a != FREE else 0.0
                room -= new_a * table[1, a]
                if room >= 0 and b != FREE and b != a:
                    new_b = _violation(part, b, pairs, sizes, scratch)
                    room -= new_b * table[1, b]
                if room >= 0:
                    break
        if room < 0:
            continue
        cost += delta
        failing += (new_a > 0) - (table[0, a] > 0)
        table[0, a] = new_a
        if b != a:
            failing += (new_b > 0) - (table[0, b] > 0)
            table[0, b] = new_b
        if failing < best_failing or (failing == best_failing and cost < best_cost - 1e-9 * scale):
            best_cost, best_failing = cost, failing
            for k in range(channels):
                owner[k], station[k] = now[0, k], now[1, k]
