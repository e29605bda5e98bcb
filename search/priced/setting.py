"""What a rollout works out once for a part, and the state that it changes."""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints
from ...problem.models import Model
from ...problem.parts import Part, Plan, has_scenarios, user_types
from ..heuristic_pricing import WIDE_NEED

USUAL_BINS = 128  # steps of rate up to the largest need; finer rates are rounded down to these
MOST_BINS = 512  # where those steps are too coarse
LEAST_STEPS = 8  # of a rounded rate or need; with fewer, rounding would waste too much
FASTEST, THRIFTIEST, CHEAPEST = range(3)  # the stations by which demand is measured
TIERS = 3
LEAST_BUSY = 0.005  # caps the weight of a channel that is always available
PRICE_TERMS = 11


class Setting(NamedTuple):
    """A part as the rollout sees it. Costs are in multiples of `unit`, and rates in steps.

    A channel's weight is -log(1 - availability). Its power is the mean of weight and availability,
    times its relative rate. A user's demand is roughly the power that it needs in one cell.
    """

    unit: float  # the typical cost of a pair
    cost: Floats  # [K, S]
    credit: Floats  # [K, S] 0 with one stage
    net_cost: Floats  # [K, S] less the credit that a pair is likely to earn; positive
    idle_moves: float  # how often an unavailable pair earns its credit: 0, 1 or 2
    on_grid: bool  # whether `steps` and independent channels describe the part well enough
    steps: Ints  # [K, S]
    bins: Ints  # [M] the need in steps
    order: Ints  # [K] the channels by cell, then by rising availability
    weight: Floats  # [K]
    power: Floats  # [K]
    terms: Floats  # [K, PRICE_TERMS] a channel's price is a positive mix of these
    kind: Ints  # [M] equal for users with equal needs and budgets
    tier: Ints  # [TIERS] stations
    count: Floats  # [M, TIERS] available channels that reach the need
    demand: Floats  # [M, TIERS]
    strictness: Floats  # [M] -log of the outage budget for one cell
    traits: Floats  # what a guide is told of the part as a whole


class State(NamedTuple):
    """A plan in the making. A user who is neither waiting nor served has been left out."""

    owner: Ints  # [K]
    station: Ints  # [K]
    waiting: Flags  # [M]
    served: Flags  # [M]
    value: Floats  # [M] the cost of the user's bundle, less the credit that it is estimated to earn

    @staticmethod
    def start(part: Part) -> "State":
        """Every channel is free, and every user waits."""
        plan, users = Plan.empty(len(part.cell)), len(part.need)
        return State(*plan, np.ones(users, np.bool_), np.zeros(users, np.bool_), np.zeros(users))

    def copy(self) -> "State":
        """A state that shares no memory with this one."""
        return State(*map(np.ndarray.copy, self))

    def plan(self) -> Plan:
        """A copy of the plan so far."""
        return Plan(self.owner.copy(), self.station.copy())


def setting_for(model: Model, part: Part) -> Setting:
    """Prepare a part."""
    cells = len(part.station_cost)
    unit = float(np.median(part.cost.mean(axis=1))) or float(part.cost.mean()) or 1.0
    cost, credit = part.cost / unit, model.credit(part) / unit
    idle_moves = float(model.idle_credits)
    net_cost = np.maximum(cost - idle_moves * credit * part.busy[:, None], 0.1 * cost) + 1e-6

    rates = np.minimum(part.units, part.need.max()).astype(np.float64)
    rate, price = rates.mean(axis=0) + 1e-9, np.median(cost, axis=0)
    tier = np.array([rate.argmax(), _least(price / rate, rate), _least(price, rate)])
    relative = rates.max(axis=1) / rate.max()
    weight = -np.log(np.maximum(part.busy, LEAST_BUSY))
    power = (part.availability + weight) / 2 * relative

    count = np.ceil(part.need[:, None] / rate[tier] - 1e-6).clip(1)
    strictness = -np.log(np.clip(part.budget / cells, 1e-7, 0.9))
    tails = strictness[:, None]
    # Fitted to the binomial law at an availability of 0.6.
    demand = count - 1 + 0.83 * tails + 0.65 * np.sqrt((count - 1) * tails)
    traits = [*np.log1p(price[tier]).clip(0, 3), relative.std().clip(0, 1), np.log(cells)]
    traits += [credit.sum() / (cost.sum() or 1), idle_moves > 1]
    return Setting(
        unit,
        cost,
        credit,
        net_cost,
        idle_moves,
        *_grid(part),
        order=np.lexsort((part.availability, part.cell)),
        weight=weight,
        power=power,
        terms=_price_terms(part, cost, weight, relative, power),
        kind=np.array(user_types(part)[1]),
        tier=tier,
        count=count,
        demand=demand,
        strictness=strictness,
        traits=np.array(traits, dtype=np.float64),
    )


def _least(values: Floats, rate: Floats) -> int:
    """The fastest of the stations with the least value."""
    return int(np.where(values <= values.min() * (1 + 1e-6), rate, -1).argmax())


def _grid(part: Part) -> tuple[bool, Ints, Ints]:
    """Whether the grid will do, and the rates and needs on it."""
    fine, steps, bins = _rounded(part, USUAL_BINS)
    if has_scenarios(part):
        return False, steps, bins
    if fine:
        return True, steps, bins
    fine, finer_steps, finer_bins = _rounded(part, MOST_BINS)
    wide = part.need.max() > WIDE_NEED * part.units.max()  # off the grid, those take minutes
    return (True, finer_steps, finer_bins) if fine or wide else (False, steps, bins)


def _rounded(part: Part, most_bins: int) -> tuple[bool, Ints, Ints]:
    """Rates rounded down and needs rounded up, so that a bundle that will do on the grid does.

    The flag says whether that wastes little.
    """
    exact, most = max(int(np.gcd.reduce(part.units, axis=None)), 1), int(part.need.max())
    step = max(exact, -(-most // most_bins))
    bins = -(-part.need // step)
    steps = np.minimum(-(-np.minimum(part.units, most) // step), part.units // step)
    return bool(step == exact or min(steps.min(), bins.min()) >= LEAST_STEPS), steps, bins


def _price_terms(
    part: Part, cost: Floats, weight: Floats, relative: Floats, power: Floats
) -> Floats:
    """Dual prices rise with availability, ever faster, and with rate. The first two terms are
    those of the hand-set guide."""
    p, supply = part.availability, np.bincount(part.cell, power) + 1e-9
    per_rate = (p, weight, np.ones(len(p)), *(np.maximum(p - knee, 0) for knee in (0.4, 0.6, 0.8)))
    thrift = cost.min(axis=1) / (p * relative + 1e-9)
    bargain = (np.median(thrift) - thrift).clip(0, 2) * p * relative
    weak_cell = power * np.minimum(supply.mean() / supply, 2)[part.cell] ** 4
    terms = [term * relative for term in per_rate] + [p, weight, p * part.busy, bargain, weak_cell]
    return np.array(np.transpose(terms), order="C")
