"""Info, autoreset modes, partial resets, wrappers and demonstrations."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from smkp.envs import (
    ENV_IDS,
    DictObservation,
    PenaltyAsCost,
    VectorDictObservation,
    VectorPenaltyAsCost,
    demonstrate,
)
from smkp.oracle import solve
from smkp.problem import MODELS, InputError, assess, recourse, table1

PAIR = table1([(1, 0.7), (0.5, 0.9)])


@pytest.mark.parametrize("model", MODELS)
def test_info_has_the_same_keys_throughout_and_ends_with_the_verdict(model):
    env, successes = PenaltyAsCost(gym.make(ENV_IDS[model], strict=True)), set()
    env.action_space.seed(0)
    for seed in range(25):
        (_, first), total, cost, done = env.reset(seed=seed), 0.0, 0.0, False
        info, inner = first, env.unwrapped
        while not done:
            assert not info["is_success"]
            _, reward, done, _, info = env.step(env.action_space.sample(info["action_mask"]))
            assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in first.items()}
            total, cost = total + reward, cost + info["cost"]
        judged = assess(inner.instance, inner.allocation, "het1" if "het2" in model else model)
        assert (info["served"], info["is_success"]) == (judged.admitted, judged.feasible)
        assert total == pytest.approx(-info["objective"])
        assert cost == pytest.approx(inner.penalty * (len(inner.instance.users) - info["served"]))
        assert "het2" in model or info["objective"] == pytest.approx(judged.objective)
        successes.add(info["is_success"])
    assert successes == {False, True}


def present(info):
    """A vector info without the entries that its flags disown."""
    kept = {}
    for key, value in info.items():
        if isinstance(value, dict):
            kept[key] = present(value)
        elif not key.startswith("_"):
            kept[key] = list(value[info[f"_{key}"]])
    return kept


@pytest.mark.parametrize("mode", AutoresetMode)
def test_each_autoreset_mode_gives_what_gymnasiums_own_does(mode):
    native = gym.make_vec("smkp/Het1-v0", 3, instance=PAIR, autoreset_mode=mode)
    assert native.metadata["autoreset_mode"] is mode
    native = VectorPenaltyAsCost(VectorDictObservation(native))
    assert native.autoreset_mode is native.env.autoreset_mode is mode
    wrappers, settings = [DictObservation], {"autoreset_mode": mode}
    synced = gym.make_vec("smkp/Het1-v0", 3, "sync", settings, wrappers, instance=PAIR)
    synced, rng, ends = VectorPenaltyAsCost(synced), np.random.default_rng(0), 0
    assert data_equivalence(native.reset()[0], synced.reset()[0], exact=True)
    for _ in range(40):
        actions = rng.integers(25, size=3)
        (*ours, info), (*theirs, wanted) = native.step(actions), synced.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        info["_masked"][:] = True  # ours is False where the step only began an episode
        assert data_equivalence(present(info), present(wanted), exact=True)
        assert native.observation_space.contains(ours[0])
        assert (ours[1] > -1.01).all()  # no pair costs more, so the penalties have moved
        ends += ours[2].sum()
        if mode is AutoresetMode.DISABLED and ours[2].any():
            with pytest.raises(ResetNeeded, match="reset_mask"):
                native.step(actions)
            both = [envs.reset(options={"reset_mask": ours[2]})[0] for envs in (native, synced)]
            assert data_equivalence(*both, exact=True)
    assert ends > 5


def test_a_partial_reset_needs_a_whole_one_first():
    with pytest.raises(ResetNeeded):
        gym.make_vec("smkp/Het1-v0", 2).reset(options={"reset_mask": np.array([True, False])})


@pytest.mark.parametrize("seed", [None, 7])
@pytest.mark.parametrize("size", [None, 2])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"available": [1, 0]}, "available"),
        ({"availabel": [1] * 8}, "available"),
        ({"instance": table1([(1, 0.5)], 2)}, "max_channels=10"),
        ({"instance": [PAIR] * 3}, "found 3"),
        ({"instance": PAIR, "available": [2] * 8}, "available"),
        ({"reset_mask": [1, 0]}, "reset_mask"),
    ],
)
def test_a_refused_reset_changes_nothing(options, cause, size, seed):
    env = gym.make_vec("smkp/Het2-v0", size) if size else gym.make("smkp/Het2-v0")
    action = np.zeros(size, dtype=int) if size else 0
    env.reset(seed=0)
    env.step(action)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match=cause):
        env.reset(seed=seed, options=options)
    assert data_equivalence(env.step(action + 3), twin.step(action + 3), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)
    assert env.np_random_seed == 0


def test_a_demonstration_is_the_oracles_episode_as_the_wrappers_show_it():
    env = DictObservation(gym.make("smkp/Het2-v0", instance=PAIR), keys=("obs", "mask"))
    up, best = [1, 1, 0, 1, 1, 0, 1, 1], solve(PAIR, "het2", workers=1)
    steps = list(demonstrate(env, lambda _: best, options={"available": up}))
    observation = env.reset(options={"available": up})[0]
    for step in steps:
        assert data_equivalence(step.observation, observation, exact=True)
        assert step.action_mask[step.action] and (step.action_mask == observation["mask"]).all()
        observation, *rest = env.step(step.action)
        assert data_equivalence((step.reward, *step[-3:]), tuple(rest), exact=True)
    cost = assess(PAIR, best.allocation).objective
    credit = recourse(PAIR, best.allocation, up, "het2").credit
    assert credit > 0 and steps[-1].info["objective"] == pytest.approx(cost - credit)
    assert steps[-1].terminated and steps[-1].info["is_success"]
