"""The environments keep Gymnasium's contract, alone and in batches."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from envs_recording import CASES, record
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from smkp.envs import ACTION_COLUMNS, ENV_IDS, USER_COLUMNS, replay, unpack
from smkp.envs.drawn import Drawn
from smkp.oracle import solve
from smkp.problem import FAMILIES, MODELS, Family, InputError, Instance, generate, table1
from support import ROOT

PAIR = table1([(1, 0.7), (0.5, 0.9)])
every_model = pytest.mark.parametrize("model", MODELS)


def any_allowed(masks, rng):
    return (masks * (1 + rng.random(masks.shape))).argmax(axis=-1)


def episode(env, seed):
    rng, (observation, _) = np.random.default_rng(seed), env.reset(seed=seed)
    steps, done = [observation], False
    while not done:
        mask = env.get_wrapper_attr("action_masks")()
        observation, reward, done, truncated, info = env.step(any_allowed(mask, rng))
        assert env.observation_space.contains(observation)
        assert not truncated and not info["masked"]
        steps += [observation, [reward]]
    return np.concatenate(steps)


def test_the_ids():
    names = ["Het1", "Het1Star", "Hom", "Het2", "Het2Strict"]
    assert list(ENV_IDS.values()) == [f"smkp/{name}-v0" for name in names]


@every_model
@pytest.mark.filterwarnings("error")
def test_both_checkers_pass(model):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    check_env(gym.make(ENV_IDS[model]).unwrapped, skip_render_check=model != "het2")
    sb3_check_env(gym.make(ENV_IDS[model], instance=PAIR))


@every_model
@pytest.mark.parametrize("family", ["k8", "k64", "two-cells"])
def test_a_seed_fixes_the_episode_whatever_came_before(model, family):
    env = gym.make(ENV_IDS[model], family=family)
    before = np.random.get_state()[1].copy()
    first, other = episode(env, 3), episode(env, 4)
    env.reset()
    assert np.array_equal(episode(env, 3), first)
    assert not np.array_equal(first, other)
    assert np.array_equal(np.random.get_state()[1], before)


def batched_episodes(model, size, steps):
    """The finished episodes of a batch: the instance, the availability, and what each step gave."""
    batch, rng = gym.make_vec(ENV_IDS[model], size), np.random.default_rng(0)
    assert batch.metadata["autoreset_mode"] is gym.vector.AutoresetMode.NEXT_STEP
    seen = batch.reset(seed=0)[0]
    playing = [[(None, seen[e], 0, False, batch.action_masks()[e])] for e in range(size)]
    for _ in range(steps):
        actions = any_allowed(batch.action_masks(), rng)
        seen, rewards, ended, _, _ = batch.step(actions)
        assert batch.observation_space.contains(seen)
        for e, step in enumerate(
            zip(actions, seen, rewards, ended, batch.action_masks(), strict=True)
        ):
            playing[e].append(step)
            if ended[e]:
                yield batch.instances[e], batch.batch.state.up[e] * 1, playing[e]
                playing[e] = []


@every_model
def test_batched_trajectories_equal_single_ones(model):
    finished = list(batched_episodes(model, 6, 60))
    assert len(finished) > 12
    for instance, up, steps in finished:
        room = {"max_users": 2 if model == "hom" else 3}
        env = gym.make(ENV_IDS[model], instance=instance, **room).unwrapped
        options = {"available": up} if MODELS[model].two_stage else None
        for i, (action, *batched, mask) in enumerate(steps):
            single = env.step(action)[:3] if i else (env.reset(options=options)[0], 0, False)
            assert np.array_equal(single[0], batched[0])
            assert single[1:] == (pytest.approx(batched[1]), batched[2])
            assert np.array_equal(env.action_masks(), mask)


@pytest.mark.parametrize("case", CASES)
def test_actions_observations_and_rewards_are_those_of_the_release(case):
    recorded = json.loads((ROOT / "tests" / "stored" / "1" / "episodes.json").read_text())
    assert record(case) == recorded[case]


def test_what_is_returned_is_never_overwritten():
    batch = gym.make_vec("smkp/Het1-v0", 3)
    batch.reset(seed=0)
    kept = [*batch.step(np.zeros(3, dtype=int))[:4], batch.action_masks()]
    copies = [array.copy() for array in kept]
    for _ in range(5):
        batch.step(np.full(3, 24))
    assert all(map(np.array_equal, kept, copies))


def test_an_environment_pickles_in_mid_episode():
    env = gym.make("smkp/Het2-v0")
    env.reset(seed=1)
    env.step(0)
    twin = pickle.loads(pickle.dumps(env))
    assert np.array_equal(env.step(4)[0], twin.step(4)[0])
    assert np.array_equal(env.reset()[0], twin.reset()[0])


def test_the_observation_says_what_an_action_would_do():
    env = gym.make("smkp/Het1-v0", instance=PAIR)
    env.reset()
    table, users = unpack(env.step(7 * 3)[0], env.action_space.n)
    column = dict(zip(ACTION_COLUMNS, table.T, strict=True))
    assert column["outage"][[-1, 6 * 3, 6 * 3 + 1]] == pytest.approx([0.1, 0.1 * 0.2, 0.1])
    assert not column["valid"][21:24].any() and column["valid"][:21].all()
    assert users[:, USER_COLUMNS.index("budget")] == pytest.approx([0.3, 0.1])
    assert users[:, USER_COLUMNS.index("current")].tolist() == [1, 0]


def test_the_first_stage_does_not_show_the_availability_to_come():
    env = gym.make("smkp/Het2-v0", instance=PAIR)
    views = []
    for up in (0, 1):
        views.append([env.reset(options={"available": [up] * 8})[0]])
        views[-1] += [env.step(action)[0] for action in (21, 24, 18, 15)]
    assert np.array_equal(*views)


def test_a_masked_action_is_flagged_and_fined_and_cannot_loop():
    env = gym.make("smkp/Het1-v0", instance=PAIR)
    env.reset()
    env.step(21)
    _, reward, done, _, info = env.step(21)
    assert info["masked"] and not done
    assert reward == pytest.approx(-0.1 * env.unwrapped.penalty)
    assert env.step(21)[2]
    with pytest.raises(ResetNeeded):
        env.step(0)


def test_strict_makes_a_masked_action_an_error():
    single = gym.make("smkp/Het1-v0", instance=PAIR, strict=True)
    batch = gym.make_vec("smkp/Het1-v0", 2, instance=PAIR, strict=True)
    for env, action in ((single, 0), (batch, np.zeros(2, dtype=int))):
        env.reset()
        env.step(action)
        with pytest.raises(InputError, match="masked"):
            env.step(action)


@pytest.mark.parametrize("action", [-1, 25, 1.5, None, [1, 2]])
def test_an_action_outside_the_space_is_refused(action):
    for env, given in (
        (gym.make("smkp/Het1-v0"), action),
        (gym.make_vec("smkp/Het1-v0", 2), [action, action]),
    ):
        env.reset(seed=0)
        with pytest.raises(InputError, match="whole number"):
            env.step(given)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"family": "k9"}, "k8"),
        ({"family": "k8", "instance": PAIR}, "not both"),
        ({"family": Family("none", 4, (2, 1))}, "fewest"),
        ({"family": Family("three", 8, 3)}, "fewest"),
        ({"family": Family("half", 8.5, (1, 2))}, "whole"),
        ({"recourse": "best"}, "expected"),
        ({"instance": "missing.yaml"}, "missing.yaml"),
        ({"instance": 3}, "Instance"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("smkp/Het2-v0", **arguments)


def test_replay_takes_only_a_single_environment_that_was_just_reset():
    env = gym.make("smkp/Het1-v0")
    with pytest.raises(ResetNeeded):
        replay(env, [])
    for action in (0, 24):
        env.reset(seed=0)
        env.step(action)
        with pytest.raises(ResetNeeded):
            replay(env, [])
    with pytest.raises(InputError, match=r"gym\.make"):
        replay(gym.make_vec("smkp/Het1-v0", 2), [])


def test_a_batch_takes_a_seed_from_numpy():
    batch = gym.make_vec("smkp/Het1-v0", 2)
    assert np.array_equal(batch.reset(seed=np.int64(1))[0], batch.reset(seed=1)[0])


def test_rendering():
    path = ROOT / "examples" / "two-cells.yaml"
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make("smkp/Hom-v0", instance=path, render_mode=mode)
        env.reset()
        start = env.render()
        env.step(0)
        frames[mode] = start, env.render()
    assert "current" in frames["ansi"][0] and frames["ansi"][0] != frames["ansi"][1]
    start, later = frames["rgb_array"]
    assert start.dtype == np.uint8 and start.shape == (400, 960, 3) and (start != later).any()


@pytest.mark.parametrize("name", ["k8", "two-cells"])
def test_fast_draws_are_feasible_and_like_the_family(name):
    source = Drawn(FAMILIES[name], MODELS["hom"])
    arrays = source.draw(np.random.default_rng(0), 300)
    fast = [source.instance(arrays, slot) for slot in range(300)]
    assert all(solve(instance, "hom", workers=1).status == "optimal" for instance in fast[:20])

    def traits(instance: Instance):
        users, channels = instance.users, instance.cells[0].channels
        rate, alpha = sum(u.rate for u in users), sum(u.alpha_in(0) for u in users)
        return len(users), rate, alpha / len(users), sum(c.availability for c in channels)

    ours, theirs = (np.array([*map(traits, group)]) for group in (fast, generate(name, 100, 5)))
    error = ours.std(axis=0) * (1 / 300 + 1 / 100) ** 0.5
    assert (abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 3.5 * error).all()
