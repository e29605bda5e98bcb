"""Environments on lists, folders, functions and families of one's own."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from smkp.envs import ACTION_COLUMNS, ENV_IDS, demonstrate, unpack
from smkp.oracle import solve
from smkp.problem import FAMILIES, MODELS, Family, InputError, Instance, generate, table1

STATIONS = [{"eta": 0, "cost": 1}, {"eta": 1, "cost": 0.2}]
TRACE = Instance.from_dict(
    {
        "cells": [{"stations": STATIONS, "channels": [{}, {}, {"rate": 2}]}],
        "users": [{"rate": 1, "alpha": 0.8}],
        "scenarios": [
            {"weight": weight, "available": [row]}
            for weight, row in ((5, [1, 0, 1]), (4, [0, 1, 1]), (1, [1, 1, 0]))
        ],
    }
)
ONE_STATION = generate(Family("tiny", 2, (2, 2), stations=STATIONS[:1], admit=True))[0]
MIXED = [table1([(1, 0.7), (0.5, 0.9), (0.5, 0.5)]), table1([(1, 0.5)], 2), TRACE, ONE_STATION]


def by_users(rng):
    return table1([(0.5, 0.5)] * int(rng.integers(1, 5)))


@pytest.mark.parametrize("model", MODELS)
def test_a_padded_instance_plays_as_it_does_alone(model):
    padded, rng = gym.make(ENV_IDS[model], instances=MIXED).unwrapped, np.random.default_rng(0)
    assert padded.action_space.n == 10 * 3 + 1
    same = [i for i, name in enumerate(ACTION_COLUMNS) if name not in ("holder", "station")]
    for seed, instance in enumerate(MIXED * 3):
        alone = gym.make(ENV_IDS[model], instance=instance).unwrapped
        up = [rng.integers(2, size=len(cell.channels)) for cell in instance.cells]
        options = {"available": up} if MODELS[model].two_stage else {}
        own = alone.reset(options=options)[0]
        wide, done = padded.reset(seed=seed, options=options | {"instance": instance})[0], False
        channel, station = np.divmod(np.arange(alone.action_space.n - 1), alone.batch.stations)
        place = np.append(channel * 3 + station, 30)
        while not done:
            (table, users), (tables, more) = unpack(own, len(place)), unpack(wide, 31)
            assert np.array_equal(tables[place][:, same], table[:, same])
            assert np.array_equal(more[: len(users)], users) and not more[len(users) :].any()
            allowed = np.flatnonzero(alone.action_masks())
            assert np.flatnonzero(padded.action_masks()).tolist() == place[allowed].tolist()
            action = rng.choice(allowed)
            own, reward, done, _, _ = alone.step(action)
            wide, *outcome, _, _ = padded.step(place[action])
            assert outcome == [reward, done] and padded.observation_space.contains(wide)
        assert padded.allocation == alone.allocation


@pytest.mark.parametrize("model", ["het1", "hom", "het2"])
def test_the_oracle_is_replayed_on_every_size(model):
    env = gym.make(ENV_IDS[model], instances=MIXED, recourse="expected", render_mode="ansi")
    for instance in MIXED[1:]:
        best = solve(instance, model, admit=True, workers=1)
        *_, last = demonstrate(env, best, options={"instance": instance})
        assert last.info["objective"] == pytest.approx(best.objective)
        assert last.info["served"] == best.admitted
        assert "finished" in env.render()


@pytest.mark.parametrize("kind", ["list", "data", "folder", "function"])
def test_a_batch_draws_all_of_its_instances_and_no_other(kind, tmp_path):
    for i, instance in enumerate(MIXED):
        instance.save(tmp_path / f"{i}.{'yaml' if i % 2 else 'json'}")
    given = {
        "list": MIXED,
        "data": [instance.to_dict() for instance in MIXED],
        "folder": tmp_path,
        "function": lambda rng: MIXED[rng.integers(4)],
    }
    envs, met = gym.make_vec("smkp/Het2-v0", 3, instances=given[kind]), set()
    _, info = envs.reset(seed=0)
    for _ in range(60):
        met |= {instance.digest() for instance in envs.instances}
        observations, _, _, _, info = envs.step(info["action_mask"].argmax(axis=1))
        assert envs.observation_space.contains(observations) and not info["masked"].any()
    assert met == {instance.digest() for instance in MIXED}


def test_each_instance_of_a_batch_shows_its_own_law():
    envs = gym.make_vec("smkp/Het2-v0", 2000, instances=MIXED)
    envs.reset(seed=0, options={"instance": [TRACE, MIXED[0]] * 1000})
    for _ in range(3):
        envs.step(np.full(2000, 30))
        if _ == 0:
            traced = envs.batch.state.up[::2].copy()
    assert traced.mean(axis=0) == pytest.approx([0.6, 0.5, 0.9] + [0] * 7, abs=0.05)
    assert (traced.sum(axis=1) == 2).all()
    independent = envs.batch.state.up[1::2].mean(axis=0)
    assert independent == pytest.approx([*np.arange(2, 10) / 10, 0, 0], abs=0.05)


def test_a_function_gets_the_seeded_generator_and_the_room_that_it_needs():
    env = gym.make("smkp/Het1-v0", instances=by_users)
    assert len(unpack(env.reset(seed=3)[0], 25)[1]) == 4
    assert env.unwrapped.instance == by_users(np.random.default_rng(3))


def test_the_draw_of_a_subclass_is_honoured():
    class Strict(Family):
        def draw(self, rng, name=None):
            instance = super().draw(rng, name)
            users = [dataclasses.replace(user, alpha=0.123) for user in instance.users]
            return dataclasses.replace(instance, users=(*users, users[0]))

    envs = gym.make_vec("smkp/Het1-v0", 4, family=Strict("strict", 6, (1, 1)))
    envs.reset(seed=0)
    assert [[user.alpha for user in i.users] for i in envs.instances] == [[0.123] * 2] * 4


@pytest.mark.parametrize("name", ["wide", "stations", "crowd", "stages-k8"])
def test_a_family_of_another_shape_is_drawn_as_it_describes(name):
    env = gym.make("smkp/Het1-v0", family=name)
    assert env.observation_space.contains(env.reset(seed=1)[0])
    assert env.unwrapped.instance == FAMILIES[name].draw(np.random.default_rng(1))


@pytest.mark.parametrize("arguments", [{}, {"instances": MIXED[:1] * 2}, {"instance": MIXED[0]}])
def test_a_given_instance_lasts_for_its_episode_and_leaves_the_others(arguments):
    envs = gym.make_vec("smkp/Het1-v0", 2, max_channels=10, **arguments)
    envs.reset(seed=0)
    before, other = envs.step(np.array([0, 0]))[0], envs.instances[1]
    after = envs.reset(options={"instance": MIXED[1], "reset_mask": np.array([True, False])})[0]
    assert envs.instances == [MIXED[1], other] and np.array_equal(after[1], before[1])
    for _ in range(6):
        envs.step(np.array([30, 30]))
    assert [len(instance.cells) for instance in envs.instances] == [1, 1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"instances": []}, "empty"),
        ({"instances": "no-such-folder"}, "no-such-folder: no such"),
        ({"instances": TRACE}, "use instance="),
        ({"instances": [TRACE, 3]}, r"instances\[1\]: expected an Instance"),
        ({"instances": [{"cells": []}]}, r"instances\[0\]: cells"),
        ({"instances": lambda rng: None}, "function.*NoneType"),
        ({"instances": MIXED, "family": "k8"}, "not both"),
        ({"instances": MIXED, "max_channels": 9}, "max_channels=10"),
        ({"max_users": 0}, "max_users"),
    ],
)
def test_bad_instances_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("smkp/Het1-v0", **arguments)


def test_a_draw_that_outgrows_the_room_says_how_to_make_more():
    env = gym.make("smkp/Het1-v0", instances=by_users, max_channels=8, max_stations=3, max_users=2)
    with pytest.raises(InputError, match="max_users=4"):
        env.reset(seed=0)


def test_a_partial_reset_makes_room_for_a_larger_demand_than_any_before():
    def network(demand):
        rates = np.random.default_rng(0).uniform(1, 2, 20).round(4).tolist()
        channels = [{"availability": 0.5, "rate": rate} for rate in rates]
        cell = {"stations": [{"efficiency": 1, "cost": 1}], "channels": channels}
        return {"cells": [cell], "users": [{"rate": demand, "alpha": 0.1}]}

    envs, second = gym.make_vec("smkp/Het1-v0", 2, instance=network(0.0001)), np.arange(2) == 1
    envs.reset(seed=0)
    for demand in (0.0002, 15):
        envs.reset(options={"instance": network(demand), "reset_mask": second})
    alone = gym.make("smkp/Het1-v0", instance=network(15))
    alone.reset()
    for action in range(20):
        assert np.array_equal(envs.step([action, action])[0][1], alone.step(action)[0])
