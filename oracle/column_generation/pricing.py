"""Exact pricing: every bundle of one cell whose price is under a threshold.

A depth-first search over the channels carries the distribution of the user's deficit, and is cut
where no tail of the later channels can do (`completion_bounds`). It starts on coarse tails and
takes finer ones when it runs long. Bundles that seem to satisfy the user are confirmed by `outage`.

No cost is negative, so some optimal plan has no pair to spare, and no station that another beats
in rate and cost. Only the bundles of such plans need be found. The exception is a user whose loss
has a price: a spare pair lowers its loss, so the search goes on past a bundle that satisfies it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.jit import Flags, Floats, Ints
from ...problem.outage import scratch_for
from ...problem.parts import has_scenarios
from ...search.master import PricingProblem
from .bundle_search import Found, Request, Task, search_bundles
from .completion_bounds import (
    SLACK,
    Candidates,
    CompletionBounds,
    Shape,
    least_outages,
    single_curves,
)
from .several_curves import several_curves


class Grade(NamedTuple):
    """The most that one table of completion bounds may hold."""

    numbers: int
    width: int
    price_steps: int
    levels: int  # a larger need is measured in this many steps


GRADES = (
    Grade(400_000, 1, 1024, 64),
    Grade(2_000_000, 1, 1024, 64),
    Grade(4_000_000, 3, 1024, 128),
    Grade(16_000_000, 8, 1024, 128),
    Grade(16_000_000, 24, 1024, 128),
)
FEWEST_PRICE_STEPS = 128  # with fewer, rounding the prices loses more than several curves gain
FINER = 3  # another table of single curves is worth making with this many times the price steps
ENTRIES_PER_NODE = 40  # of a table, that take as long to fill as one step of the search
MERGING_ENTRIES = 30  # choosing among several curves takes as long as these, for each one kept
TRIAL = 4  # the search gets this fraction of a finer table's time, before that table is made

# A bound with no search keeps only two rows of its table, so it can afford much finer ones.
PRICE_STEPS_PER_PAIR = 160  # a pair loses half a step on average, which is then 0.3% of the price
MOST_LEVELS = 256
WIDTHS = (1, 3, 6, 12, 24)
FINE_ENTRIES_PER_NODE = 80  # long rows that stay in the cache are quicker to fill


class Pricer:
    """The search for one user at fixed prices, for thresholds up to `most`."""

    def __init__(self, problem: PricingProblem, most: float) -> None:
        self.problem, self._most = problem, most
        self._need = int(problem.part.need[problem.user])
        self.candidates = _candidates(problem)
        self._shapes = self._graded_shapes()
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
        """
        part, user, loss_price = self.problem.part, self.problem.user, self.problem.loss_price
        request = Request(user, loss_price or 0.0, loss_price is not None, improve)
        size, scratch = (room, self.widest(threshold)), scratch_for(part)
        while True:
            effort = _entries(self.candidates, self._shapes[0]) if self._shapes else math.inf
            effort /= ENTRIES_PER_NODE
            allowed = nodes if effort > nodes else int(effort) // TRIAL
            task = Task(part, self.candidates, self._bounds, request, float(threshold), allowed)
            found, spent = search_bundles(task, size, scratch, stop)
            if spent <= allowed or allowed == nodes or found.complete or not self._refine(stop):
                return found

    def sharpen(self, size: int, nodes: int, stop: Ints) -> None:
        """Raise `least` with no search, for bundles of about `size` pairs.

        It takes about as long as `nodes` steps of search, or as long as a single curve needs.
        """
        widths = WIDTHS[: 1 if has_scenarios(self.problem.part) else None]
        levels = min(self._need, MOST_LEVELS)
        shapes = [Shape(PRICE_STEPS_PER_PAIR * max(size, 1), width, levels) for width in widths]
        allowed = nodes * FINE_ENTRIES_PER_NODE
        timely = [s for s in shapes[1:] if _entries(self.candidates, s) <= allowed]
        shape = (shapes[:1] + timely)[-1]
        bounds = self._table(self._at_levels(levels), shape, stop, True)
        if bounds is not None:
            self._raise_least(bounds)

    def _graded_shapes(self) -> list[Shape]:
        """The shapes of ever finer completion bounds. With listed scenarios one curve is exact."""
        shapes, rows = [], (len(self.candidates.channel) + 1) * len(self.candidates.meets_quotas)
        listed = has_scenarios(self.problem.part)
        for grade in GRADES:
            levels = min(self._need, grade.levels)
            steps = min(grade.numbers // (rows * (levels + 1) * grade.width), grade.price_steps)
            if not shapes:
                shapes.append(Shape(max(steps, FEWEST_PRICE_STEPS), grade.width, levels))
                continue
            finer = grade.width == 1 and steps >= FINER * shapes[-1].price_steps
            wider = grade.width > 1 and steps >= FEWEST_PRICE_STEPS and not listed
            if finer or wider:
                shapes.append(Shape(steps, grade.width, levels))
        return shapes

    def _at_levels(self, levels: int) -> Candidates:
        """The candidates, with their rates rounded up to this many levels of the need."""
        units = np.minimum(self.problem.part.units[self.candidates.channel], self._need)
        if levels < self._need:
            units = (-(-units.astype(object) * levels // self._need)).astype(np.int64)
        return self.candidates._replace(steps=units)

    def _refine(self, stop: Ints) -> bool:
        """Take the next finer tails. False if stopped before they are made."""
        shape = self._shapes.pop(0)
        candidates = self._at_levels(shape.levels)
        bounds = self._table(candidates, shape, stop, False)
        if bounds is None:
            return False
        self.candidates, self._bounds = candidates, bounds
        self._raise_least(bounds)
        return True

    def _table(
        self, candidates: Candidates, shape: Shape, stop: Ints, only_first: bool
    ) -> CompletionBounds | None:
        if shape.width == 1:
            return single_curves(candidates, shape, self._most, stop, only_first)
        budget = float(self.problem.part.budget[self.problem.user])
        return several_curves(candidates, shape, self._most, budget, stop, only_first)

    def _raise_least(self, bounds: CompletionBounds) -> None:
        """A bundle of b whole price steps has at least the outage, and loss, of the curves at b."""
        outages = least_outages(bounds) / SLACK
        enough = np.flatnonzero(outages <= self.problem.part.budget[self.problem.user])
        losses = -np.log1p(-outages[enough])
        prices = enough * bounds.price_step + (self.problem.loss_price or 0.0) * losses
        self.least = max(self.least, float(prices.min(initial=self._most)))


def _entries(candidates: Candidates, shape: Shape) -> int:
    """The work of filling a table."""
    rows = len(candidates.channel) * len(candidates.meets_quotas)
    per_curve = shape.levels + MERGING_ENTRIES * (shape.width > 1)
    return rows * shape.price_steps * shape.width * per_curve


def _candidates(problem: PricingProblem) -> Candidates:
    """The channels that can be available, with their rates still in the part's units."""
    part = problem.part
    useful = [channels for channels in problem.members if part.availability[channels[0]] > 0]
    channel = np.array([k for channels in useful for k in channels], dtype=np.int64)
    repeat = np.array([i > 0 for row in useful for i in range(len(row))], dtype=np.bool_)
    units = np.minimum(part.units[channel], part.need[problem.user])
    price = np.where(_dominated(units, part.cost[channel]), np.inf, problem.price[channel])
    up, down = part.availability[channel], part.busy[channel]
    if has_scenarios(part):
        up, down = np.ones_like(up), np.zeros_like(down)
    return Candidates(channel, repeat, up, down, price, units, *_tallies(problem, channel))


def _tallies(problem: PricingProblem, channel: Ints) -> tuple[Ints, Flags]:
    """How a pair changes the tally, and which tallies meet the quotas.

    A tally is a number with one digit for each quota: the count of its pairs so far, which stops
    at `least` where there is no upper limit.
    """
    tally = np.arange(math.prod(quota.states for _, quota in problem.quotas))
    after = tally[:, None, None] + np.zeros(problem.price[channel].shape, dtype=np.int64)
    allowed, meets, place = np.ones(after.shape, np.bool_), np.ones(len(tally), np.bool_), 1
    for table, quota in problem.quotas:
        count = tally // place % quota.states
        full = (count == quota.states - 1)[:, None, None]
        after += place * (table[channel] & ~full)
        allowed &= ~(table[channel] & full) | (quota.most == math.inf)
        meets &= count >= quota.least
        place *= quota.states
    return np.where(allowed, after, -1), meets


def _dominated(units: Ints, cost: Floats) -> Flags:
    """Whether another station of the same channel is as fast and as cheap; ties keep the first."""
    gain, extra = units[:, None, :] - units[:, :, None], cost[:, None, :] - cost[:, :, None]
    earlier = np.tri(units.shape[1], k=-1, dtype=np.bool_)
    return ((gain >= 0) & (extra <= 0) & ((gain > 0) | (extra < 0) | earlier)).any(axis=2)
