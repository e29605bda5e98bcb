"""What one bundle earns in a second stage, and changing it to earn more.

The estimate counts what a satisfied user releases, which depends on its own bundle alone: every
unavailable pair, and each available one without which the cheaper pairs still reach the need. It
takes channels as independent, and leaves out the passing of available pairs to other users.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints, hot
from ...problem.outage import Scratch, outage
from ...problem.parts import Part
from .curves import add_pair, clear
from .setting import MOST_BINS, Setting

PROBES = 8  # free channels that one pass tries; each pass takes others
NONE = -1


class Bundle(NamedTuple):
    """Room for a bundle's pairs. Its size is kept apart."""

    channel: Ints  # [K + 1]
    station: Ints  # [K + 1]


class Workshop(NamedTuple):
    """Working memory."""

    trial: Bundle
    held: Flags  # [K]
    curve: Floats
    scratch: Scratch


def bundle_for(part: Part) -> Bundle:
    """Room for any bundle of a part."""
    return Bundle(*np.zeros((2, len(part.cell) + 1), np.int64))


def workshop_for(part: Part, scratch: Scratch) -> Workshop:
    """Working memory for a part."""
    held = np.zeros(len(part.cell), np.bool_)
    return Workshop(bundle_for(part), held, np.zeros(MOST_BINS + 1), scratch)


@hot
def reshape(
    part: Part,
    setting: Setting,
    user: int,
    bundle: Bundle,
    size: int,
    free: Ints,
    surcharge: Floats,
    work: Workshop,
) -> tuple[int, float]:
    """Add, drop, swap and move single pairs while net cost plus surcharge falls.

    `free` includes the bundle's channels. Returns the new size, and the net cost.
    """
    stations, stride = setting.cost.shape[1], len(free) // PROBES + 1
    count = _vary(setting, bundle, size, NONE, NONE, 0, work.trial)
    value = _net_cost(part, setting, user, work.trial, count, work.curve)
    least = value + _keep(work, count, bundle, surcharge, free)
    improved, passes = True, 0
    while improved:
        improved, passes = False, passes + 1
        for out in range(NONE, size):
            for probe in range(passes % stride - 2 * stride, len(free), stride):
                if out >= size:
                    break
                # Two probes come before the free channels: no new pair, and the old channel.
                old = bundle.channel[out] if out != NONE else NONE
                new = free[probe] if probe >= 0 else old if probe >= -stride else NONE
                if work.held[new] if probe >= 0 else out == NONE:
                    continue
                for s in range(stations if new != NONE else 1):
                    if probe >= 0 and out != NONE and s != bundle.station[out]:
                        continue
                    count = _vary(setting, bundle, size, out, new, s, work.trial)
                    total = net = _net_cost(part, setting, user, work.trial, count, work.curve)
                    for i in range(count):
                        total += surcharge[work.trial.channel[i]]
                    if total < least - 1e-9 and _satisfies(part, user, count, work):
                        _keep(work, count, bundle, surcharge, free)
                        size, value, least, improved = count, net, total, True
                        break
    return size, value


@hot
def _vary(
    setting: Setting, bundle: Bundle, size: int, out: int, new: int, station: int, trial: Bundle
) -> int:
    """Copy a bundle by rising credit, without its pair `out` and with the channel `new`."""
    count = 0
    for i in range(size + 1):
        k, s = (bundle.channel[i], bundle.station[i]) if i < size else (new, station)
        if i == out or k == NONE:
            continue
        j, credit = count, setting.credit[k, s]
        while j and setting.credit[trial.channel[j - 1], trial.station[j - 1]] > credit:
            trial.channel[j], trial.station[j] = trial.channel[j - 1], trial.station[j - 1]
            j -= 1
        trial.channel[j], trial.station[j] = k, s
        count += 1
    return count


@hot
def _net_cost(
    part: Part, setting: Setting, user: int, bundle: Bundle, size: int, curve: Floats
) -> float:
    """The cost less the estimated credit of a bundle that is listed by rising credit."""
    bins, total = setting.bins[user], 0.0
    clear(curve, bins)
    for i in range(size):
        k, s = bundle.channel[i], bundle.station[i]
        p = part.availability[k]
        total += setting.cost[k, s] - setting.credit[k, s] * p * (1 - curve[bins])
        add_pair(curve, bins, setting.steps[k, s], p)
    for i in range(size):
        k, s = bundle.channel[i], bundle.station[i]
        p, busy, steps = part.availability[k], part.busy[k], setting.steps[k, s]
        short = curve[bins]  # will be the outage without this pair, by undoing `add_pair`
        if busy > 0 and steps > 0:
            short = 0.0
            for j in range((bins - 1) % steps + 1, bins + 1, steps):
                short = min(max((curve[j] - p * short) / busy, curve[j]), 1.0)
        total -= setting.idle_moves * setting.credit[k, s] * busy * (1 - short)
    return total


@hot
def _satisfies(part: Part, user: int, size: int, work: Workshop) -> bool:
    trial = work.trial
    risk = outage(part, part.need[user], trial.channel, trial.station, size, work.scratch)
    return size > 0 and risk <= part.budget[user]


@hot
def _keep(work: Workshop, size: int, bundle: Bundle, surcharge: Floats, free: Ints) -> float:
    """Make the trial the bundle, and return its surcharge."""
    total = 0.0
    for k in free:
        work.held[k] = False
    for i in range(size):
        k = work.trial.channel[i]
        bundle.channel[i], bundle.station[i], work.held[k] = k, work.trial.station[i], True
        total += surcharge[k]
    return total
