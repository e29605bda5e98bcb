"""`rl`, its relatives and the baseline `ppo`: their shipped weights, and playing without torch."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from smkp.oracle import solve
from smkp.policies import allocate
from smkp.policies.allocating import LEARNED
from smkp.policies.learned import trained_by, weights_digest
from smkp.policies.learned.guides import read_guide
from smkp.policies.learned.raw import RawScorer
from smkp.policies.learned.weights import (
    BASELINES,
    GUIDE,
    GUIDES,
    RAW,
    SHIPPED,
    locate,
    read_arrays,
    read_tensors,
    write_arrays,
)
from smkp.problem import MODELS, Family, InputError, generate, table1
from smkp.search.priced.planning import WHOLE
from smkp.search.priced.rollout import take_offer
from smkp.search.priced.setting import State
from smkp.train.baseline.network import RawNetwork
from smkp.train.guide.episodes import OFFERS, Episode, stack
from smkp.train.guide.network import Network
from smkp.train.trainers import config_from_dict, load_config
from support import run_python

PAIR = table1([(1, 0.7), (0.5, 0.9)])


@pytest.mark.parametrize("name", [*GUIDES, *BASELINES, "stages"])
def test_shipped_weights_say_how_they_were_made(name):
    record = json.loads((SHIPPED / f"{name}.json").read_text())
    assert config_from_dict(record["config"]) == load_config(name)
    assert record["command"].startswith(f"smkp train {name} ")
    header = read_arrays(SHIPPED / f"{name}.safetensors", GUIDE, RAW, "stages")[1]
    assert header["round"] == record["rounds"]
    assert load_config(name).progress(record["rounds"], record["cpu_seconds"]) >= 1


def test_each_row_says_what_trained_it():
    assert "reward alone" in trained_by("het1", policy="rl-search")
    assert "MaskablePPO" in trained_by("het1", policy="ppo")
    assert trained_by("het2", policy="rl-pairwise").startswith("imitation of the oracle, then PPO")
    assert len({weights_digest("het1", policy=p) for p in ("rl", "ppo", "rl-pairwise")}) == 3


@pytest.mark.parametrize(
    ("family", "model"),
    [("k16", "het1"), (Family("duo", 6, (2, 2), cells=2), "hom"), ("k8", "het2")],
)
def test_the_compiled_guide_scores_as_torch_does(family, model):
    guide, compared = read_guide(locate(GUIDE, None)), 0
    network = Network(guide.user_in.shape[1], 1)
    network.layers.load_state_dict(read_tensors(locate(GUIDE, None), GUIDE)[0])
    for instance in generate(family, 4, seed=11):
        episode = Episode(instance, MODELS[model], guide, np.random.default_rng(0))
        offers, state = episode.planner.desk.offers, State.start(episode.planner.part)
        while count := episode.planner.offers(WHOLE._replace(variants=2, bans=0), state):
            waiting, chosen = state.waiting.sum(), np.argsort(offers.price[:count])[:OFFERS]
            if 1 < count <= OFFERS and (waiting > 1 or MODELS[model].two_stage):
                scores = network(stack([episode.show(chosen, waiting)]))[1].detach().numpy()
                assert scores[0, :count] == pytest.approx(offers.score[chosen], abs=1e-3)
                compared += 1
            take_offer(offers, int(offers.score[:count].argmax()), state)
    assert compared


def test_rl_takes_the_best_scored_offer_at_each_step_and_nothing_more():
    (instance,), guide = generate("k32", seed=11), read_guide(locate(GUIDE, None))
    planner = Episode(instance, MODELS["het1"], guide, np.random.default_rng(0)).planner
    offers, state = planner.desk.offers, State.start(planner.part)
    while count := planner.offers(WHOLE, state):
        take_offer(offers, int(offers.score[:count].argmax()), state)
    played = {(a.channel, a.station, a.user) for a in allocate(instance, "rl", seed=5).assignments}
    assert played == {(k, state.station[k], m) for k, m in enumerate(state.owner) if m >= 0}


def test_the_baseline_scores_as_torch_does():
    path, env = locate(BASELINES[0], None), gym.make_vec("smkp/Het1-v0", 16, family="k12")
    env.reset(seed=0)
    seen, masks = env.step(env.action_masks().argmax(axis=1))[0], env.action_masks()
    weights = read_tensors(path, RAW)[0]
    network = RawNetwork(len(weights["user.bias"]), masks.shape[1])
    network.actor.load_state_dict(weights)
    expected = network(torch.from_numpy(seen))[0].detach().numpy()
    logits = RawScorer(path).logits(seen, masks.shape[1])
    assert logits[masks] == pytest.approx(expected[masks], abs=1e-3)
    assert masks[np.arange(16), logits.argmax(axis=1)].all()


def test_the_seed_picks_one_of_the_baselines_trainings():
    instances = generate("k8", 6, seed=11)

    def played(**options):
        return tuple(allocate(instance, "ppo", **options).allocation for instance in instances)

    by_seed = [played(seed=seed) for seed in range(len(BASELINES))]
    assert by_seed == [played(weights=locate(name, None)) for name in BASELINES]
    assert len(set(by_seed)) == len(BASELINES)


@pytest.mark.parametrize("model", MODELS)
def test_shipped_weights_come_close_to_the_optimum(model):
    gaps = []
    for instance in generate("two-cells" if model == "hom" else "k8", 5, seed=11):
        one, many = (allocate(instance, policy, model) for policy in ("rl", "rl-sample"))
        best = solve(instance, model, workers=1).objective
        size = solve(instance, workers=1).objective if MODELS[model].two_stage else best
        assert best - 1e-9 <= many.objective <= one.objective + 1e-9
        gaps.append((one.objective - best) / size)
    assert np.median(gaps) < 0.05


def test_rl_is_cheaper_than_greedy_and_leaves_out_no_more():
    for family in ("k32", "crowd"):
        instances = generate(family, 8, seed=11)
        rl, greedy = ([allocate(i, p, admit=True) for i in instances] for p in ("rl", "greedy"))
        assert sum(r.admitted for r in rl) >= sum(r.admitted for r in greedy)
        assert sum(r.objective for r in rl) < sum(r.objective for r in greedy)


def test_every_learned_policy_plays_without_torch():
    code = f"""
import sys
sys.modules.update(torch=None, stable_baselines3=None, sb3_contrib=None)
from smkp.policies import allocate
from smkp.problem import table1
print([allocate(table1([(1, 0.7), (0.5, 0.9)]), p, admit=True).objective for p in {LEARNED}])
"""
    expected = [allocate(PAIR, policy, admit=True).objective for policy in LEARNED]
    assert json.loads(run_python(code)) == expected


def test_weights_of_the_wrong_kind_or_shape_name_their_cause(tmp_path):
    for policy, name, needed in (("rl-search", "het1", "guide"), ("ppo", GUIDE, "raw")):
        with pytest.raises(InputError, match=f"{policy} needs .* 'network: {needed}'"):
            allocate(PAIR, policy, weights=locate(name, None))
    for name, kind in ((GUIDE, GUIDE), (BASELINES[0], RAW)):
        arrays, record = read_arrays(locate(name, None), kind)
        first = next(iter(arrays))
        for change, cause in ((arrays[first] * np.nan, "finite"), (arrays[first][:0], "tensors")):
            write_arrays(tmp_path / "bad", kind, arrays | {first: change}, record)
            with pytest.raises(InputError, match=cause):
                allocate(PAIR, "rl", weights=tmp_path / "bad")
