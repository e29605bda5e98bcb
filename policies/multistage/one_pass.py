"""How `rl` decides a slot: one user after another, one pair after another, with nothing undone."""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, FloatArray
from ...problem.jit import Flags, Floats, Ints, hot, kernel
from ...problem.multistage.cells import StagedCell
from ...problem.multistage.controllers import nothing_held
from ...problem.parts import FREE, Plan
from .lookahead import Slot, new_completions, new_slot
from .offers import Offers, claim, new_offers, offer_pairs, offer_users
from .perceptron import Chooser, Diary, Perceptron, choose, new_chooser
from .scales import CHEAPEST, Scales, add_channel, clear_law


class _Work(NamedTuple):
    scales: Scales
    slot: Slot
    offers: Offers
    users: Chooser
    pairs: Chooser


class OnePass:
    """Decides a slot of one cell at given charges, as a `SlotSolver` does, by two networks."""

    def __init__(
        self, cell: StagedCell, scales: Scales, users: Perceptron, pairs: Perceptron
    ) -> None:
        self.cell, offers = cell, new_offers(cell, new_completions(cell))
        choosers = (new_chooser(network, len(offers.choice)) for network in (users, pairs))
        self._work = _Work(scales, new_slot(cell, scales), offers, *choosers)

    def __call__(self, seen: BoolArray, before: Plan, charges: FloatArray) -> Plan:
        """Each path's allocation. `charges` is path x channel x user, and may be negative."""
        return self.play(seen, before.owner, charges)[0]

    def play(
        self,
        seen: BoolArray,
        holder: Ints,
        charges: FloatArray,
        diaries: tuple[Diary, Diary] | None = None,
    ) -> tuple[Plan, FloatArray]:
        """The allocations, and their pairs and penalties. With diaries, the choices are drawn."""
        work, plan, paid = self._work, nothing_held(*seen.shape), np.zeros(len(seen))
        if diaries:
            users, pairs = (
                work.users._replace(diary=diaries[0]),
                work.pairs._replace(diary=diaries[1]),
            )
            work = work._replace(users=users, pairs=pairs)
        seen, holder = np.ascontiguousarray(seen), np.ascontiguousarray(holder)
        chains = self.cell.free_after, self.cell.busy_after
        _decide_paths(*chains, work, seen, holder, np.ascontiguousarray(charges), plan, paid)
        return plan, paid


@hot
def _begin(scales: Scales, slot: Slot, holder: Ints, charges: Floats, plan: Plan) -> None:
    """Let every user wait, with every channel on offer.

    A channel that is worth more than it costs goes to its best holder unless a bundle takes it, so
    a bundle pays for what that holder would have gained.
    """
    for k in range(len(holder)):
        keeper = 0
        for user in range(len(slot.waiting)):
            keeper = user if charges[k, user] < charges[k, keeper] else keeper
        gain = max(-scales.least_cost[k] - charges[k, keeper], 0.0)
        if gain > 0:
            plan.owner[k], plan.station[k] = keeper, scales.styles[CHEAPEST, k]
        for user in range(len(slot.waiting)):
            slot.charge[user, k] = max(charges[k, user] + gain, -scales.least_cost[k])
            slot.ranking[user, k] = k
        slot.holder[k], slot.taken[k] = holder[k], False
        slot.supply[k] = scales.rate[k] * slot.free[k]
        slot.toll[k] = 0.0 if holder[k] == FREE else max(-charges[k, holder[k]], 0.0)
    for user in range(len(slot.waiting)):
        slot.waiting[user], slot.left[user] = True, len(holder)


@hot
def _serve(work: _Work, user: int, path: int, plan: Plan) -> bool:
    """Give a user pairs until it is satisfied. Returns whether it is.

    A pair is on offer only if a completion keeps the bundle under the penalty. So a bundle that was
    begun is finished, unless rounding error tips that comparison.
    """
    scales, slot, offers = work.scales, work.slot, work.offers
    top, funds, slot.waiting[user] = scales.target[user], offers.penalty, False
    claim(slot, offers, user, -1.0)
    clear_law(slot.below, top)
    while slot.below[top] > slot.budget[user]:
        count = offer_pairs(scales, slot, offers, user, funds, work.pairs.rows)
        if count == 0:
            return False
        i = choose(work.pairs, count, path)
        k, s = offers.choice[i], offers.station[i]
        plan.owner[k], plan.station[k], slot.taken[k] = user, s, True
        funds -= slot.cost[k, s] + slot.charge[user, k]
        rate = scales.levels[user, k, s]
        add_channel(slot.below, slot.below, top, rate, slot.free[k], slot.busy[k])
    return True


@hot
def _lift_tolls(slot: Slot) -> None:
    """A channel is no longer spared for a holder who has stopped waiting."""
    for k in range(len(slot.toll)):
        if slot.holder[k] != FREE and not slot.waiting[slot.holder[k]]:
            slot.toll[k] = 0.0


@kernel
def _decide_paths(
    free_after: Floats,
    busy_after: Floats,
    work: _Work,
    seen: Flags,
    holder: Ints,
    charges: Floats,
    plans: Plan,
    paid: Floats,
) -> None:
    scales, slot, offers = work.scales, work.slot, work.offers
    for path in range(len(seen)):
        plan, unserved = Plan(plans.owner[path], plans.station[path]), len(slot.waiting)
        for k in range(seen.shape[1]):
            state = 1 if seen[path, k] else 0
            slot.free[k], slot.busy[k] = free_after[state, k], busy_after[state, k]
        _begin(scales, slot, holder[path], charges[path], plan)
        for _ in range(len(slot.waiting)):
            count = offer_users(scales, slot, offers, work.users.rows)
            if count == 0:
                break
            user = offers.choice[choose(work.users, count, path)]
            unserved -= _serve(work, user, path, plan)
            _lift_tolls(slot)
        paid[path] = unserved * offers.penalty
        for k in range(seen.shape[1]):
            if plan.owner[k] != FREE:
                paid[path] += slot.cost[k, plan.station[k]]
