"""Plans from the rollout and from the search."""

from functools import cached_property

import numpy as np

from ...problem.jit import clock
from ...problem.models import Model
from ...problem.parts import Part
from ..limit import Limit
from ..two_stage_search import Objective
from ..xorshift import draw_seed
from .desk import Breadth, desk_for
from .guide import Guide
from .revising import Tactics, Trail, revise
from .setting import State, setting_for

WHOLE = Breadth(users=3, variants=7, bans=6)  # a rollout that stands alone
SAMPLED = Breadth(users=2, variants=3, jitter=0.3, temperature=0.5)  # one of many
QUICK = Breadth(users=2, variants=2)  # the start of a search on a large part
QUICK_CHANNELS = 32  # beyond this the time is better spent on revising
ROUNDS_PER_USER = 300  # of a search without a time limit
STAGES = 20  # of equal temperature, in such a search
ROOM_SHARE = 0.6  # of a search, in which it makes room for the users who are left out
LOOK = 1e-3  # seconds between two looks at the clock


class Planner:
    """Rollouts and searches on one part, by one thread."""

    def __init__(self, model: Model, part: Part, guide: Guide, rng: np.random.Generator) -> None:
        self.part, self.guide, self.setting = part, guide, setting_for(model, part)
        self.desk = desk_for(part, guide, draw_seed(rng))
        self._model, self._rng = model, rng

    @cached_property
    def _two_stage_objective(self) -> Objective:
        return Objective(self._model, self.part, self._rng)

    def outcome(self, state: State) -> tuple[int, float]:
        """The number of users left out, and the objective in typical costs."""
        left_out = len(state.served) - int(np.count_nonzero(state.served))
        if not self.setting.idle_moves:  # there is no second stage
            return left_out, float(state.value.sum())
        return left_out, self._two_stage_objective(state.plan()) / self.setting.unit

    def roll_out(self, breadth: Breadth = WHOLE, state: State | None = None) -> State:
        """One pass over all users, or over those who wait in `state`, which is then changed."""
        state = state or State.start(self.part)
        self._revise(Tactics(breadth), Trail(state, state, state), 0, 0.0)
        return state

    def offers(self, breadth: Breadth, state: State) -> int:
        """Fill `desk.offers` with the offers of the next step, and return their number."""
        return self._revise(Tactics(breadth._replace(pause=True)), Trail(*[state] * 3), 0, 0.0)

    def start(self) -> State:
        """The rollout from which a search sets out."""
        return self.roll_out(WHOLE if len(self.part.cell) <= QUICK_CHANNELS else QUICK)

    def search(self, start: State, limit: Limit | None, tactics: Tactics | None = None) -> State:
        """The best state met until the limit, or without one in a fixed number of rounds."""
        tactics, trail = tactics or Tactics(), Trail(start.copy(), start.copy(), start.copy())
        if limit is None:
            for stage in range(STAGES):
                rounds = ROUNDS_PER_USER * len(self.part.need) // STAGES
                self._revise(tactics, trail, rounds, stage / STAGES)
            return trail.best
        began, seconds, rounds, total = clock(), limit.remaining, 1, 0
        while (spent := clock() - began) < seconds and not limit.expired:
            if total:
                rounds = max(int(min(LOOK, seconds - spent) * total / max(spent, 1e-6)), 1)
            self._revise(tactics, trail, rounds, spent / seconds)
            total += rounds
        return trail.best

    def _revise(self, tactics: Tactics, trail: Trail, rounds: int, done: float) -> int:
        fixed = self.part, self.setting, self.guide
        return revise(*fixed, tactics, trail, self.desk, rounds, done, done < ROOM_SHARE)
