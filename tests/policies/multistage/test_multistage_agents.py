"""An agent for `smkp/Multistage-v0` costs as a controller what it earns in the environment."""

import gymnasium as gym
import numpy as np
import pytest
from smkp.envs import MULTISTAGE_ENV_ID as ID
from smkp.policies import allocate, controller
from smkp.problem import InputError, draw_paths, generate

INSTANCE = generate("stages-k8", 1, split="validation")[0]


def erratic(observation, mask):
    """Edits, commits and takes masked actions, depending on all that it observes."""
    number = int(1000 * (observation.astype(float) @ np.arange(len(observation))))
    return number % len(mask) if number % 4 else len(mask) - 1


class Padded:
    """The same agent in Stable-Baselines3's form, with an environment's spaces."""

    def __init__(self, env):
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def predict(self, observations, action_masks):
        return list(map(erratic, observations, action_masks)), None


@pytest.mark.parametrize("room", [{}, {"max_channels": 10, "max_stations": 4, "max_users": 5}])
def test_the_judge_charges_what_the_environment_does(room):
    env, paths = gym.make(ID, instance=INSTANCE, **room), draw_paths(INSTANCE, 3)
    objectives = []
    for path in paths:
        (observation, info), done = env.reset(options={"path": path}), False
        while not done:
            observation, _, done, _, info = env.step(erratic(observation, info["action_mask"]))
        objectives.append(info["objective"])
    result = allocate(INSTANCE, Padded(env) if room else erratic, model="multistage", paths=paths)
    assert result.judgement.path_costs == pytest.approx(objectives)
    assert result.judgement.switches > 0
    assert result.solver == ("agent" if room else "erratic")


def test_mistakes_are_named():
    larger = generate("stages-k16", 1, split="validation")[0]
    for instance, agent, words in [
        (larger, Padded(gym.make(ID)), "no more channels, stations or users"),
        (INSTANCE, 3, "an agent is a function"),
        (INSTANCE, lambda slot, available, before: [], "to `judge` instead"),
        (INSTANCE, lambda observation, mask: -1, "expected a whole number from 0"),
    ]:
        with pytest.raises(InputError, match=words):
            allocate(instance, agent, model="multistage", paths=2)
    with pytest.raises(InputError, match="takes no weights"):
        controller(INSTANCE, erratic, weights="runs/mine")
