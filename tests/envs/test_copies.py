"""A copy of an environment is cheap, knows nothing of the future, and meets no thread."""

import copy
import multiprocessing
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from smkp.envs import ACTION_COLUMNS, unpack
from smkp.problem import generate, table1

COPIERS = [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]
every_copier = pytest.mark.parametrize("copier", COPIERS, ids=["deepcopy", "pickle"])


def shown(env):
    """The availability that the second stage shows, once the only user has ended its turn."""
    table = unpack(env.step(24)[0], 25)[0]
    return tuple(table[:-1:3, ACTION_COLUMNS.index("availability")])


def reseeded(env, seed):
    env.unwrapped.np_random = np.random.default_rng(seed)
    return env


@every_copier
def test_a_reseeded_copy_draws_its_own_availability(copier):
    env = gym.make("smkp/Het2-v0", instance=table1([(0.5, 0.5)]))
    env.reset(seed=0)
    for channel in range(8):
        env.step(3 * channel)
    futures = np.array([shown(reseeded(copier(env), seed)) for seed in range(200)])
    assert futures.mean(axis=0) == pytest.approx(np.arange(2, 10) / 10, abs=0.11)
    assert shown(copier(env)) == shown(env)


@every_copier
def test_a_copy_has_the_next_instances_only_with_the_same_generator(copier):
    env = gym.make("smkp/Het1-v0")
    env.reset(seed=0)
    for _ in range(20):
        env.reset()
    twin, stranger = copier(env), reseeded(copier(env), 1)
    for _ in range(50):
        following = env.reset()[0]
        assert np.array_equal(twin.reset()[0], following)
        assert not np.array_equal(stranger.reset()[0], following)


def bytes_to_copy(env):
    tracemalloc.start()
    twin = copy.deepcopy(env)
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert twin.unwrapped.instance == env.unwrapped.instance
    return size


def test_copies_do_not_grow_with_the_episodes_played_or_the_instances_listed():
    env = gym.make("smkp/Het2-v0")
    env.reset(seed=0)
    deep, pickled = bytes_to_copy(env), len(pickle.dumps(env))
    for _ in range(600):
        env.reset()
        assert env.unwrapped.instance.users
    assert bytes_to_copy(env) < 1.5 * deep and len(pickle.dumps(env)) < 1.5 * pickled
    listed = gym.make("smkp/Het2-v0", instances=generate("k8", 100))
    listed.reset(seed=0)
    assert bytes_to_copy(listed) < 1.5 * deep


def play(envs, steps=12):
    given = []
    for _ in range(steps):
        given += envs.step(envs.action_masks().argmax(axis=1))[:3]
    return b"".join(array.tobytes() for array in given)


def started(threads):
    envs = gym.make_vec("smkp/Het2-v0", 1024, threads=threads)
    envs.reset(seed=0)
    play(envs)
    return envs


def test_threads_change_no_result_also_in_copies():
    expected, envs = play(started(1)), started(3)
    assert all(play(copier(envs)) == expected for copier in COPIERS)
    assert play(envs) == expected


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_goes_on_after_threads_have_run():
    envs, context = started(2), multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(play(envs)), daemon=True)
    child.start()
    assert receiver.poll(60) and receiver.recv() == play(envs)
    child.join()


@every_copier
def test_a_copy_of_a_batch_keeps_its_instances_while_the_original_replaces_them(copier):
    envs = gym.make_vec("smkp/Het1-v0", 16)
    envs.reset(seed=0)
    play(envs, 40)
    twin, before = copier(envs), envs.instances
    expected = play(envs, 40)
    assert twin.instances == before != envs.instances
    assert play(twin, 40) == expected and twin.instances == envs.instances
