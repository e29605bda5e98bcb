"""Running a controller along paths, and scoring each slot exactly."""

from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import InputError
from ..instance import Instance
from ..jit import Flags, Floats, Ints, clock, kernel
from ..outage import Scratch, gather, outage, scratch_for
from ..parts import FREE, Part, Plan
from .cells import StagedCell, channel_spans, condition, staged_cells
from .controllers import CellRule, Controller, Decide, assignments_of, nothing_held, plan_of


class Playback(NamedTuple):
    """Everything that happened on P paths of T slots, with N cells, K channels in all, M users."""

    paths: BoolArray  # [P, T + 1, K] slot t is decided on row t, and then meets row t + 1
    owner: IntArray  # [P, T, K]
    station: IntArray  # [P, T, K]
    pair_cost: FloatArray  # [P, T]
    switches: IntArray  # [P, T]
    reliability: FloatArray  # [P, T, N, M] the probability of the rate, given the last slot
    guaranteed: BoolArray  # [P, T, N, M] the chance constraint holds
    delivered: BoolArray  # [P, T, N, M] the rate arrived
    seconds: float  # that the controller took


def play(instance: Instance, controller: Controller | Decide, paths: BoolArray) -> Playback:
    """Run a controller on checked paths. It is only ever handed copies of slots that are past."""
    if not callable(controller):
        raise InputError(
            "expected a controller, to be called as decide(slot, available, before); "
            f"found {type(controller).__name__}"
        )
    started = clock()
    if isinstance(controller, Controller):
        _check_fit(instance, controller.instance)
        plans = run_rule(controller.decide_paths, paths)
    else:
        plans = _run_in_turn(instance, controller, paths)
    seconds = clock() - started
    return score(instance, paths, plans)._replace(seconds=seconds)


def score(instance: Instance, paths: BoolArray, plans: Plan) -> Playback:
    """Score the allocations (path x slot x channel) that were chosen along these paths."""
    owner, station = plans
    held = owner != FREE
    pair_cost, risks, guaranteed, delivered = np.zeros(owner.shape[:2]), [], [], []
    for cell, span in zip(staged_cells(instance), channel_spans(instance), strict=True):
        plan = Plan(owner[..., span], np.where(held[..., span], station[..., span], 0))
        _check_range(cell, plan)
        pair_cost += _pair_costs(cell, plan)
        risks.append(slot_outages(cell, paths[:, :-1, span], plan))
        guaranteed.append(risks[-1] <= cell.part.budget)
        arrived = cell.part.units[np.arange(cell.channels), plan.station] * paths[:, 1:, span]
        rates = [(arrived * (plan.owner == m)).sum(axis=2) for m in range(cell.users)]
        delivered.append(np.stack(rates, axis=2) >= cell.part.need)
    return Playback(
        paths,
        owner,
        station,
        pair_cost,
        _switches(owners_before(owner), owner),
        1 - np.stack(risks, axis=2),
        np.stack(guaranteed, axis=2),
        np.stack(delivered, axis=2),
        seconds=0.0,
    )


def slot_costs(cell: StagedCell, seen: BoolArray, before: IntArray, plan: Plan) -> FloatArray:
    """What slots cost, for tables whose last axis is the channel. `before` has the last owners."""
    failed = (slot_outages(cell, seen, plan) > cell.part.budget).sum(axis=-1)
    switches = _switches(before, plan.owner)
    return _pair_costs(cell, plan) + cell.switching * switches + cell.penalty * failed


def owners_before(owner: IntArray) -> IntArray:
    """The owners that each slot starts from, as path x slot x channel."""
    return np.concatenate([np.full_like(owner[:, :1], FREE), owner[:, :-1]], axis=1)


def slot_outages(cell: StagedCell, seen: BoolArray, plan: Plan) -> FloatArray:
    """Each user's probability of outage, for tables of slots whose last axis is the channel."""
    rows = [np.ascontiguousarray(table).reshape(-1, cell.channels) for table in (seen, *plan)]
    risk = np.empty((len(rows[0]), cell.users))
    _outages(cell, cell.working_part(), rows[0], rows[1], rows[2], scratch_for(cell.part), risk)
    return risk.reshape(*seen.shape[:-1], cell.users)


def run_rule(rule: CellRule, paths: BoolArray) -> Plan:
    """Decide each slot on all paths at once."""
    count, rows, channels = paths.shape
    owner, station = np.empty((2, count, rows - 1, channels), dtype=np.int64)
    plan = nothing_held(count, channels)
    for slot in range(rows - 1):
        plan = rule(slot, paths[:, slot].copy(), plan)
        owner[:, slot], station[:, slot] = plan
    return Plan(owner, station)


def _run_in_turn(instance: Instance, decide: Decide, paths: BoolArray) -> Plan:
    """Run one path after another, so that a function may keep notes from slot to slot."""
    count, rows, channels = paths.shape
    cells, spans = staged_cells(instance), channel_spans(instance)
    owner, station = np.empty((2, count, rows - 1, channels), dtype=np.int64)
    for path in range(count):
        plan = Plan.empty(channels)
        for slot in range(rows - 1):
            available = [paths[path, slot, span].astype(int).tolist() for span in spans]
            answer = decide(slot, available, assignments_of(instance, plan))
            try:
                plan = plan_of(instance, cells, answer)
            except InputError as error:
                raise InputError(
                    f"the controller's answer in slot {slot} of path {path}: {error}"
                ) from None
            owner[path, slot], station[path, slot] = plan
    return Plan(owner, station)


def _pair_costs(cell: StagedCell, plan: Plan) -> FloatArray:
    pairs = cell.part.cost[np.arange(cell.channels), plan.station]
    return (pairs * (plan.owner != FREE)).sum(axis=-1)


def _switches(before: IntArray, owner: IntArray) -> IntArray:
    return ((owner != FREE) & (owner != before)).sum(axis=-1)


def _check_fit(instance: Instance, own: Instance) -> None:
    """A controller may be judged on other chains or prices, but not on another shape of network."""

    def shape(of: Instance) -> tuple[object, ...]:
        cells = [(len(cell.channels), len(cell.stations)) for cell in of.cells]
        return cells, len(of.users), of.stages and of.stages.slots

    if shape(instance) != shape(own):
        raise InputError(
            "the controller was made for an instance with other numbers of cells, channels, "
            "stations, users or slots"
        )


def _check_range(cell: StagedCell, plan: Plan) -> None:
    """Kernels do not check their indices."""
    owners = plan.owner.min() >= FREE and plan.owner.max() < cell.users
    if not (owners and plan.station.min() >= 0 and plan.station.max() < cell.part.cost.shape[1]):
        raise InputError("the controller chose a user or a station that the instance does not have")


@kernel
def _outages(
    cell: StagedCell,
    part: Part,
    seen: Flags,
    owner: Ints,
    station: Ints,
    scratch: Scratch,
    risk: Floats,
) -> None:
    channels, stations = np.empty(seen.shape[1], np.int64), np.empty(seen.shape[1], np.int64)
    for row in range(len(seen)):
        condition(cell, seen[row], part)
        for user in range(len(part.need)):
            count = gather(owner[row], station[row], user, channels, stations)
            risk[row, user] = outage(part, part.need[user], channels, stations, count, scratch)
