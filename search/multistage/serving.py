"""One slot's problem, and the steps that its heuristics are made of.

A slot costs its pairs, `charge[m, k]` for each channel k that user m holds, and the penalty for
each user who is not satisfied. Here no charge is below minus the channel's cheapest pair, so a
user holds either a bundle that satisfies it or nothing. `slots.py` brings other charges to this
form.
"""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot, kernel
from ...problem.multistage.cells import StagedCell
from ...problem.parts import FREE, Part
from .bundles import BundleSearch, bundle_search, cheapest_bundle

NODES = 2000  # for one bundle: enough to prove those of a few channels, and a limit on wide ones


class Slot(NamedTuple):
    """One slot of one path, with K channels and M users."""

    part: Part  # with the availability given the last slot
    charge: Floats  # [M, K]
    penalty: float
    search: BundleSearch


class Draft(NamedTuple):
    """An allocation that is being worked on."""

    owner: Ints  # [K]
    station: Ints  # [K]
    paid: Floats  # [M] each user's pairs and charges, or the penalty if it holds nothing


def new_slot(cell: StagedCell) -> Slot:
    """A slot with no charges, to be conditioned on what was seen."""
    charge = np.zeros((cell.users, cell.channels))
    return Slot(cell.working_part(), charge, cell.penalty, bundle_search(cell.part))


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
def release(slot: Slot, draft: Draft, user: int) -> None:
    """Take all of a user's channels away."""
    for k in range(len(draft.owner)):
        if draft.owner[k] == user:
            draft.owner[k] = FREE
    draft.paid[user] = slot.penalty


@hot
def take_found(slot: Slot, draft: Draft, user: int, size: int) -> None:
    """Give a user the bundle that the last search found, in place of its own."""
    release(slot, draft, user)
    draft.paid[user] = 0.0
    for i in range(size):
        k, s = slot.search.channels[i], slot.search.stations[i]
        draft.owner[k], draft.station[k] = user, s
        draft.paid[user] += slot.part.cost[k, s] + slot.charge[user, k]


@kernel
def serve(slot: Slot, draft: Draft, user: int, toll: Floats) -> bool:
    """Give a user the cheapest bundle of its own and the free channels, if that saves anything.

    `toll` is added to each channel's price in choosing the bundle, but is not paid.
    """
    funds = draft.paid[user]
    for k in range(len(toll)):
        usable = draft.owner[k] == FREE or draft.owner[k] == user
        slot.search.surcharge[k] = slot.charge[user, k] + toll[k] if usable else np.inf
        funds += toll[k] if draft.owner[k] == user else 0.0
    size, _, _ = cheapest_bundle(slot.part, user, funds, NODES, slot.search)
    if size:
        take_found(slot, draft, user, size)
    return size > 0
