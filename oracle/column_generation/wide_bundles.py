"""Bounds and plans from smooth channel prices, for users who need dozens of channels."""

import math

import numpy as np

from ...problem.jit import clock
from ...search.limit import Limit
from ...search.master import Master
from ...search.smooth_master import SmoothMaster
from ..incumbent import Incumbent
from .improvement import offer_sample
from .relaxation import LONG_NODES, Prices, relax

BOUND_SHARE = 0.6  # of the time; the first plans get the rest
ROUNDS = 40  # of heuristic pricing, in which smooth prices nearly always settle
SAMPLES = 6  # short annealings from their mixture, which differ by a few percent on scarce channels
MARGIN = 0.85  # of its time that a long annealing plans for, since it must cool to the end


class WideBundles:
    """The smooth relaxation of one incumbent."""

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        self.incumbent, self._rng = incumbent, rng
        self._smooth = SmoothMaster(incumbent.part, incumbent.penalty)
        self._sample_seconds = math.inf  # of a short annealing, once one has been timed

    def relax(self, master: Master, limit: Limit) -> Prices | None:
        """Find a bound and first plans. The plain `master` gets the columns that were met."""
        smooth, incumbent = self._smooth, self.incumbent
        smooth.add_plan(incumbent.plan)
        with limit.share(BOUND_SHARE) as step:
            smooth.generate(ROUNDS, step)
            prices = relax(smooth, incumbent, step, LONG_NODES)
        for _ in range(SAMPLES if smooth.solve() else 0):
            if not (incumbent.closed or limit.expired):
                began = clock()
                offer_sample(smooth, incumbent, self._rng, limit)
                self._sample_seconds = self._sample_seconds if limit.expired else clock() - began
        for column in smooth.columns:
            master.add(column)
        master.add_plan(incumbent.plan)
        return prices

    def anneal(self, limit: Limit) -> None:
        """Spend a limit on one slow cooling for each thread, which beats many quick ones."""
        effort = MARGIN * limit.remaining / max(self._sample_seconds, 1e-3)
        if effort >= 1 and not self.incumbent.closed:
            offer_sample(self._smooth, self.incumbent, self._rng, limit, effort)
