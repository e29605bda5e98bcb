"""What a search has found and proved about one part."""

import copy
import math
from functools import cached_property

import numpy as np

from ..problem.jit import Floats
from ..problem.models import Model
from ..problem.outage import outages
from ..problem.parts import Part, Plan

TOLERANCE = 1e-9  # relative: a bound this near the objective proves it optimal
PENALTY_FACTOR = 100  # makes a relaxation that leaves 1% of a user unserved a proof that one is


class Incumbent:
    """The best plan so far and a proved lower bound.

    A plan's value is its objective plus `penalty` for each user it leaves unserved. Without
    `admit`, such a plan is only something to show, and a bound above `ceiling` proves that the part
    is infeasible. Methods never set a status: they offer plans, which are judged here, and bounds.
    """

    def __init__(self, model: Model, part: Part, admit: bool = False) -> None:
        self.model, self.part, self.admit = model, part, admit
        self.floor, self.ceiling = model.objective_range(part)
        self.penalty = PENALTY_FACTOR * model.penalty([part])
        self.plan = Plan.empty(len(part.cell))
        self.objective = self._cost = 0.0
        self.unserved = len(part.need)
        self.bound = self.floor

    @property
    def value(self) -> float:
        """The best plan's objective and penalties."""
        return self.objective + self.penalty * self.unserved

    @property
    def found(self) -> bool:
        """Whether the best plan is an answer."""
        return self.admit or self.unserved == 0

    @property
    def tolerance(self) -> float:
        """Differences in value below this are rounding."""
        return TOLERANCE * self._cost + self._blur

    @property
    def _blur(self) -> float:
        """What is lost of an objective when penalties are added to it."""
        return 1e-14 * self.penalty * len(self.part.need) * self.admit

    @property
    def cutoff(self) -> float:
        """The value that a plan must be under to be of interest."""
        if not self.found:
            return self.ceiling + self.penalty / 200
        return self.value - self.tolerance

    @property
    def closed(self) -> bool:
        """Whether the best plan is proved optimal, or the part infeasible."""
        return self.bound >= self.cutoff

    @property
    def infeasible(self) -> bool:
        """Whether it is proved that not all users can be served."""
        return self.closed and not self.found

    @property
    def objective_bound(self) -> float:
        """A bound on the objective of the plans that are answers and serve as many as the best."""
        prices = self.model.prices(self.part)
        sharp = self._blur <= 10 * TOLERANCE * (
            self._cost or prices[prices > 0].min(initial=np.inf)
        )
        if self.closed and self.found and (sharp or self.unserved == len(self.part.need)):
            return self.objective
        bound = min(self.bound, self.cutoff) - self._blur
        return max(bound - self.penalty * self.unserved * self.admit, self.floor)

    @property
    def least_unserved(self) -> int:
        """The number of users that the bound proves must go unserved."""
        bound = min(self.bound, self.value)
        return max(math.ceil((bound - self.ceiling) / self.penalty - 1e-6), 0)

    @cached_property
    def grid(self) -> float:
        """A step of which every objective is a multiple, or 0."""
        return common_step(self.part.cost) if self.model.sums_pairs else 0.0

    def within(self, bound: float) -> "Incumbent":
        """A copy for one branch, whose bounds need hold only for the plans in that branch."""
        branch = copy.copy(self)
        branch.bound = max(self.bound, bound)
        return branch

    def offer(self, plan: Plan, objective: float | None = None) -> None:
        """Keep a plan if it is the best so far. A two-stage plan comes with its objective."""
        served = outages(self.part, plan) <= self.part.budget
        plan = plan.keeping(served)
        cost = self.model.first_stage_cost(self.part, plan)
        objective = cost if objective is None else objective
        unserved = int((~served).sum())
        if (unserved, objective) < (self.unserved, self.objective):
            self.plan, self.objective, self.unserved = plan.copy(), objective, unserved
            self._cost = cost

    def prove(self, bound: float) -> None:
        """Record that no plan's value is below `bound`."""
        self.bound = max(self.bound, float(bound))

    def prove_rounded(self, bound: float) -> None:
        """`prove`, after moving the bound up to the next value that a plan can have."""
        self.prove(bound)
        offset = self.least_unserved * self.penalty
        self.prove(offset + self.floor)
        if self.grid and math.isfinite(self.bound):
            self.prove(offset + math.ceil((self.bound - offset) / self.grid - 1e-3) * self.grid)


def common_step(values: Floats) -> float:
    """The largest decimal of up to six places that divides all values, or 0 if there is none."""
    scaled = np.abs(values) * 1e6
    whole = np.rint(scaled)
    if scaled.max() > 1e13 or (np.abs(scaled - whole) > 1e-14 * scaled).any():
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64), axis=None)) / 1e6
