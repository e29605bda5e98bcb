"""The depth-first search of exact pricing. `pricing` prepares it and says why it is complete."""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel, stopped
from ...problem.outage import Scratch, outage
from ...problem.parts import Part, has_scenarios, scenario_count
from .completion_bounds import SLACK, Candidates, CompletionBounds, least_outage

# Steps are counted by the time that they take, so that a number of them means the same everywhere.
SCENARIOS_PER_NODE = 8  # a step counts once more for each of these, since it sums over them
CURVES_PER_NODE = 4  # likewise
LOSS_FACTOR = 3  # with a price on loss, a step looks up about this many entries of the table


class Request(NamedTuple):
    """What to search for."""

    user: int
    loss_price: float  # a bundle's price includes this times its -log(reliability)
    spare_pairs: bool  # go on from a bundle that satisfies the user
    improve: bool  # when the room is full, replace the dearest bundle and go on


class Task(NamedTuple):
    """One search: for the bundles priced under `threshold`, in at most `nodes` steps."""

    part: Part
    candidates: Candidates
    bounds: CompletionBounds
    request: Request
    threshold: float
    nodes: int


class Found(NamedTuple):
    """Bundles (rows padded with -1), their prices and outages. `complete` if none was missed."""

    channels: Ints
    stations: Ints
    prices: Floats
    outages: Floats
    complete: bool


class _Path(NamedTuple):
    """The pair bought at each depth, and the state before it."""

    position: Ints  # among the candidates
    channel: Ints
    station: Ints
    paid: Floats
    tally: Ints
    mass: Floats  # [depth, d] the chance of lacking d levels
    deficit: Ints  # [depth, scenario] the levels lacking


def search_bundles(
    task: Task, size: tuple[int, int], scratch: Scratch, stop: Ints
) -> tuple[Found, int]:
    """The bundles found and the steps taken. `size` is the most bundles, and pairs in one."""
    depths, levels = size[1] + 2, task.bounds.curves.shape[-1]
    position, channel, station, tally = np.zeros((4, depths), np.int64)
    mass = np.zeros((depths, levels))
    mass[0, -1] = 1
    deficit = np.full((depths, scenario_count(task.part)), levels - 1)
    path = _Path(position, channel, station, np.zeros(depths), tally, mass, deficit)
    pairs = np.empty((2, *size), np.int32)
    found = Found(pairs[0], pairs[1], np.empty(size[0]), np.empty(size[0]), False)
    count, complete, spent = _search(task, path, found, scratch, stop)
    channels, stations = pairs[:, :count]
    return Found(channels, stations, found.prices[:count], found.outages[:count], complete), spent


@hot
def _buy(part: Part, candidates: Candidates, path: _Path, depth: int, j: int, s: int) -> None:
    """Put a pair on the path, and work out the state after it."""
    k, rate, mass = candidates.channel[j], candidates.steps[j, s], path.mass
    path.position[depth], path.channel[depth], path.station[depth] = j, k, s
    path.paid[depth + 1] = path.paid[depth] + candidates.price[j, s]
    path.tally[depth + 1] = candidates.tally_after[path.tally[depth], j, s]
    levels = mass.shape[1]
    if not has_scenarios(part):
        for d in range(1, levels):
            gained = mass[depth, d + rate] * candidates.up[j] if d + rate < levels else 0.0
            mass[depth + 1, d] = mass[depth, d] * candidates.down[j] + gained
        return
    for d in range(levels):
        mass[depth + 1, d] = 0.0
    for w in range(scenario_count(part)):
        left = max(path.deficit[depth, w] - rate, 0) if part.up[k, w] else path.deficit[depth, w]
        path.deficit[depth + 1, w] = left
        mass[depth + 1, left] += part.weight[w]


@hot
def _may_complete(
    bounds: CompletionBounds,
    path: _Path,
    depth: int,
    j: int,
    funds: float,
    budget: float,
    loss_price: float,
) -> bool:
    """Whether channels j onwards may bring the outage within budget, for less than `funds`.

    Where loss has a price, the least outage q that the funds can reach costs at least q + q²/2 of
    it. That leaves less for pairs, which raises q, and so on until the two agree or funds run out.
    """
    steps_per_price = SLACK / bounds.price_step
    b, enough = int(funds * steps_per_price), budget if loss_price == 0 else 0.0
    while True:
        q = least_outage(bounds, j, path.tally[depth], b, path.mass, depth, enough)
        if q == 0 or q > budget:
            return q == 0
        left = funds - loss_price * q * (1 + q / 2) / SLACK
        if left <= 0 or int(left * steps_per_price) >= b:
            return left > 0
        b = int(left * steps_per_price)


@hot
def _confirmed_outage(part: Part, user: int, path: _Path, size: int, scratch: Scratch) -> float:
    """The outage of the path's pairs; 1 if the rounded-up rates already show it to be too high."""
    rounded = 0.0
    for d in range(1, path.mass.shape[1]):
        rounded += path.mass[size, d]
    if rounded > part.budget[user] * SLACK:
        return 1.0
    return outage(part, part.need[user], path.channel, path.station, size, scratch)


@hot
def _cost_of_step(task: Task) -> int:
    lookup = 1 + task.bounds.curves.shape[3] // CURVES_PER_NODE
    lookups = LOSS_FACTOR if task.request.loss_price > 0 else 1
    return lookups * lookup + scenario_count(task.part) // SCENARIOS_PER_NODE


@hot
def _dearest(prices: Floats) -> int:
    row = 0
    for i in range(len(prices)):
        row = i if prices[i] > prices[row] else row
    return row


@hot
def _record(found: Found, row: int, path: _Path, size: int, price: float, value: float) -> None:
    for i in range(found.channels.shape[1]):
        found.channels[row, i] = path.channel[i] if i < size else -1
        found.stations[row, i] = path.station[i] if i < size else -1
    found.prices[row], found.outages[row] = price, value


@kernel
def _search(
    task: Task, path: _Path, found: Found, scratch: Scratch, stop: Ints
) -> tuple[int, bool, int]:
    """Returns the number of bundles, whether the search ended, and the steps it took.

    Each turn of the loop tries candidate j on station s as the pair at `depth`. The channels of a
    class are taken from its first on, with stations in rising order.
    """
    part, candidates, bounds, request, threshold, nodes = task
    last, stations = candidates.price.shape
    budget, loss_price, room = part.budget[request.user], request.loss_price, len(found.prices)
    loose, cost_of_step = budget * SLACK, _cost_of_step(task)
    count = spent = depth = j = s = 0
    while True:
        if s == stations:  # pass over this channel, and so over the rest of its class
            j, s = j + 1, 0
            while j < last and candidates.repeat[j]:
                j += 1
        funds = threshold - path.paid[depth]
        if (
            j == last
            or funds <= 0
            or (s == 0 and not _may_complete(bounds, path, depth, j, funds, loose, loss_price))
        ):
            if depth == 0:
                return count, True, spent
            depth -= 1
            j, s = path.position[depth], path.station[depth] + 1
            continue

        funds -= candidates.price[j, s]
        promising = funds > 0 and candidates.tally_after[path.tally[depth], j, s] >= 0
        if promising:
            spent += cost_of_step
            _buy(part, candidates, path, depth, j, s)
            promising = _may_complete(bounds, path, depth + 1, j + 1, funds, loose, loss_price)
        if not promising:
            s += 1
            continue
        if spent > nodes or stopped(stop):
            return count, False, spent

        value = _confirmed_outage(part, request.user, path, depth + 1, scratch)
        if value <= budget and candidates.meets_quotas[path.tally[depth + 1]]:
            price = path.paid[depth + 1] - loss_price * np.log1p(-value)
            if price < threshold:
                if count == room and not request.improve:
                    return count, False, spent
                row = count if count < room else _dearest(found.prices)
                _record(found, row, path, depth + 1, price, value)
                count = max(count, row + 1)
                if request.improve and count == room:
                    threshold = found.prices[_dearest(found.prices)]

        if value > budget or (request.spare_pairs and value > 0):
            depth, j = depth + 1, j + 1
            s = s if j < last and candidates.repeat[j] else 0
        else:
            s += 1
