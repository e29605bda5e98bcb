"""The pairwise network, its shipped weights and its files."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import Phase, given, settings
from reference import small_instances
from safetensors.torch import save_file
from smkp.envs import ENV_IDS
from smkp.oracle import solve
from smkp.policies import allocate
from smkp.policies.agents import run_agent
from smkp.policies.learned import weights as weight_files
from smkp.policies.learned import weights_digest
from smkp.policies.learned.network import load_network
from smkp.policies.learned.scoring import PairScorer
from smkp.policies.learned.weights import SHIPPED, locate, read_tensors, write_tensors
from smkp.problem import MODELS, InputError, Instance, generate, table1
from smkp.train import Config, train

PAIR = table1([(1, 0.7), (0.5, 0.9)])
every_model = pytest.mark.parametrize("model", MODELS)


def network_of(model):
    return load_network(locate(model, None))[0]


@pytest.mark.parametrize("model", weight_files.NAMES)
def test_shipped_weights_say_how_they_were_made(model):
    record = json.loads((SHIPPED / f"{model}.json").read_text())
    config = Config.load(model)
    assert Config.from_dict(record["config"]) == config
    assert record["command"].startswith(f"smkp train {model} ")
    assert 0 < sum(record["cpu_seconds"].values()) < 3600
    assert record["start"] == (config.start and weights_digest(config.start, policy="rl-pairwise"))
    assert load_network(locate(model, None))[1]["round"] == record["kept"]["round"]


def test_shipped_weights_are_small():
    assert sum(path.stat().st_size for path in SHIPPED.iterdir()) < 10e6


@every_model
def test_shipped_weights_come_close_to_the_optimum(model):
    instances = generate("two-cells" if model == "hom" else "k8", 5, seed=11)
    gaps = []
    for instance in instances:
        one = allocate(instance, "rl-pairwise", model)
        many = allocate(instance, "rl-sample", model, weights=locate(model, None))
        best = solve(instance, model, workers=1).objective
        size = solve(instance, workers=1).objective if MODELS[model].two_stage else best
        if one.objective is not None:
            assert best - 1e-9 <= many.objective <= one.objective + 1e-9
            gaps.append((one.objective - best) / size)
    assert len(gaps) >= 4 and np.median(gaps) < 0.1


@every_model
def test_rl_pairwise_is_one_episode_of_torchs_best_scored_actions(model):
    network = network_of(model)

    class Agent:
        def predict(self, observations, action_masks):
            with torch.inference_mode():
                return network(observations, action_masks.shape[1])[0].argmax(dim=1).numpy(), None

    played, result = run_agent(Agent(), PAIR, model), allocate(PAIR, "rl-pairwise", model, seed=5)
    assert result.assessment.feasible
    assert result.allocation == played.allocation
    assert result.assessment == played.assessment
    assert (result.assessment.own_second_stage is not None) == MODELS[model].two_stage


def test_a_seed_fixes_rl_sample():
    instance, weights = generate("k16", seed=11)[0], locate("het1", None)
    first, again = (allocate(instance, "rl-sample", seed=2, weights=weights) for _ in range(2))
    assert first.allocation == again.allocation


@every_model
@settings(max_examples=8, phases=[Phase.generate])
@given(small_instances(5, 3, stations=3) | small_instances(3, 2, cells=2))
@pytest.mark.filterwarnings("error")
def test_odd_instances_get_torchs_scores_and_allowed_actions(model, data):
    instance, network = Instance.from_dict(data), network_of(model)
    scorer = PairScorer(locate(model, None))
    env = gym.make(ENV_IDS[model], instance=instance, strict=True)
    (observation, _), done = env.reset(seed=0), False
    while not done:
        logits = scorer.logits(observation[None], env.action_space.n)
        with torch.inference_mode():
            expected = network(observation[None], env.action_space.n)[0].numpy()
        assert np.isfinite(logits).all() and logits == pytest.approx(expected, rel=1e-4, abs=1e-3)
        observation, _, done, _, _ = env.step(int(logits.argmax()))
    result = allocate(instance, "rl-pairwise", model, admit=True)
    assert result.allocation == env.unwrapped.allocation
    assert all(result.assessment.served[item.user] for item in result.allocation)


def test_scores_follow_channels_and_stations_in_any_order():
    data, network = generate("k12", seed=11)[0].to_dict(), network_of("het1")
    cell, scores = data["cells"][0], []
    for k, channel in enumerate(cell["channels"]):
        channel["availability"] = 0.95 - 0.05 * k
    for channels, stations in ((np.arange(12), [0, 1, 2]), (np.arange(12) * 5 % 12, [2, 0, 1])):
        shuffled = {
            "channels": [cell["channels"][k] for k in channels],
            "stations": [cell["stations"][s] for s in stations],
        }
        env = gym.make("smkp/Het1-v0", instance=data | {"cells": [shuffled]})
        logits = network(env.reset()[0][None], 37)[0].detach().numpy()[0, :-1].reshape(12, 3)
        scores.append(logits[np.argsort(channels)][:, np.argsort(stations)])
    assert np.allclose(*scores, atol=1e-3)


def test_bad_weights_name_their_cause(tmp_path):
    tensors, _ = read_tensors(locate("het1", None), "policy")
    bias = {"first.pair.bias": tensors["first.pair.bias"] * torch.nan}
    write_tensors(tmp_path / "nan", "policy", tensors | bias, {})
    write_tensors(tmp_path / "few", "policy", bias, {})
    write_tensors(tmp_path / "new", "policy", tensors, {"format": 2})
    write_tensors(tmp_path / "other", "checkpoint", tensors, {})
    save_file(tensors, tmp_path / "foreign")
    (tmp_path / "cut").write_bytes(locate("het1", None).read_bytes()[:9000])
    (tmp_path / "model.zip").touch()
    causes = {"nan": "not finite", "few": "tensors", "new": "format", "other": "checkpoint"}
    causes |= {"foreign": "not a policy", "cut": "damaged", "model.zip": "sb3:", "no": "no such"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            allocate(PAIR, "rl", weights=tmp_path / name)
    with pytest.raises(InputError, match="no second stage"):
        allocate(PAIR, "rl", "het2", weights=locate("het1", None))


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setattr(weight_files, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install.*\[rl\]"):
        train("het1", tmp_path)
