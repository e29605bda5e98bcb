"""One slot's problem, and the steps that its heuristics are made of.

A slot costs its pairs, `charge[m, k]` for each channel k that user m holds, and the penalty for
each user who is not satisfied. Here no pair and its charge add up to less than zero, so a user
holds either a bundle that satisfies it or nothing. `slots.py` brings other charges to this form.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel
from ...problem.multistage.cells import StagedCell
from ...problem.parts import FREE, Part
from .bundles import CHEAPER, BundleSearch, bundle_search, cheapest_bundle

NODES = 2000  # for one bundle: enough to prove those of a few channels, and a limit on wide ones


class Draft(NamedTuple):
    """An allocation that is being worked on."""

    owner: Ints  # [K]
    station: Ints  # [K]
    paid: Floats  # [M] each user's pairs and charges, or the penalty if it holds nothing


class Slot(NamedTuple):
    """One slot of one path, with K channels and M users, and the memory to solve it in."""

    part: Part  # with the availability given the last slot
    charge: Floats  # [M, K]
    penalty: float
    order: Ints  # [M] the users, the hardest to satisfy first
    toll: Floats  # [K] added to a channel's price in choosing a bundle, but not paid
    search: BundleSearch


def new_slot(cell: StagedCell) -> Slot:
    """A slot with no charges, to be conditioned on what was seen."""
    order = np.lexsort((cell.part.budget, -cell.part.need))
    charge, toll = np.zeros((cell.users, cell.channels)), np.zeros(cell.channels)
    return Slot(cell.working_part(), charge, cell.penalty, order, toll, bundle_search(cell.part))


def new_draft(cell: StagedCell) -> Draft:
    """An allocation in which nobody is served."""
    owner = np.full(cell.channels, FREE, dtype=np.int64)
    return Draft(owner, np.zeros_like(owner), np.full(cell.users, cell.penalty))


@hot
def total(draft: Draft) -> float:
    """What an allocation costs."""
    cost = 0.0
    for paid in draft.paid:
        cost += paid
    return cost


@hot
def copy_draft(source: Draft, target: Draft) -> None:
    """Make `target` equal to `source`."""
    for k in range(len(source.owner)):
        target.owner[k], target.station[k] = source.owner[k], source.station[k]
    for user in range(len(source.paid)):
        target.paid[user] = source.paid[user]


@hot
def keep_if_cheaper(trial: Draft, draft: Draft) -> bool:
    """Replace `draft` by `trial` if that costs less."""
    cheaper = total(trial) < total(draft) * CHEAPER
    if cheaper:
        copy_draft(trial, draft)
    return cheaper


@hot
def release(slot: Slot, draft: Draft, user: int) -> None:
    """Take all of a user's channels away."""
    for k in range(len(draft.owner)):
        if draft.owner[k] == user:
            draft.owner[k] = FREE
    draft.paid[user] = slot.penalty


@hot
def take_found(slot: Slot, draft: Draft, user: int, size: int) -> None:
    """Give a user the bundle that was last found. Whoever loses a channel to it loses all."""
    release(slot, draft, user)
    paid = 0.0
    for i in range(size):
        k, s = slot.search.channels[i], slot.search.stations[i]
        if draft.owner[k] != FREE:
            release(slot, draft, draft.owner[k])
        draft.owner[k], draft.station[k] = user, s
        paid += slot.part.cost[k, s] + slot.charge[user, k]
    draft.paid[user] = paid


@kernel
def serve(slot: Slot, draft: Draft, user: int, free_toll: float, taken_toll: float) -> bool:
    """Give a user the cheapest bundle, if that saves it anything.

    Besides `slot.toll`, it reckons with `free_toll` on a free channel and `taken_toll` on another
    user's. An infinite one puts those channels out of its reach.
    """
    funds = draft.paid[user]
    for k in range(len(slot.toll)):
        price = slot.charge[user, k] + slot.toll[k]
        if draft.owner[k] != user:
            price += free_toll if draft.owner[k] == FREE else taken_toll
        slot.search.surcharge[k] = price
    size = cheapest_bundle(slot.part, user, funds, NODES, slot.search)[0]
    if size:
        take_found(slot, draft, user, size)
    return size > 0


@kernel
def exchange(slot: Slot, draft: Draft, trial: Draft, user: int, taken_toll: float) -> bool:
    """Let a user take channels from others, who are then served anew. Keep that if it pays."""
    copy_draft(draft, trial)
    if not serve(slot, trial, user, 0.0, taken_toll):
        return False
    for other in slot.order:
        if trial.paid[other] >= slot.penalty > draft.paid[other]:
            serve(slot, trial, other, 0.0, np.inf)
    return keep_if_cheaper(trial, draft)
