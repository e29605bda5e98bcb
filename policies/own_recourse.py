"""An agent's play in the second stage, as a recourse rule that `assess` can judge."""

import numpy as np

from ..envs.batch import Act, Batch
from ..problem.jit import Flags, Ints
from ..problem.parts import FREE, Plan
from ..problem.second_stage import Rule

ROWS_AT_ONCE = 2**17  # bounds the memory for a second stage's observations


def own_rule(batch: Batch, episode: int, act: Act) -> Rule:
    """The recourse rule of playing the second stage with `act`, after an episode's first stage."""
    plan = Plan(batch.state.owner[episode], batch.state.station[episode])
    size, users = max(ROWS_AT_ONCE // batch.actions, 1), batch.users(episode)

    def rule(cell: int, up: Flags) -> Ints:
        start, stop = batch.first(episode)[cell : cell + 2]
        here, tables = np.isin(np.arange(batch.channels), range(start, stop)), []
        for scenarios in np.split(up, range(size, len(up), size)):
            second = Batch(batch.model, batch.source, len(scenarios), "agent")
            second.state.up[:, here] = scenarios
            second.begin_second_stage(0, np.where(here, plan.owner, FREE), plan.station)
            second.play(act)
            tables.append(second.state.move[:, here])
        moves = np.concatenate(tables)
        return np.where(moves < 0, moves, users[np.maximum(moves, 0)])

    return rule
