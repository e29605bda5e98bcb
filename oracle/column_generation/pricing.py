"""Exact pricing: every bundle of one cell whose price is under a threshold.

A depth-first search over the channels carries the distribution of the user's deficit, and is cut
where no tail of the later channels can do (`completion_bounds`). It starts on coarse tails and
takes finer ones when it runs long. Bundles that seem to satisfy the user are confirmed by `outage`.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints, hot, kernel, stopped
from ...problem.outage import Scratch, outage, scratch_for
from ...problem.parts import Part, has_scenarios, scenario_count
from .completion_bounds import SLACK, CompletionBounds, completion_bounds, may_suffice

LEVELS = 64  # a larger need is measured in this many steps
GRADES = (
    (400_000, 1, 1024),
    (2_000_000, 4, 1024),
    (8_000_000, 10, 2048),
)  # numbers, width, price steps
FEWEST_PRICE_STEPS = 128


class Candidates(NamedTuple):
    """The channels in search order, with those of a class adjacent."""

    channel: Ints  # [J]
    repeat: Flags  # [J] of the same class as the one before
    price: Floats  # [J, S]; infinite for a station that is never worth taking
    steps: Ints  # [J, S] rates in levels of deficit, rounded up


class Found(NamedTuple):
    """Bundles (rows padded with -1) and their prices. `complete` if none was missed."""

    channels: Ints
    stations: Ints
    prices: Floats
    complete: bool


class Pricer:
    """The search for one user at fixed prices, for thresholds up to `most`."""

    def __init__(
        self, part: Part, user: int, members: list[list[int]], surcharge: Floats, most: float
    ) -> None:
        self.part, self.user = part, user
        need = int(part.need[user])
        useful = [channels for channels in members if part.availability[channels[0]] > 0]
        channel = np.array([k for channels in useful for k in channels], dtype=np.int64)
        repeat = np.array([i > 0 for row in useful for i in range(len(row))], dtype=np.bool_)
        units = np.minimum(part.units[channel], need)
        price = part.cost[channel] + surcharge[channel, None]
        price[_dominated(units, price)] = np.inf
        levels = min(need, LEVELS)
        steps = (-(-units.astype(object) * levels // need)).astype(np.int64)
        self.candidates, self._most = Candidates(channel, repeat, price, steps), most
        self._shapes = _shapes(len(channel), levels, has_scenarios(part))
        self.least = 0.0
        """No bundle's price is below this."""
        self._refine(np.zeros(1, dtype=np.int64))

    def widest(self, threshold: float) -> int:
        """The most channels that a bundle priced under `threshold` can hold."""
        cheapest_first = np.sort(self.candidates.price.min(axis=1, initial=np.inf))
        return int((np.cumsum(cheapest_first) <= threshold * SLACK).sum())

    def search(self, threshold: float, nodes: int, room: int, improve: bool, stop: Ints) -> Found:
        """Find up to `room` bundles priced under `threshold`, in at most `nodes` steps.

        With `improve`, the search goes on when the room is full, and keeps the cheapest.
        Bundles that stay sufficient without their last channel are left out.
        """
        found = np.empty((room, 2, self.widest(threshold)), dtype=np.int32)
        prices, scratch = np.empty(room), scratch_for(self.part)
        problem = (self.part, self.user, self.candidates)
        while True:
            effort = self._effort_to_refine()
            allowed = nodes if effort > nodes else int(effort) // 4
            count, complete, spent = _search(
                *problem, self._bounds, threshold, allowed, improve, found, prices, scratch, stop
            )
            if spent <= allowed or allowed == nodes or complete or not self._refine(stop):
                return Found(found[:count, 0], found[:count, 1], prices[:count], complete)

    def _effort_to_refine(self) -> float:
        """Roughly the steps of search that take as long as making the next tails."""
        if not self._shapes:
            return np.inf
        price_steps, width, levels = self._shapes[0]
        return max(len(self.candidates.channel) * price_steps * levels * width**2 / 8, 1)

    def _refine(self, stop: Ints) -> bool:
        """Take the next finer tails. False if stopped before they are made."""
        part, candidates = self.part, self.candidates
        up, down = part.availability[candidates.channel], part.busy[candidates.channel]
        if has_scenarios(part):
            up, down = np.ones_like(up), np.zeros_like(down)
        bounds = completion_bounds(
            up, down, candidates.price, candidates.steps, self._shapes.pop(0), self._most, stop
        )
        if bounds is None:
            return False
        self._bounds = bounds
        in_use = np.arange(bounds.curves.shape[2]) < bounds.counts[0, :, None]
        outages = np.where(in_use, bounds.curves[0, :, :, -1], 1).min(axis=1)
        enough = np.flatnonzero(outages <= part.budget[self.user] * SLACK)
        self.least = max(
            self.least, float(enough[0] * bounds.price_step) if enough.size else self._most
        )
        return True


def _shapes(channels: int, levels: int, listed: bool) -> list[tuple[int, int, int]]:
    """The shapes of ever finer completion bounds. With listed scenarios one curve is exact."""
    shapes = []
    for numbers, width, most_price_steps in GRADES[: 1 if listed else None]:
        price_steps = min(numbers // ((channels + 1) * (levels + 1) * width), most_price_steps)
        if width == 1 or price_steps >= FEWEST_PRICE_STEPS:
            shapes.append((max(price_steps, FEWEST_PRICE_STEPS), width, levels))
    return shapes


def _dominated(units: Ints, price: Floats) -> Flags:
    """Whether another station of the same channel is as fast and as cheap; ties keep the first."""
    gain, extra = units[:, None, :] - units[:, :, None], price[:, None, :] - price[:, :, None]
    earlier = np.tri(units.shape[1], k=-1, dtype=np.bool_)
    return ((gain >= 0) & (extra <= 0) & ((gain > 0) | (extra < 0) | earlier)).any(axis=2)


@hot
def _extend(part: Part, k: int, rate: int, depth: int, mass: Floats, deficit: Ints) -> None:
    """Add a pair. `mass[depth, d]` is the chance of lacking d; `deficit[depth]` is per scenario."""
    levels = mass.shape[1]
    if not has_scenarios(part):
        for d in range(1, levels):
            gained = mass[depth, d + rate] * part.availability[k] if d + rate < levels else 0.0
            mass[depth + 1, d] = mass[depth, d] * part.busy[k] + gained
        return
    for d in range(levels):
        mass[depth + 1, d] = 0.0
    for w in range(scenario_count(part)):
        left = max(deficit[depth, w] - rate, 0) if part.up[k, w] else deficit[depth, w]
        deficit[depth + 1, w] = left
        mass[depth + 1, left] += part.weight[w]


@kernel
def _search(
    part: Part,
    user: int,
    candidates: Candidates,
    bounds: CompletionBounds,
    threshold: float,
    nodes: int,
    improve: bool,
    found: Ints,
    prices: Floats,
    scratch: Scratch,
    stop: Ints,
) -> tuple[int, bool, int]:
    """Returns the number of bundles, whether the search ended, and the steps it took.

    The channels of a class are taken from its first on, with stations in rising order.
    """
    last, stations = candidates.price.shape
    levels, width = bounds.curves.shape[3], found.shape[2]
    budget, steps_per_price = part.budget[user] * SLACK, SLACK / bounds.price_step
    mass, paid = np.empty((width + 2, levels)), np.empty(width + 2)
    deficit = np.empty((width + 2, scenario_count(part)), np.int64)
    path = np.empty((3, width + 2), np.int64)  # position among the candidates, station, channel
    for d in range(levels):
        mass[0, d] = 1.0 if d == levels - 1 else 0.0
    for w in range(scenario_count(part)):
        deficit[0, w] = levels - 1
    count = spent = depth = j = s = 0
    paid[0], cost_of_step = 0.0, 1 + scenario_count(part) // 8
    while True:
        if s == stations:
            j, s = j + 1, 0
            while j < last and candidates.repeat[j]:
                j += 1
        funds = threshold - paid[depth]
        if (
            j == last
            or funds <= 0
            or (
                s == 0
                and not may_suffice(bounds, j, int(funds * steps_per_price), mass, depth, budget)
            )
        ):
            if depth == 0:
                return count, True, spent
            depth -= 1
            j, s = path[0, depth], path[1, depth] + 1
            continue
        funds -= candidates.price[j, s]
        if funds > 0:
            spent += cost_of_step
            _extend(part, candidates.channel[j], candidates.steps[j, s], depth, mass, deficit)
            if may_suffice(bounds, j + 1, int(funds * steps_per_price), mass, depth + 1, budget):
                if spent > nodes or stopped(stop):
                    return count, False, spent
                path[0, depth], path[1, depth], path[2, depth] = j, s, candidates.channel[j]
                paid[depth + 1] = paid[depth] + candidates.price[j, s]
                if (
                    not may_suffice(bounds, last, 0, mass, depth + 1, budget)
                    or outage(part, part.need[user], path[2], path[1], depth + 1, scratch)
                    > part.budget[user]
                ):
                    depth, j = depth + 1, j + 1
                    s = s if j < last and candidates.repeat[j] else 0
                    continue
                if count == len(prices) and not improve:
                    return count, False, spent
                row = count if count < len(prices) else prices.argmax()
                for i in range(width):
                    found[row, 0, i] = path[2, i] if i <= depth else -1
                    found[row, 1, i] = path[1, i] if i <= depth else -1
                prices[row], count = paid[depth + 1], max(count, row + 1)
                if improve and count == len(prices):
                    threshold = prices.max()
        s += 1
