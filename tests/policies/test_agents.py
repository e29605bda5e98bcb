"""Agents of a user's own: training them with Stable-Baselines3, and judging them."""

import re
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from smkp.oracle import solve
from smkp.policies.agents import load_sb3, run_agent
from smkp.problem import InputError, generate, table1
from smkp.train import SB3VecEnv, SharedPolicy
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize
from support import ROOT

PAIR = table1([(1, 0.7), (0.5, 0.9)])
SMALL = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def first_allowed(observation, mask):
    return np.flatnonzero(mask)[0]


def test_an_agent_that_serves_nobody_has_no_objective():
    result = run_agent(lambda _, mask: len(mask) - 1, PAIR)
    assert (result.status, result.objective, result.admitted) == ("unknown", None, 0)


def test_an_agents_own_recourse_is_the_mean_of_its_episodes():
    cell = {
        "stations": [{"eta": 0, "cost": 1}],
        "channels": [{"availability": p} for p in (0.9, 0.5, 0.6)],
    }
    env = gym.make("smkp/Het2-v0", instance={"cells": [cell], "users": [{"rate": 1, "alpha": 0.9}]})
    mean = 0.0
    for up in np.ndindex(2, 2, 2):
        (observation, _), done = env.reset(options={"available": up}), False
        weight = np.where(up, [0.9, 0.5, 0.6], [0.1, 0.5, 0.4]).prod()
        while not done:
            action = first_allowed(observation, env.unwrapped.action_masks())
            observation, reward, done, _, _ = env.step(action)
            mean += weight * reward
    result = run_agent(first_allowed, env.unwrapped.instance, "het2")
    assert result.assessment.own_second_stage.objective == pytest.approx(-mean)
    assert result.objective < -mean


def test_a_predict_that_takes_any_keyword_gets_the_masks():
    agent = SimpleNamespace(predict=lambda _, **given: (given["action_masks"].argmax(axis=1), None))
    assert run_agent(agent, PAIR).allocation == run_agent(first_allowed, PAIR).allocation


def test_a_function_with_an_observation_space_gets_observations_of_that_size():
    def agent(observation, mask):
        assert agent.observation_space.contains(observation)
        return first_allowed(observation, mask)

    agent.observation_space = gym.make("smkp/Het1-v0", family="k8").observation_space
    assert run_agent(agent, PAIR).admitted == 1


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        (3, "an agent is"),
        (lambda *_: 99, "0 to 24"),
        (SimpleNamespace(predict=lambda batch: np.full(len(batch), 24)), r"\(actions, state\)"),
        (SimpleNamespace(predict=lambda _: (24, None)), "a batch of observations"),
    ],
)
def test_a_bad_agent_is_refused(agent, cause):
    with pytest.raises(InputError, match=cause):
        run_agent(agent, PAIR)


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_stock_algorithms_train_and_are_judged(algorithm, tmp_path):
    model = algorithm("MlpPolicy", gym.make("smkp/Het2-v0"), **SMALL)
    before = model.policy.parameters_to_vector()
    model.learn(64).save(tmp_path / "model.zip")
    assert not np.array_equal(before, model.policy.parameters_to_vector())
    loaded = load_sb3(tmp_path / "model.zip")
    assert type(loaded) is algorithm
    assert run_agent(loaded, PAIR, "het2").assessment == run_agent(model, PAIR, "het2").assessment
    with pytest.raises(InputError, match="trained on"):
        run_agent(loaded, generate("k12")[0], "het2")


def test_a_file_that_is_no_model_is_refused(tmp_path):
    (tmp_path / "model.zip").write_text("text")
    with pytest.raises(InputError, match="not a model"):
        load_sb3(tmp_path / "model.zip")


def test_the_adapter_starts_the_next_episode_in_the_same_step():
    env = SB3VecEnv(gym.make_vec("smkp/Het1-v0", 2, instance=PAIR))
    start = env.reset()
    env.step(np.array([24, 21]))
    observations, _, done, infos = env.step(np.array([24, 24]))
    assert done.tolist() == [True, False]
    assert np.array_equal(observations[0], start[0])
    assert not np.array_equal(infos[0]["terminal_observation"], start[0])
    assert "terminal_observation" not in infos[1]
    assert [mask.sum() for mask in env.env_method("action_masks")] == [25, 22]


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
def test_the_shared_policy_trains_under_masks_and_plays_any_size(tmp_path):
    train, test = (SB3VecEnv(gym.make_vec("smkp/Het2-v0", 4, strict=True)) for _ in range(2))
    model = MaskablePPO(SharedPolicy, train, policy_kwargs={"width": 8}, **SMALL)
    callback = MaskableEvalCallback(test, n_eval_episodes=4, eval_freq=16, verbose=0)
    model.learn(128, callback).save(tmp_path / "model.zip")
    assert np.isfinite(callback.last_mean_reward)
    loaded, larger = load_sb3(tmp_path / "model.zip"), generate("k12")[0]
    assert run_agent(loaded, larger).assessment == run_agent(model, larger).assessment


def test_the_tutorial_ends_with_a_row_of_ones_own(tmp_path, monkeypatch, capsys):
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    page = {"__name__": "page"}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)), page)
    table = capsys.readouterr().out
    assert all(re.search(rf"^\W*{row}\b.*%", table, re.M) for row in ("ppo", "thrifty", "mine"))
    assert "failed" not in table.lower()

    played = [(run_agent(page["thrifty"], i), solve(i)) for i in generate("k8", 20, seed=11)]
    gaps = [mine.objective / best.objective - 1 for mine, best in played if mine.objective]
    assert len(gaps) >= 18
    assert np.mean(gaps) < 0.3


def test_the_adapter_reports_each_episodes_return():
    env = SB3VecEnv(gym.make_vec("smkp/Het1-v0", 1, instance=PAIR))
    env.reset()
    for _ in range(2):
        total, steps, done = 0.0, 0, [False]
        while not done[0]:
            _, rewards, done, infos = env.step(np.argmax(env.env_method("action_masks"), axis=1))
            total, steps = total + rewards[0], steps + 1
        assert infos[0]["episode"] == {"r": pytest.approx(total), "l": steps}
    assert env.env_method("close") == [None]


def test_the_shared_policy_refuses_normalised_observations():
    env = VecNormalize(SB3VecEnv(gym.make_vec("smkp/Het1-v0", 4)))
    with pytest.raises(InputError, match="norm_obs=False"):
        MaskablePPO(SharedPolicy, env, policy_kwargs={"width": 8}, **SMALL).learn(8)
