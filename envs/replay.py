"""The actions that lead to a given allocation."""

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from ..problem.allocation import AllocationLike, as_allocation, to_plans
from ..problem.errors import InputError
from ..problem.jit import Flags, Floats, Ints
from ..problem.parts import FREE, Plan
from ..problem.recourse_search import KEEP
from ..problem.second_stage import NODES, find_moves
from . import observation as column
from .batch import Batch
from .observation import unpack


def replay(env: gym.Env, allocation: AllocationLike) -> float:
    """Play an allocation in an environment that was just reset, and return the episode's return.

    A second stage is played with the best recourse for the availability that was drawn.
    """
    if not isinstance(env, gym.Env):
        raise InputError(f"replay takes what gym.make returns, found {type(env).__name__}")
    batch: Batch = env.get_wrapper_attr("batch")
    if batch.state.done[0] or batch.state.turn[0] or (batch.state.owner != FREE).any():
        raise ResetNeeded("replay plays a whole episode; call reset() first")
    instance, parts = batch.problem(0)
    plans = to_plans(instance, as_allocation(allocation), parts)
    goal = batch.in_serving_order(0, plans)
    moves = None
    observations, total, done = batch.look(batch.all), 0.0, False
    while not done:
        if moves is None and unpack(observations, batch.actions)[1][0, 0, column.RELEASING]:
            moves = best_moves(batch, 0, batch.plans(0))
        wanted = leading_to(observations, batch.actions, *goal, KEEP if moves is None else moves)
        _, reward, terminated, truncated, _ = env.step(int(wanted[0].argmax()))
        observations, total = batch.look(batch.all), total + float(reward)
        done = terminated or truncated
    return total


def best_moves(batch: Batch, episode: int, plans: list[Plan]) -> Ints:
    """Each channel's best move in an episode's scenario, with users in serving order."""
    ups = np.split(batch.state.up[episode], batch.source.shape.first[1:-1])
    moves = np.concatenate(
        [
            find_moves(batch.model, part, plan, up[None], NODES)[0][0]
            for part, plan, up in zip(batch.problem(episode)[1], plans, ups, strict=True)
        ]
    )
    return np.where(moves < 0, moves, np.argsort(batch.users(episode))[np.maximum(moves, 0)])


def leading_to(
    observations: Floats, actions: int, owner: Ints, station: Ints, moves: Ints | int
) -> Flags:
    """Every action that leads on to this first stage and these moves (episode x action).

    A turn's pairs may be taken in any order, and the turn ends when none is left.
    """
    table, users = unpack(observations, actions)
    current = users[..., column.CURRENT].argmax(axis=1)[:, None]
    releasing, passing = (users[:, :1, c] > 0 for c in (column.RELEASING, column.PASSING))
    due = np.where(releasing, moves != KEEP, np.where(passing, moves, owner) == current)
    stations = (actions - 1) // np.shape(owner)[-1]
    pairs = (due & (owner != FREE))[..., None] & (station[..., None] == np.arange(stations))
    pairs = pairs.reshape(len(table), -1) & (table[:, :-1, column.VALID] > 0)
    return np.column_stack([pairs, ~pairs.any(axis=1)])
