"""The network, its shipped weights and its files."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import Phase, given, settings
from reference import small_instances
from safetensors.torch import save_file
from smkp.envs import ENV_IDS, unpack
from smkp.oracle import solve
from smkp.policies import allocate
from smkp.policies.agents import run_agent
from smkp.policies.learned import lookahead, weights_digest
from smkp.policies.learned import weights as weight_files
from smkp.policies.learned.network import load_network, one_thread
from smkp.policies.learned.weights import SHIPPED, locate, read_tensors, write_tensors
from smkp.problem import MODELS, InputError, Instance, generate, table1
from smkp.train import Config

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
    assert record["start"] == (config.start and weights_digest(config.start))
    assert load_network(locate(model, None))[1]["round"] == record["kept"]["round"]


def test_shipped_weights_are_small():
    assert sum(path.stat().st_size for path in SHIPPED.iterdir()) < 5e6


@every_model
def test_shipped_weights_come_close_to_the_optimum(model):
    instances = generate("two-cells" if model == "hom" else "k8", 5, seed=11)
    gaps = []
    for instance in instances:
        one, many = (allocate(instance, policy, model) for policy in ("rl", "rl-sample"))
        best = solve(instance, model, workers=1).objective
        size = solve(instance, workers=1).objective if MODELS[model].two_stage else best
        if one.objective is not None:
            assert best - 1e-9 <= many.objective <= one.objective + 1e-9
            gaps.append((one.objective - best) / size)
    assert len(gaps) >= 4 and np.median(gaps) < 0.1


@every_model
def test_rl_is_one_episode_of_best_scored_actions(model):
    network, data = network_of(model), PAIR.to_dict()
    if MODELS[model].two_stage:  # the agent plays every scenario, one step at a time
        data["cells"][0]["channels"] = data["cells"][0]["channels"][-5:]
    instance = Instance.from_dict(data)

    def agent(observation, mask):
        with torch.inference_mode():
            return int(network(observation[None], len(mask))[0].argmax())

    played, result = run_agent(agent, instance, model), allocate(instance, "rl", model, seed=5)
    assert result.assessment.feasible
    assert result.allocation == played.allocation
    assert result.assessment == played.assessment
    assert (result.assessment.own_second_stage is not None) == MODELS[model].two_stage


def test_a_seed_fixes_rl_sample():
    instance = generate("k16", seed=11)[0]
    first, again = (allocate(instance, "rl-sample", seed=2) for _ in range(2))
    assert first.allocation == again.allocation


@every_model
@settings(max_examples=8, phases=[Phase.generate])
@given(small_instances(5, 3, stations=3) | small_instances(3, 2, cells=2))
@pytest.mark.filterwarnings("error")
def test_odd_instances_get_finite_scores_and_allowed_actions(model, data):
    instance, network = Instance.from_dict(data), network_of(model)
    env = gym.make(ENV_IDS[model], instance=instance, strict=True)
    (observation, _), done = env.reset(seed=0), False
    while not done:
        with one_thread(), torch.inference_mode():  # equal pairs tie, so round as the policy does
            logits = network(observation[None], env.action_space.n)[0]
        assert logits.isfinite().all()
        observation, _, done, _, _ = env.step(int(logits.argmax()))
    result = allocate(instance, "rl", model, admit=True)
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


def test_the_estimates_agree_with_a_plain_version():
    """One user of rate 1 and another waiting, on one station: each needs one available channel."""
    odds, (budget, later) = [0.8, 0.7, 0.6, 0.5, 0.3], (0.1, 0.25)
    cell = {"stations": [{"eta": 0, "cost": 1}], "channels": [{"availability": p} for p in odds]}
    users = [{"rate": 1, "alpha": 1 - share} for share in (budget, later)]
    env = gym.make("smkp/Het1-v0", instance={"cells": [cell], "users": users})
    table, waiting = unpack(env.reset()[0][None], 6)
    walks, notes = lookahead.estimate(table, waiting.copy(), np.zeros(1, dtype=np.int64), 5)

    def walk(outage, most, channels):
        """The cost with the last channel in part, the whole ones, and the outage before it."""
        for n, p in enumerate(channels):
            if outage * (1 - p) <= most:
                return sum(channels[:n]) + (outage - most) / outage, channels[:n], outage
            outage *= 1 - p
        return sum(channels), channels, outage

    for k, p in enumerate(odds):
        others = odds[:k] + odds[k + 1 :]
        cost, whole, outage = walk(1 - p, budget, others)
        last = min(q for q in others[len(whole) :] if outage * (1 - q) <= budget + 1e-9)
        left = [q for q in others if q not in [*whole, last]]
        excess = math.log(math.prod(1 - q for q in left) / later)
        own = walks[1, :, k]
        assert own[lookahead.COST] * 0.8 == pytest.approx(cost, rel=1e-4)
        assert own[lookahead.NEXT_COST] * 0.8 == pytest.approx(walk(1, later, left)[0], rel=1e-4)
        assert own[lookahead.NEXT_EXCESS] == pytest.approx(excess, abs=1e-4)
        assert notes[0, k] * 0.8 == pytest.approx(lookahead.NO_PRICE * 0.8 if whole else last)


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


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(weight_files, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install.*\[rl\]"):
        allocate(PAIR, "rl")
