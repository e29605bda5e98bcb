"""Editing the standing allocation and committing a slot, in many episodes at once."""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints, hot, kernel
from ...problem.outage import Scratch, cell_outage
from ...problem.parts import FREE, Part
from ..episodes import LOOK
from .layout import Layout
from .networks import Networks

MASKED_SHARE = 0.1  # of the penalty, for an action that is not allowed


class Standing(NamedTuple):
    """The slot that is being decided in each of E episodes, with K channels and M users."""

    seen: Flags  # [E, K] free in the last slot
    holder: Ints  # [E, K] in the last slot
    owner: Ints  # [E, K] in the standing allocation
    station: Ints  # [E, K]
    edited: Flags  # [E, K] in this slot
    stale: Flags  # [E] `seen` has changed, so that the next three are out of date
    availability: Floats  # [E, K] given `seen`
    busy: Floats  # [E, K]
    outage: Floats  # [E, K, M] under the standing allocation, by the first channel of each cell

    @staticmethod
    def blank(count: int, layout: Layout) -> "Standing":
        """Memory for `count` episodes."""
        rows = (count, layout.channels)
        return Standing(
            seen=np.zeros(rows, dtype=np.bool_),
            holder=np.full(rows, FREE, dtype=np.int64),
            owner=np.full(rows, FREE, dtype=np.int64),
            station=np.zeros(rows, dtype=np.int64),
            edited=np.zeros(rows, dtype=np.bool_),
            stale=np.ones(count, dtype=np.bool_),
            availability=np.zeros(rows),
            busy=np.zeros(rows),
            outage=np.zeros((*rows, layout.users)),
        )


class Score(NamedTuple):
    """The shells' `Status`. A user-slot is one user in one committed slot of one cell."""

    mask: Flags  # [E, actions]; all the others are [E]
    reward: Floats
    penalty_paid: Floats
    objective: Floats  # the costs so far, over all of the episode's slots
    served: Floats  # the users guaranteed in a slot of a cell, on average
    promised: Floats  # the mean probability, over the user-slots, that the rate would arrive
    delivered: Floats  # the share of user-slots in which it did
    masked: Flags
    done: Flags
    failed: Flags  # some chance constraint has
    success: Flags
    slot: Ints  # the slots committed

    @staticmethod
    def blank(count: int, layout: Layout) -> "Score":
        """Episodes that wait for their first restart."""
        reals, flags = np.zeros((6, count)), np.zeros((4, count), dtype=np.bool_)
        mask = np.zeros((count, layout.commit + 1), dtype=np.bool_)
        score = Score(mask, *reals, *flags, slot=np.zeros(count, dtype=np.int64))
        score.done[:] = True
        return score

    @property
    def more_info(self) -> dict[str, Floats]:
        """What this environment adds to every `info`."""
        return {"slot": self.slot, "promised": self.promised, "delivered": self.delivered}


class Workspace(NamedTuple):
    """What `cell_outage` needs beside an episode's own arrays."""

    rest_of_part: tuple[Floats, ...]  # the fields of a `Part` after `units`, which it never reads
    scratch: Scratch
    channels: Ints  # [K] one user's pairs
    stations: Ints  # [K]


@hot
def _update_outage(
    networks: Networks, now: Standing, e: int, cell: int, user: int, work: Workspace
) -> None:
    """Judge one user's standing bundle in one cell."""
    count = 0
    for k in range(cell, networks.channels[e]):
        if now.owner[e, k] == user and networks.cell[e, k] == cell:
            work.channels[count], work.stations[count] = k, now.station[e, k]
            count += 1
    own = networks.cell[e], now.availability[e], now.busy[e], networks.units[e]
    part = Part(*own, *work.rest_of_part)
    need, channels, stations = networks.need[e, user], work.channels, work.stations
    now.outage[e, cell, user] = cell_outage(
        part, cell, need, channels, stations, count, work.scratch
    )


@hot
def _open_slot(networks: Networks, now: Standing, e: int, work: Workspace) -> None:
    """Bring the availability and the outages up to date with `seen`."""
    for k in range(networks.channels[e]):
        state = 1 if now.seen[e, k] else 0
        now.availability[e, k] = networks.free_after[e, state, k]
        now.busy[e, k] = networks.busy_after[e, state, k]
        now.holder[e, k], now.edited[e, k] = now.owner[e, k], False
    for k in range(networks.channels[e]):
        if networks.cell[e, k] == k:
            for user in range(networks.users[e]):
                _update_outage(networks, now, e, k, user, work)
    now.stale[e] = False


@hot
def _edit(networks: Networks, now: Standing, e: int, action: int, work: Workspace) -> float:
    """Give, move or drop a channel. Returns the cost of the switch, if it is one."""
    stations, users = networks.cost.shape[2], networks.need.shape[1]
    k, edit = divmod(action, users * stations + 1)
    user, station = divmod(edit, stations)
    user, before = FREE if user == users else user, now.owner[e, k]
    now.owner[e, k], now.station[e, k], now.edited[e, k] = user, station, True
    for changed in (user, before if before != user else FREE):
        if changed != FREE:
            _update_outage(networks, now, e, networks.cell[e, k], changed, work)
    return networks.switching[e] if user != FREE and user != before else 0.0


@hot
def _arrives(networks: Networks, now: Standing, e: int, cell: int, user: int, free: Flags) -> bool:
    """Whether a user gets its rate in a cell, when these channels turn out free."""
    rate = 0
    for k in range(cell, networks.channels[e]):
        if free[k] and now.owner[e, k] == user and networks.cell[e, k] == cell:
            rate += networks.units[e, k, now.station[e, k]]
    return rate >= networks.need[e, user]


@hot
def _commit(networks: Networks, now: Standing, score: Score, e: int, free: Flags) -> float:
    """Play the slot, in which the channels `free` turn out free. Returns what it costs."""
    pairs = promised = 0.0
    user_slots = short = delivered = 0
    for k in range(networks.channels[e]):
        if now.owner[e, k] != FREE:
            pairs += networks.cost[e, k, now.station[e, k]]
        if networks.cell[e, k] == k:
            for user in range(networks.users[e]):
                user_slots += 1
                short += now.outage[e, k, user] > networks.budget[e, k, user]
                promised += 1 - now.outage[e, k, user]
                delivered += _arrives(networks, now, e, k, user, free)
    slot = score.slot[e] = score.slot[e] + 1
    served = networks.users[e] * (1 - short / user_slots)
    score.served[e] += (served - score.served[e]) / slot
    score.promised[e] += (promised / user_slots - score.promised[e]) / slot
    score.delivered[e] += (delivered / user_slots - score.delivered[e]) / slot
    score.penalty_paid[e] = short * networks.penalty[e]
    score.failed[e] |= short > 0
    score.done[e] = slot == networks.slots[e]
    score.success[e] = score.done[e] and not score.failed[e]
    for k in range(len(free)):
        now.seen[e, k] = free[k]
    now.stale[e] = True
    return pairs + score.penalty_paid[e]


@hot
def _allow(networks: Networks, now: Standing, e: int, mask: Flags) -> None:
    """A channel may be changed once in a slot, in any way. Committing is always allowed."""
    stations, users = networks.cost.shape[2], networks.need.shape[1]
    edits = users * stations + 1
    for action in range(len(mask)):
        mask[action] = False
    for k in range(networks.channels[e]):
        if now.edited[e, k]:
            continue
        own = mask[k * edits : (k + 1) * edits]
        for user in range(networks.users[e]):
            for station in range(networks.stations[e, k]):
                own[np.uint64(user * stations + station)] = True
        if now.owner[e, k] != FREE:
            own[now.owner[e, k] * stations + now.station[e, k]] = False
            own[edits - 1] = True
    mask[len(mask) - 1] = True


@kernel
def act(
    networks: Networks,
    now: Standing,
    score: Score,
    episodes: Ints,
    actions: Ints,
    outcomes: Flags,
    work: Workspace,
) -> None:
    """Take an action in each episode. Those that commit use up the rows of `outcomes` in turn."""
    used, commit = 0, score.mask.shape[1] - 1
    for i in range(len(episodes)):
        e, action, cost = episodes[i], actions[i], 0.0
        score.masked[e] = action != LOOK and not score.mask[e, action]
        score.penalty_paid[e] = 0.0
        if score.masked[e] or action == commit:
            cost = _commit(networks, now, score, e, outcomes[used])
            used += 1
        elif action != LOOK:
            cost = _edit(networks, now, e, action, work)
        fine = MASKED_SHARE * networks.penalty[e] if score.masked[e] else 0.0
        score.objective[e] += cost / networks.slots[e]
        score.reward[e], score.penalty_paid[e] = 0.0 - cost - fine, score.penalty_paid[e] + fine
        if now.stale[e]:
            _open_slot(networks, now, e, work)
        _allow(networks, now, e, score.mask[e])
