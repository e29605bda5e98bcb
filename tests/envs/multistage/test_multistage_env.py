"""`smkp/Multistage-v0` pays what the judge charges, and keeps Gymnasium's contract."""

import copy
import itertools
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from smkp.envs import (
    MULTISTAGE_COLUMNS,
    DictObservation,
    PenaltyAsCost,
    VectorDictObservation,
    VectorPenaltyAsCost,
    demonstrate,
    replay,
)
from smkp.envs import MULTISTAGE_ENV_ID as ID
from smkp.envs.multistage.networks import Networks
from smkp.envs.multistage.replay import actions_between
from smkp.oracle import solve
from smkp.policies import controller
from smkp.problem import FAMILIES, Family, InputError, Instance, draw_paths, generate, judge, table1
from smkp.problem.parts import FREE, Plan
from support import cases

STATIONS = [{"eta": 0, "cost": 1}, {"eta": 1, "cost": 0.25}]


def network(*cells, users=((0.5, 0.7), (1, 0.6)), slots=3):
    """Each cell is its number of stations, and then each channel's (availability, memory)."""
    return Instance.from_dict(
        {
            "cells": [
                {
                    "stations": STATIONS[:stations],
                    "channels": [{"availability": p, "memory": m} for p, m in channels],
                }
                for stations, *channels in cells
            ],
            "users": [{"rate": rate, "alpha": alpha} for rate, alpha in users],
            "stages": {"slots": slots, "switching": 0.5, "penalty": 4},
        }
    )


SMALL = network((2, (0.8, 0.5), (0.6, 0.75), (0.5, -0.4)), slots=2)
TWO_CELLS = network((2, (0.8, 0.5), (0.7, 0.9)), (1, (0.9, 0.2), (0.6, 0.6), (0.75, 0)))
ONE_USER = network((1, (0.9, 0.5)), users=[(0.5, 0.5)], slots=5)


def any_allowed(masks, rng):
    return (masks * (1 + rng.random(masks.shape))).argmax(axis=-1)


def states_shown(env, slots):
    """Commit some slots, and give the channel states that they show."""
    layout = env.unwrapped.layout
    shown = [env.step(layout.commit)[0] for _ in range(slots)]
    return layout.unpack(np.array(shown)).channels[..., 1]


@pytest.mark.parametrize("arguments", [{}, {"instances": [SMALL, TWO_CELLS, ONE_USER]}])
def test_both_checkers_pass(arguments):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(ID, **arguments).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(ID, **arguments))


def test_the_first_observation_and_a_slot_by_hand():
    env = gym.make(ID, instance=SMALL, max_users=3)
    layout = env.unwrapped.layout
    observation, info = env.reset(options={"path": [[1, 0, 0], [0, 1, 1], [1, 1, 1]]})
    tables = layout.unpack(observation)
    assert [table.shape[-1] for table in tables] == list(map(len, MULTISTAGE_COLUMNS))
    assert tables.channels[0] == pytest.approx([1, 1, 0.9, 0.4, 0.9, 0])
    assert tables.channels[:, 2] == pytest.approx([0.9, 0.15, 0.7])
    assert tables.users[:, 0].tolist() == [1, 1, 0]
    assert tables.stage == pytest.approx([1, 1 / 3, 0.5 / 1.3, 4 / 4.8])
    assert info["action_mask"].sum() == 3 * 2 * 2 + 1

    observation, reward, *_ = env.step(layout.give(0, 1, 0))
    tables = layout.unpack(observation)
    assert reward == -0.5
    assert tables.holdings[0].tolist() == [[0, 0, 1], [1, 0, 0], [0, 0, 0]]
    assert tables.pairs[0, :, 1:].ravel() == pytest.approx([1, 1, 0.25, 0])
    assert tables.users[1, 2:] == pytest.approx([0.6, 0.9])
    observation, reward, done, _, info = env.step(layout.commit)
    assert (reward, done) == (pytest.approx(-0.8 - 4), False)
    assert layout.unpack(observation).holdings[0, 1].tolist() == [1, 1, 1]
    figures = [info[key] for key in ("slot", "served", "promised", "delivered", "penalty_paid")]
    assert figures == pytest.approx([1, 1, 0.45, 0, 4])
    assert env.step(layout.give(0, 1, 1))[1] == 0  # a change of station alone is free


def test_every_allocation_is_reached_from_every_other():
    instance = network((2, (0.8, 0.5)), (1, (0.5, 0)), slots=2 * 15**2)
    env = gym.make(ID, instance=instance, strict=True).unwrapped
    env.reset(seed=0)
    choices = [[(FREE, 0), *itertools.product(range(2), range(s))] for s in (2, 1)]
    plans = [Plan(*np.array(pairs).T) for pairs in itertools.product(*choices)]
    assert len(plans) == 15
    for goal in itertools.chain(*itertools.product(plans, plans)):
        for action in actions_between(env.layout, env.episodes.plan(0), goal):
            env.step(action)
        assert env.allocation == [
            {"cell": cell, "channel": 0, "station": station, "user": user}
            for cell, (user, station) in enumerate(zip(*goal, strict=True))
            if user != FREE
        ]


@pytest.mark.parametrize("agent", ["any", "allowed", "never commits"])
def test_every_episode_ends_within_its_bound(agent):
    env = gym.make_vec(ID, 64, instances=[SMALL, TWO_CELLS, ONE_USER])
    rng, (_, info) = np.random.default_rng(0), env.reset(seed=0)
    most = np.array(
        [i.stages.slots * (sum(len(c.channels) for c in i.cells) + 1) for i in env.instances]
    )
    length, running = np.zeros(64), np.ones(64, dtype=bool)
    for _ in range(most.max()):
        masks = info["action_mask"]
        anything = rng.integers(masks.shape[1], size=64)
        choices = {"any": anything, "allowed": any_allowed(masks, rng)}
        observations, _, done, _, info = env.step(choices.get(agent, masks.argmax(axis=1)))
        assert env.observation_space.contains(observations)
        length, running = length + running, running & ~done
    assert not running.any()
    assert (length == most).all() if agent == "never commits" else (length <= most).all()


def test_a_slot_with_no_change_is_one_step():
    instance = generate("stages-k8", 1, split="validation")[0]
    held = [{"cell": 0, "channel": k, "station": 1, "user": 0} for k in (2, 5)]
    steps = list(demonstrate(gym.make(ID, instance=instance), lambda *_: held, 0))
    first = [step.info["slot"] for step in steps].index(1)
    assert first == 2
    assert [step.info["slot"] for step in steps[first:]] == list(range(1, 33))
    assert all(step.action_mask[step.action] for step in steps)
    assert all(a.next_observation is b.observation for a, b in itertools.pairwise(steps))


def test_the_oracle_earns_minus_its_objective_times_the_slots():
    best, env = solve(SMALL, "multistage"), gym.make(ID, instance=SMALL, strict=True)
    p, memory = np.array([(c.availability, c.memory) for c in SMALL.cells[0].channels]).T
    mean = 0.0
    for before, first in itertools.product(itertools.product((0, 1), repeat=3), repeat=2):
        free = p + memory * (before - p)
        chance = np.where(before, p, 1 - p).prod() * np.where(first, free, 1 - free).prod()
        env.reset(options={"path": [before, first, first]})  # the last slot changes no cost
        mean += chance * replay(env, best)
    assert best.status == "optimal"
    assert mean == pytest.approx(-2 * best.objective, abs=1e-9)


def test_drawn_slots_follow_the_chains():
    env = gym.make_vec(ID, 20_000, instance=SMALL)
    layout, (start, _) = env.layout, env.reset(seed=0)
    after = env.step(np.full(20_000, layout.commit))[0]
    before, now = (layout.unpack(o).channels[..., 1] for o in (start, after))
    assert before.mean(axis=0) == pytest.approx([0.8, 0.6, 0.5], abs=0.015)
    memory = [np.corrcoef(before[:, k], now[:, k])[0, 1] for k in range(3)]
    assert memory == pytest.approx([0.5, 0.75, -0.4], abs=0.03)


@pytest.mark.parametrize("policy", ["random", "greedy"])
def test_a_given_path_costs_what_the_judge_says(policy):
    instances = [TWO_CELLS, *(case["instance"] for case in cases("stages-unusual"))]
    env = PenaltyAsCost(gym.make(ID, instances=instances, strict=True))
    for instance in instances:
        path, slots = draw_paths(instance, 1)[0], instance.stages.slots
        judged = judge(instance, controller(instance, policy), path)
        options = {"instance": instance, "path": path}
        steps = list(demonstrate(env, lambda i: controller(i, policy), options=options))
        last = steps[-1].info
        paid = judged.pair_cost + judged.switching_cost
        assert sum(step.reward for step in steps) == pytest.approx(-slots * paid)
        assert sum(step.info["cost"] for step in steps) == pytest.approx(
            slots * judged.penalty_cost
        )
        assert [last[key] for key in ("objective", "promised", "delivered", "served")] == (
            pytest.approx(
                [judged.cost, judged.promised, judged.delivered, sum(judged.user_guaranteed)]
            )
        )
        assert last["is_success"] == (judged.guaranteed == 1)


@pytest.mark.parametrize("cells", [1, 2])
def test_a_family_drawn_on_arrays_equals_its_instances(cells):
    env = gym.make_vec(ID, 40, family=replace(FAMILIES["stages-k8"], cells=cells), max_users=4)
    env.reset(seed=1)
    assert env.episodes.source._usual is not None
    rebuilt = Networks.of(env.instances, env.episodes.room)
    for name, drawn, built in zip(Networks._fields, env.episodes.networks, rebuilt, strict=True):
        assert np.array_equal(drawn, built), name
    assert {i.stages.switching for i in env.instances} == {0.2, 0.5, 1.0}


def test_other_families_and_functions_are_honoured():
    class Own(Family):
        def draw(self, rng, name=None):
            return SMALL

    env = gym.make(ID, family=Family("short", 4, (1, 2), memory=0.5, slots=3, penalty=7))
    env.reset(seed=0)
    assert env.unwrapped.instance.stages.penalty == 7
    for arguments in ({"family": Own("own", 3, (2, 2))}, {"instances": lambda rng: SMALL}):
        env = gym.make(ID, **arguments)
        env.reset(seed=0)
        assert env.unwrapped.instance is SMALL


def test_a_reseeded_copy_does_not_know_the_future():
    env = gym.make(ID)
    env.reset(seed=3)
    twin, blind, thawed = copy.deepcopy(env), copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    blind.unwrapped.np_random = np.random.default_rng(1)
    future = states_shown(env, 20)
    assert (states_shown(twin, 20) == future).all() and (states_shown(thawed, 20) == future).all()
    assert (states_shown(blind, 20) != future).any()
    assert blind.unwrapped.instance == env.unwrapped.instance


def test_a_seed_gives_the_same_slots_whatever_the_edits_and_copies_do_not_grow():
    env = gym.make(ID)
    env.reset(seed=3)
    future, size = states_shown(env, 20), len(pickle.dumps(env))
    for _ in range(100):
        env.reset()
    env.reset(seed=3)
    env.step(0)
    assert (states_shown(env, 20) == future).all()
    assert len(pickle.dumps(env)) < 1.1 * size


def test_a_masked_action_commits_and_is_fined():
    env = gym.make(ID, instance=SMALL)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(env.unwrapped.layout.drop(0))
    assert (reward, info["masked"], info["slot"]) == (pytest.approx(-8.4), True, 1)
    assert (info["penalty_paid"], info["objective"]) == pytest.approx((8.4, 4))


def test_autoreset_modes_reset_mask_and_wrappers():
    make = lambda mode: gym.make_vec(ID, 2, instance=SMALL, autoreset_mode=mode)  # noqa: E731
    same = VectorDictObservation(VectorPenaltyAsCost(make("SameStep")))
    commit = np.full(2, same.unwrapped.layout.commit)
    same.reset(seed=0)
    same.step(commit)
    observations, rewards, done, _, info = same.step(commit)
    assert done.all() and same.observation_space.contains(observations)
    assert (rewards.tolist(), info["cost"].tolist()) == ([0, 0], [8, 8])
    assert (info["final_info"]["slot"].tolist(), info["slot"].tolist()) == ([2, 2], [0, 0])

    env = make("NextStep")
    env.reset(seed=0)
    assert [env.step(commit)[4]["slot"][0] for _ in range(4)] == [1, 2, 0, 1]
    paths = [np.zeros((3, 3)), np.ones((3, 3))]
    observations, info = env.reset(options={"reset_mask": np.array([False, True]), "path": paths})
    assert info["slot"].tolist() == [1, 0]
    assert env.layout.unpack(observations).channels[1, :, 1].all()
    single = DictObservation(gym.make(ID))
    assert single.observation_space.contains(single.reset(seed=0)[0])


def test_maskable_ppo_trains_on_the_batch():
    from sb3_contrib import MaskablePPO
    from smkp.train import SB3VecEnv

    env = SB3VecEnv(gym.make_vec(ID, 4, instance=SMALL, strict=True))
    model = MaskablePPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0).learn(64)
    assert model.ep_info_buffer and all(episode["r"] < 0 for episode in model.ep_info_buffer)


def test_rendering():
    for mode in ("ansi", "rgb_array"):
        env = gym.make(ID, instance=TWO_CELLS, render_mode=mode)
        env.reset(options={"path": np.ones((4, 5))})
        env.step(env.unwrapped.layout.give(2, 1, 0))
        shown = env.render()
        if mode == "ansi":
            assert "   1        0          0.92        0     1  free, edited" in shown
        else:
            assert shown.shape == (400, 960, 3) and shown.std() > 0


def test_mistakes_are_named_and_change_nothing():
    plain = table1([(1, 0.7)])
    for arguments, words in [
        ({"instance": plain}, "stages: missing"),
        ({"instances": [SMALL, plain]}, "table1.*stages: missing"),
        ({"family": "k8"}, "k8 has no stages"),
    ]:
        with pytest.raises(InputError, match=words):
            gym.make(ID, **arguments)
    env = gym.make(ID, instance=SMALL, max_channels=8, max_stations=3)
    env.reset(seed=0)
    env.step(0)
    standing = env.unwrapped.allocation
    for options, words in [
        ({"path": np.ones((2, 3))}, "found the shape"),
        ({"path": 3}, "expected a table"),
        ({"path": np.full((3, 3), 2)}, "other values"),
        ({"instance": plain}, "stages: missing"),
    ]:
        with pytest.raises(InputError, match=words):
            env.reset(options=options)
    assert env.unwrapped.allocation == standing
    with pytest.raises(ResetNeeded):
        replay(env, controller(SMALL, "greedy"))
    env.reset()
    with pytest.raises(InputError, match="follows a controller"):
        replay(env, standing)
