"""The method `relaxation`: a good rule and a lower bound, for cells of any size.

It works in rounds. Each fits the prices, compares rules and bounds the optimum, on four times as
many slots as the round before. So there is an answer early, and more time gives a better one.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from ...problem.multistage.cells import StagedCell
from ...search.limit import Limit
from ...search.multistage.myopic import SWITCHING_WEIGHT, WeightedRule
from ...search.multistage.slots import EXCHANGE, THOROUGH, SlotSolver
from .bounds import best_damping, lone_bound, sampled_bound, summed_bound
from .candidates import PricedRule, affordable_solver, best_candidate, candidate_rules
from .fitting import fit_prices
from .prices import Prices
from .sampling import draw_seen
from .standing import Standing

ROUNDS = 2  # without a time limit, since no number of them would give a proof
FIRST_CHANNEL_SLOTS, GROWTH = 2**13, 4  # drawn for a round's bound
MOST_CHANNEL_SLOTS = 2**24  # keeps a round's tables to a few hundred megabytes
STEP_DIVISOR = 16  # a step on the prices, and a trial of a damping, draw this many times fewer
FIRST_RATE, RATE_DECAY = 0.2, 0.6  # of the steps on the prices, from round to round
SUMMED_DRAWS = 4  # a sum over this many times more slots costs about as much as the draws

# Under a time limit, each step may take this share of the time that is left when it starts.
TABLES_SHARE = 0.3
JUDGING_SHARE = 0.6  # large, since what the judge has no time for needs a worse solver
PLAIN_SHARE = 0.4
FITTING_SHARE = 0.4
CHOOSING_SHARE = 0.4
PILOT_SHARE = 0.3
SUMMING_SHARE = 0.8


def solve_by_relaxation(
    cells: list[tuple[StagedCell, Standing]], decisions: int, risk: float, limit: Limit
) -> None:
    """Give each cell a rule and a bound. A rule that a cell has already competes too.

    Time is kept back for the judge, which will ask each rule for so many `decisions`. The
    probability that any sampled bound is wrong is at most `risk`.
    """
    working = []
    for cell, standing in cells:
        with limit.share(1 / len(cells)) as step:
            working.append(Relaxation(cell, standing, decisions, risk / len(cells), step))
    judging = sum(relaxation.judging_seconds for relaxation in working)
    rounds = range(ROUNDS) if limit.deadline == math.inf else itertools.count()
    with limit.share(1.0, max(limit.remaining - judging, 0.0)) as search:
        for _ in rounds:
            working = [relaxation for relaxation in working if not relaxation.standing.closed]
            if search.expired or not working:
                break
            for n, relaxation in enumerate(working):
                with search.share(1 / (len(working) - n)) as step:
                    relaxation.improve(step)


class Relaxation:
    """The work on one cell, which starts from `myopic`'s rule and a bound that takes no search."""

    def __init__(
        self, cell: StagedCell, standing: Standing, decisions: int, risk: float, limit: Limit
    ) -> None:
        self.cell, self.standing, self._risk = cell, standing, risk
        self._rng, self._rounds, self._summed = np.random.default_rng(0), 0, False
        with limit.share(TABLES_SHARE) as step:
            self._thorough = thorough = SlotSolver(cell, THOROUGH, step)
        seconds = JUDGING_SHARE * limit.remaining
        self._playing, self.judging_seconds = affordable_solver(thorough, decisions, seconds)
        effort = min(self._playing.effort, EXCHANGE)
        self._quick = thorough if thorough.exact else SlotSolver(cell, effort)
        self._prices = Prices.start(cell, whole=thorough.exact)
        self._myopic = WeightedRule(self._quick, SWITCHING_WEIGHT)
        self._best = standing.rule or self._myopic
        standing.methods.append("relaxation")
        standing.offer_bound(lone_bound(cell))
        self._publish()

    def improve(self, limit: Limit) -> None:
        """Do one more round."""
        channel_slots = min(FIRST_CHANNEL_SLOTS * GROWTH**self._rounds, MOST_CHANNEL_SLOTS)
        draws = max(channel_slots // self.cell.channels, STEP_DIVISOR)
        if not (self._rounds or self._thorough.exact):  # free switching gives a bound soonest
            with limit.share(PLAIN_SHARE) as step:
                self._bound(self._prices, draws, step)
        with limit.share(FITTING_SHARE) as step:
            self._fit(draws // STEP_DIVISOR, step)
        with limit.share(CHOOSING_SHARE) as step:
            self._choose(draws, step)
        prices = self._prices
        if not self._thorough.exact:
            with limit.share(PILOT_SHARE) as step:
                pilot = draw_seen(self.cell, draws // STEP_DIVISOR, self._rng)
                prices = best_damping(self._thorough, prices, pilot, step)
        self._bound(prices, draws, limit)
        self._rounds += 1

    def _fit(self, draws: int, limit: Limit) -> None:
        rate = FIRST_RATE * RATE_DECAY**self._rounds
        self._prices = fit_prices(self._quick, self._prices, draws, rate, self._rng, limit)

    def _choose(self, decisions: int, limit: Limit) -> None:
        myopic = [] if self._best is self._myopic else [self._myopic]
        rules = [self._best, *candidate_rules(self._quick, self._prices), *myopic]
        self._best, cost = best_candidate(self.cell, rules, decisions, self._rng, limit)
        if cost is not None:
            self.standing.estimate = cost
        self._publish()

    def _publish(self) -> None:
        """Rules are compared with a quick solver, and play with the best that there is time for."""
        best = self._best
        solves = isinstance(best, WeightedRule | PricedRule)
        self.standing.rule = replace(best, solver=self._playing) if solves else best

    def _bound(self, prices: Prices, draws: int, limit: Limit) -> None:
        """Sum where that costs little more than drawing. A whole sum replaces the sampled bound."""
        cell, standing, solver = self.cell, self.standing, self._thorough
        if solver.exact or 2**cell.channels <= SUMMED_DRAWS * draws:
            with limit.share(1.0 if self._summed else SUMMING_SHARE) as step:
                bound, whole = summed_bound(solver, prices, step)
            standing.offer_bound(bound)
            if whole:
                self._summed, standing.sampled_bound = True, 0.0
            if whole and solver.exact and (cell.switching == 0 or cell.slots == 1):
                standing.close(self._myopic, bound)  # no slot depends on another
        if not self._summed:
            self._risk /= 2  # half of what is left, so that all samplings together keep to it
            bound = sampled_bound(solver, prices, draws, self._risk, self._rng, limit)
            standing.sampled_bound = max(standing.sampled_bound, bound)
