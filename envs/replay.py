"""The actions that lead to a given allocation."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from ..problem.allocation import AllocationLike, as_allocation, to_plans
from ..problem.arrays import BoolArray
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.jit import Flags, Floats, Ints
from ..problem.parts import FREE, Plan
from ..problem.recourse_search import KEEP
from ..problem.result import Result
from ..problem.second_stage import NODES, find_moves
from . import observation as column
from .batch import Batch
from .multistage.environments import MultistageEnv
from .multistage.replay import StagedTeacher, actions_of
from .observation import unpack
from .single import AllocationEnv

Teacher = AllocationLike | Result | Callable[[Instance], AllocationLike | Result]


class Transition(NamedTuple):
    """One step of a demonstration, as the environment and its wrappers gave it.

    Attributes:
        observation: What was seen before the action.
        action_mask: The actions that were allowed.
        action: The action taken.
        reward: Its reward.
        next_observation: What was seen after it.
        terminated: Whether the episode ended.
        truncated: Whether a wrapper cut it short.
        info: The step's info.
    """

    observation: Any
    action_mask: BoolArray
    action: int
    reward: float
    next_observation: Any
    terminated: bool
    truncated: bool
    info: dict[str, Any]


def replay(env: gym.Env, allocation: AllocationLike | StagedTeacher) -> float:
    """Play an allocation in an environment that was just reset. `demonstrate` gives the steps.

    A second stage is played with the best recourse for the availability that is drawn.

    Args:
        env: What `gym.make` returns, with any wrappers.
        allocation: An allocation of the episode's instance. For `smkp/Multistage-v0`, a
            controller `decide(slot, available, before)` or a result that has one.

    Returns:
        The episode's return.

    Raises:
        InputError: `env` is something else, or the allocation does not fit the instance.
        ResetNeeded: The episode has had a step already.
    """
    if isinstance(getattr(env, "unwrapped", None), MultistageEnv):
        return sum(step.reward for step in _follow_controller(env, allocation, None))
    batch = _batch_of(env)
    if batch.state.done[0] or batch.state.turn[0] or (batch.state.owner != FREE).any():
        raise ResetNeeded("replay plays a whole episode; call reset() first")
    return sum(step.reward for step in _follow(env, batch, allocation, None))


def demonstrate(
    env: gym.Env,
    teacher: Teacher | StagedTeacher,
    seed: int | None = None,
    options: dict[str, Any] | None = None,
) -> Iterator[Transition]:
    """Reset an environment, replay a teacher's allocation in it, and yield the transitions.

    Args:
        env: What `gym.make` returns, with any wrappers.
        teacher: An allocation, a result, or a function from the episode's instance to either,
            such as `lambda instance: solve(instance, "hom", admit=True)`. For
            `smkp/Multistage-v0`, a controller takes the place of the allocation.
        seed: For the reset.
        options: For the reset.

    Yields:
        Each step of the episode.

    Raises:
        InputError: `env` is something else, or the allocation does not fit the instance.
    """
    if isinstance(getattr(env, "unwrapped", None), MultistageEnv):
        yield from _follow_controller(env, teacher, env.reset(seed=seed, options=options)[0])
        return
    batch = _batch_of(env)
    observation, _ = env.reset(seed=seed, options=options)
    answer: Any = teacher
    answer = answer(batch.problem(0)[0]) if callable(answer) else answer
    allocation = answer.allocation if isinstance(answer, Result) else answer
    yield from _follow(env, batch, allocation, observation)


def _batch_of(env: gym.Env) -> Batch:
    inner = getattr(env, "unwrapped", env)
    if not isinstance(inner, AllocationEnv):
        raise InputError(
            f"replay takes what gym.make returns for an smkp id, found {type(inner).__name__}"
        )
    return inner.batch


def _follow(env: gym.Env, batch: Batch, allocation: Any, observation: Any) -> Iterator[Transition]:
    instance, parts = batch.problem(0)
    goal = batch.in_serving_order(0, to_plans(instance, as_allocation(allocation), parts))
    moves, over = None, False
    while not over:
        raw, mask = batch.look(batch.all), batch.state.mask[0].copy()
        if moves is None and unpack(raw, batch.actions)[1][0, 0, column.RELEASING]:
            moves = best_moves(batch, 0, batch.plans(0))
        wanted = leading_to(raw, batch.actions, *goal, KEEP if moves is None else moves)
        action = int(wanted[0].argmax())
        after, reward, terminated, truncated, info = env.step(action)
        yield Transition(
            observation, mask, action, float(reward), after, terminated, truncated, info
        )
        observation, over = after, terminated or truncated


def _follow_controller(env: Any, teacher: Any, observation: Any) -> Iterator[Transition]:
    for action in actions_of(env.unwrapped.episodes, teacher):
        mask = env.unwrapped.action_masks()
        after, reward, *rest = env.step(action)
        yield (step := Transition(observation, mask, action, float(reward), after, *rest))
        if step.truncated:
            return
        observation = after


def best_moves(batch: Batch, episode: int, plans: list[Plan]) -> Ints:
    """Each channel's best move in an episode's scenario, with users in serving order."""
    ups = batch.by_part(episode, batch.state.up[episode])
    by_cell = [
        find_moves(batch.model, part, plan, up[None], NODES)[0][0]
        for part, plan, up in zip(batch.problem(episode)[1], plans, ups, strict=True)
    ]
    moves = batch.padded(by_cell, KEEP)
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
