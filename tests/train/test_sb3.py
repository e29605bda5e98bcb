"""The shared policy at other sizes than the one that it learned at."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from smkp.policies.learned.network import load_network
from smkp.policies.learned.weights import locate
from smkp.problem import Family, InputError, generate, table1
from smkp.train import SB3VecEnv, SharedPolicy, SharedPPO

SMALL = {"n_steps": 8, "batch_size": 16, "n_epochs": 1, "seed": 0, "policy_kwargs": {"width": 8}}


def batch_of(family, size=2):
    return SB3VecEnv(gym.make_vec("smkp/Het1-v0", size, family=family, strict=True))


@pytest.fixture(scope="module")
def model():
    return MaskablePPO(SharedPolicy, batch_of("k8"), **SMALL).learn(16)


def test_predict_agrees_with_the_library_at_the_size_it_learned_at(model):
    observations = batch_of("k8", 16).reset()
    stock = super(SharedPolicy, model.policy).predict(observations, deterministic=True)[0]
    assert np.array_equal(model.predict(observations, deterministic=True)[0], stock)


def test_predict_takes_any_size_with_or_without_masks(model):
    env = gym.make("smkp/Het1-v0", family="stations", max_channels=33, strict=True)
    (observation, info), done = env.reset(seed=0), False
    only = np.arange(env.action_space.n) == 17
    assert model.predict(observation, action_masks=only)[0] == 17
    with pytest.raises(InputError, match="199 flags"):
        model.predict(observation, action_masks=np.ones(25))
    while not done:
        action = model.predict(observation)[0]
        assert action.shape == () and info["action_mask"][action]
        observation, _, done, _, info = env.step(action)


def test_a_saved_model_learns_on_at_another_size(model, tmp_path):
    model.save(tmp_path / "model.zip")
    loaded = SharedPPO.load(tmp_path / "model.zip", env=batch_of("k12", 4))
    for larger in (None, batch_of("k16", 6)):
        before = copy_of(loaded if larger else model)
        if larger:
            loaded.set_env(larger)
        assert torch.equal(copy_of(loaded), before)
        assert not torch.equal(copy_of(loaded.learn(32)), before)
    assert loaded.action_space.n == 16 * 3 + 1


def copy_of(model):
    return torch.nn.utils.parameters_to_vector(model.policy.parameters())


@pytest.mark.parametrize("name", ["het1", "hom"])
def test_padding_changes_no_score(name):
    network = load_network(locate(name, None))[0]
    two = Family("two", 4, (2, 2), cells=2, stations=[{"eta": e, "cost": 1.1 - e} for e in (0, 1)])
    for instance in (generate(two)[0], table1([(1, 0.7), (0.5, 0.9)])):
        logits = []
        for room in ({}, {"max_channels": 11, "max_stations": 4, "max_users": 5}):
            env = gym.make(f"smkp/{name.title()}-v0", instance=instance, **room)
            env.reset()
            observation, *_, info = env.step(1)
            scores = network(observation[None], env.action_space.n)[0][0].detach().numpy()
            logits.append(scores[info["action_mask"] > 0])
        assert logits[1] == pytest.approx(logits[0], abs=1e-4)


def test_the_adapter_gives_the_verdict_of_an_episode_that_ended():
    envs = SB3VecEnv(gym.make_vec("smkp/Het1-v0", 2, instance=table1([(1, 0.7)])))
    envs.reset()
    lost = envs.step(np.array([21, 24]))[3][1]
    won = envs.step(np.array([24, 0]))[3][0]
    assert (won["is_success"], won["served"], won["objective"]) == (True, 1, pytest.approx(0.9))
    assert (lost["is_success"], lost["served"], lost["objective"]) == (False, 0, 0)
