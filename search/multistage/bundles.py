"""One user's cheapest bundle in one slot, by depth-first branch and bound.

A branch is cut when even the best use of the money that is left cannot satisfy the user.
`tail[j, r, b]` is at most the probability that the channels from position j on, bought for b
steps of price, give a rate below r. Its recursion may buy differently according to whether earlier
channels turn out free, rounds prices down to steps, and rounds rates up to levels. Each of these
only lowers the table, so no bundle that is cheaper than the best known is ever cut. A bundle counts
only once the judge's own `cell_outage` accepts it.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel
from ...problem.outage import Scratch, cell_outage, scratch_for
from ...problem.parts import Part

PRICE_STEPS = 24  # in the best known price; more cut better, but cost more to tabulate
MOST_LEVELS = 48  # a larger need is measured in coarser steps
LOOSE = 1 + 1e-9  # keeps rounding in the table from cutting a bundle that meets its budget exactly
CHEAPER = 1 - 1e-12  # a bundle must beat the best known by more than rounding


class BundleSearch(NamedTuple):
    """The question, the answer and the working memory of `cheapest_bundle`, for K channels."""

    surcharge: Floats  # [K] asked: added to each pair's cost; infinite withdraws the channel
    channels: Ints  # [K] answered: the best bundle's channels
    stations: Ints  # [K] and their stations
    order: Ints  # [K] the channels on sale, the best value first
    merit: Floats  # [K] what `order` is sorted by
    levels: Ints  # [K, S] each pair's rate, in levels
    tail: Floats  # [K + 1, levels + 1, PRICE_STEPS + 1] see above
    mass: Floats  # [K + 1, levels] at each depth, the law of the rate below the need
    spent: Floats  # [K + 1] at each depth, the price so far
    position: Ints  # [K + 1] at each depth, the position in `order` that is being tried
    trial_channels: Ints  # [K + 1] at each depth, that channel
    trial_stations: Ints  # [K + 1] and the station that is being tried
    scratch: Scratch


def bundle_search(part: Part) -> BundleSearch:
    """Working memory for any user of this part."""
    channels, levels = len(part.cell), min(int(part.need.max()), MOST_LEVELS)
    return BundleSearch(
        surcharge=np.zeros(channels),
        channels=np.zeros(channels, dtype=np.int64),
        stations=np.zeros(channels, dtype=np.int64),
        order=np.zeros(channels, dtype=np.int64),
        merit=np.zeros(channels),
        levels=np.zeros_like(part.units),
        tail=np.zeros((channels + 1, levels + 1, PRICE_STEPS + 1)),
        mass=np.zeros((channels + 1, levels)),
        spent=np.zeros(channels + 1),
        position=np.zeros(channels + 1, dtype=np.int64),
        trial_channels=np.zeros(channels + 1, dtype=np.int64),
        trial_stations=np.zeros(channels + 1, dtype=np.int64),
        scratch=scratch_for(part),
    )


@hot
def _list_channels(part: Part, user: int, funds: float, work: BundleSearch) -> tuple[int, int]:
    """Fill `order` and `levels`. Returns the number of channels on sale and the need in levels."""
    need, count = part.need[user], 0
    step = (need + MOST_LEVELS - 1) // MOST_LEVELS
    for k in range(len(work.order)):
        if part.availability[k] == 0 or work.surcharge[k] >= funds:
            continue
        least = merit = np.inf
        for s in range(part.units.shape[1]):
            rate, price = min(part.units[k, s], need), part.cost[k, s] + work.surcharge[k]
            work.levels[k, s] = rate if step == 1 else (rate + step - 1) // step
            least, merit = min(least, price), min(merit, price / rate)
        if least >= funds:
            continue
        merit = (merit + 1e-300) / part.availability[k] ** 2  # reliable channels count extra
        j = count
        while j > 0 and work.merit[j - 1] > merit:
            work.order[j], work.merit[j] = work.order[j - 1], work.merit[j - 1]
            j -= 1
        work.order[j], work.merit[j] = k, merit
        count += 1
    return count, (need + step - 1) // step


@hot
def _add_pair(part: Part, depth: int, target: int, work: BundleSearch) -> float:
    """Work out the next depth from the pair on trial at this one. Returns the outage in levels."""
    k, s = work.trial_channels[depth], work.trial_stations[depth]
    rate, short = work.levels[k, s], 0.0
    for r in range(target):
        mass = work.mass[depth, r] * part.busy[k]
        if r >= rate:
            mass += work.mass[depth, r - rate] * part.availability[k]
        work.mass[depth + 1, r] = mass
        short += mass
    work.spent[depth + 1] = work.spent[depth] + part.cost[k, s] + work.surcharge[k]
    return short


@kernel
def _accept(part: Part, user: int, size: int, work: BundleSearch) -> bool:
    """Make the trial the answer if it really satisfies the user."""
    channels, stations = work.trial_channels, work.trial_stations
    risk = cell_outage(part, 0, part.need[user], channels, stations, size, work.scratch)
    if risk > part.budget[user]:
        return False
    for i in range(size):
        work.channels[i], work.stations[i] = channels[i], stations[i]
    return True


@hot
def _first_bundle(
    part: Part, user: int, count: int, target: int, best: float, work: BundleSearch
) -> tuple[int, float]:
    """On each station, buy channels in order until the user is satisfied. Keep the cheapest."""
    size = 0
    for s in range(part.units.shape[1]):
        for depth in range(count):
            work.trial_channels[depth], work.trial_stations[depth] = work.order[depth], s
            short = _add_pair(part, depth, target, work)
            if work.spent[depth + 1] >= best * CHEAPER:
                break
            if short <= part.budget[user] * LOOSE and _accept(part, user, depth + 1, work):
                size, best = depth + 1, work.spent[depth + 1]
                break
    return size, best


@hot
def _tabulate(part: Part, count: int, target: int, price_step: float, work: BundleSearch) -> None:
    """Fill `tail`, from the last channel on sale to the first."""
    tail = work.tail
    for r in range(target + 1):
        for b in range(PRICE_STEPS + 1):
            tail[count, r, b] = 1.0 if r > 0 else 0.0
    for j in range(count - 1, -1, -1):
        k = work.order[j]
        free, busy = part.availability[k], part.busy[k]
        for r in range(target + 1):
            for b in range(PRICE_STEPS + 1):
                tail[j, r, b] = tail[j + 1, r, b]
        for s in range(part.units.shape[1]):
            steps = int(min((part.cost[k, s] + work.surcharge[k]) / price_step, PRICE_STEPS + 1))
            for r in range(1, target + 1):
                without, rest = tail[j + 1, r], tail[j + 1, max(r - work.levels[k, s], 0)]
                bought = tail[j, r, steps:]
                for b in range(len(bought)):  # adding 0.0 avoids a slow conditional store
                    bought[b] = min(bought[b], busy * without[b] + free * rest[b]) + 0.0


@hot
def _least_outage(depth: int, j: int, steps: int, target: int, work: BundleSearch) -> float:
    """A lower bound on the outage, if the trial is completed from position j for so many steps."""
    total = 0.0
    for r in range(target):
        total += work.mass[depth, r] * work.tail[j, target - r, steps]
    return total


@kernel
def cheapest_bundle(
    part: Part, user: int, funds: float, nodes: int, work: BundleSearch
) -> tuple[int, float, float]:
    """Look for the cheapest bundle under `funds`, at `work.surcharge`, which is not negative.

    Returns the size of the bundle left in `work` (0 if none was found), its price (or `funds`), and
    a lower bound on the lesser of `funds` and any bundle's price. That equals the price unless the
    search ran out of `nodes`.
    """
    allowed, stations = part.budget[user] * LOOSE, part.units.shape[1]
    count, target = _list_channels(part, user, funds, work)
    for r in range(target):
        work.mass[0, r] = 1.0 if r == 0 else 0.0
    size, best = _first_bundle(part, user, count, target, funds, work)
    price_step = best / PRICE_STEPS
    if count == 0 or price_step == 0:
        return size, best, best
    if size:
        count, target = _list_channels(part, user, best, work)
    _tabulate(part, count, target, price_step, work)

    depth = 0
    work.position[0], work.trial_stations[0] = 0, -1
    while depth >= 0 and nodes > 0:
        work.trial_stations[depth] += 1
        if work.trial_stations[depth] == stations:
            work.position[depth], work.trial_stations[depth] = work.position[depth] + 1, 0
        j, s, left = work.position[depth], work.trial_stations[depth], best - work.spent[depth]
        if s == 0 and (
            j == count
            or left <= 0
            or _least_outage(depth, j, int(left / price_step), target, work) > allowed
        ):
            depth -= 1
            continue
        k = work.trial_channels[depth] = work.order[j]
        if work.spent[depth] + part.cost[k, s] + work.surcharge[k] >= best * CHEAPER:
            continue
        nodes -= 1
        if _add_pair(part, depth, target, work) <= allowed and _accept(part, user, depth + 1, work):
            size, best = depth + 1, work.spent[depth + 1]
        else:
            depth += 1
            work.position[depth], work.trial_stations[depth] = j + 1, -1
    if depth < 0:
        return size, best, best
    steps = 0
    while steps < PRICE_STEPS and work.tail[0, target, steps] > allowed:
        steps += 1
    return size, best, min(steps * price_step, best)
