"""An agent for `smkp/Multistage-v0` as a controller, so that the judge can run it."""

from typing import Any

import numpy as np

from ...envs.episodes import LOOK
from ...envs.multistage.episodes import MultistageEpisodes
from ...envs.multistage.layout import Layout
from ...envs.multistage.replay import accepts
from ...envs.supply import Limits, Listed, Room
from ...problem.arrays import BoolArray
from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.multistage.cells import stages_of
from ...problem.multistage.controllers import Controller
from ...problem.parts import Plan
from ..agents import ask, prepare

MOST_PADDING = 256  # stations or users beyond the instance's, in looking for an agent's layout


def agent_controller(agent: Any, instance: Instance, seed: int = 0) -> Controller:
    """Make a controller of an agent that acts in `smkp/Multistage-v0`.

    In each slot the agent edits the last allocation until it commits, or takes a masked action.
    The judge runs all paths side by side, so the agent must decide from the observation alone.

    Args:
        agent: A function `(observation, action_mask) -> action`, or anything with
            Stable-Baselines3's `predict`. If it has an `observation_space` and an `action_space`
            with room for a larger instance, this one is padded to fit.
        instance: An instance with `stages`.
        seed: Is passed to the agent's method `seed`, if it has one.

    Returns:
        The controller, for `judge` or to be called as `decide(slot, available, before)`.

    Raises:
        InputError: The instance has no `stages`, or the agent is none or has no room for it.
    """
    stages_of(instance)
    prepare(agent, seed)
    if not hasattr(agent, "predict") and not accepts(agent, 2):
        raise InputError(
            "an agent is a function (observation, action_mask) -> action; "
            "give a controller decide(slot, available, before) to `judge` instead"
        )
    return _AgentController(agent, instance)


class _AgentController(Controller):
    def __init__(self, agent: Any, instance: Instance) -> None:
        super().__init__(instance, ())
        self.agent = agent
        self._supply = Listed([instance], Limits(*_layout_of(agent, Layout(*Room.of(instance)))))
        self._episodes = MultistageEpisodes(0, self._supply)

    def decide_paths(self, slot: int, seen: BoolArray, before: Plan) -> Plan:
        deciding, rng = np.arange(len(seen)), np.random.default_rng(0)  # no draw is ever shown
        if len(self._episodes.status.done) != len(seen):
            self._episodes = MultistageEpisodes(len(seen), self._supply)
            self._episodes.restart(deciding, rng)
        episodes, actions = self._episodes, np.full(len(seen), LOOK)
        episodes.place(slot, seen, before)
        while len(deciding):
            observations = episodes.advance(deciding, actions, rng)
            masks = episodes.status.mask[deciding]
            actions = ask(self.agent, observations, masks)
            editing = masks[np.arange(len(masks)), actions] & (actions != episodes.layout.commit)
            deciding, actions = deciding[editing], actions[editing]
        real = np.s_[:, : seen.shape[1]]
        return Plan(episodes.now.owner[real].copy(), episodes.now.station[real].copy())


def _layout_of(agent: Any, least: Layout) -> Layout:
    """The layout that has the agent's spaces, which must have room for the instance."""
    shape = getattr(getattr(agent, "observation_space", None), "shape", None)
    actions = getattr(getattr(agent, "action_space", None), "n", None)
    if not shape:
        return least
    for stations in range(least.stations, least.stations + MOST_PADDING):
        for users in range(least.users, least.users + MOST_PADDING):
            edits = least._replace(stations=stations, users=users).edits
            channels = least.channels if actions is None else (int(actions) - 1) // edits
            if channels < least.channels:
                break
            layout = Layout(channels, stations, users)
            if shape == (layout.width,) and actions in (None, layout.commit + 1):
                return layout
    raise InputError(
        f"the agent has {actions} actions and observations of {shape[0]} numbers, but this "
        f"instance has {least.commit + 1} and {least.width} in smkp/Multistage-v0; it needs an "
        "instance with no more channels, stations or users than it was trained with"
    )
