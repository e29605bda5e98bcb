"""Returns are minus the objective, and masks allow exactly what the models allow."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import Reference, small_instances
from smkp.envs import ACTION_COLUMNS, ENV_IDS, replay, unpack
from smkp.envs.draw_filter import UNDECIDED, screen
from smkp.oracle import solve
from smkp.problem import MODELS, Instance, assess, recourse, table1
from smkp.problem.families import ALPHAS, TABLE1_STATIONS
from smkp.problem.feasibility import servable
from smkp.problem.parts import build_part
from support import cases

TWO_STAGE = ["het2", "het2-strict"]


def rows(instance, up):
    return np.split(
        np.array(up, dtype=int), np.cumsum([len(c.channels) for c in instance.cells])[:-1]
    )


def expected_return(instance, model, allocation):
    env = gym.make(ENV_IDS[model], instance=instance, strict=True)
    total = 0.0
    for weight, up in Reference(instance.to_dict()).scenarios:
        env.reset(options={"available": rows(instance, up)})
        total += float(weight) * replay(env, allocation)
    return total


@pytest.mark.parametrize("model", MODELS)
def test_replaying_the_oracle_on_table1_returns_the_known_optimum(model):
    known = [c for c in cases("table1") if c["optimum"].get(model) is not None]
    for case in known[:: len(known) // 3]:
        best = solve(case["instance"], model, workers=1)
        env = gym.make(ENV_IDS[model], instance=case["instance"], recourse="expected", strict=True)
        env.reset()
        assert replay(env, best.allocation) == pytest.approx(-case["optimum"][model], abs=1e-6)
        assert set(env.unwrapped.allocation) == set(best.allocation)


@pytest.mark.parametrize("model", TWO_STAGE)
def test_playing_all_256_scenarios_returns_minus_the_objective(model):
    instance = table1([(1, 0.7), (0.5, 0.8)])
    best = solve(instance, model, workers=1)
    assert expected_return(instance, model, best.allocation) == pytest.approx(-best.objective)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=12)
@given(small_instances(4, 3) | small_instances(2, 2, cells=2))
def test_replaying_the_oracle_returns_its_objective_less_the_penalties(model, data):
    instance = Instance.from_dict(data)
    best = solve(instance, model, admit=True, workers=1)
    env = gym.make(ENV_IDS[model], instance=instance, recourse="expected", strict=True)
    env.reset()
    due = -best.objective - env.unwrapped.penalty * (len(instance.users) - best.admitted)
    assert replay(env, best.allocation) == pytest.approx(due)
    if model in TWO_STAGE:
        assert expected_return(instance, model, best.allocation) == pytest.approx(due)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=20)
@given(small_instances(4, 3) | small_instances(3, 2, cells=2), st.integers(0, 99))
def test_any_episode_is_worth_what_the_judge_says(model, data, seed):
    instance, rng = Instance.from_dict(data), np.random.default_rng(seed)
    env = gym.make(ENV_IDS[model], instance=instance, recourse="expected").unwrapped
    (observation, _), total, done = env.reset(), 0.0, False
    while not done:
        table, mask = unpack(observation, env.action_space.n)[0], env.action_masks()
        assert np.array_equal(table[:, ACTION_COLUMNS.index("valid")], mask)
        action = rng.choice(np.flatnonzero(mask))
        promised = table[action, ACTION_COLUMNS.index("outage")]
        observation, reward, done, _, _ = env.step(action)
        assert env.observation_space.contains(observation)
        if action < len(mask) - 1:
            now = unpack(observation, len(mask))[0][-1, ACTION_COLUMNS.index("outage")]
            assert now == pytest.approx(promised, abs=1e-6)
        total += reward
    verdict = assess(instance, env.allocation, model)
    assert all(verdict.served[item.user] for item in env.allocation)
    unserved = len(instance.users) - verdict.admitted
    assert total == pytest.approx(-verdict.objective - unserved * env.penalty)


def second_stages(env):
    """The moves at every end that the masks let an episode reach, each with its credit."""
    state, ends, seen = env.batch.state, {}, set()

    def visit(credit):
        key = (state.turn.item(), *state.move[0].tolist())
        if state.done[0]:
            ends[key[1:]] = credit
        elif key not in seen:
            seen.add(key)
            saved = copy.deepcopy(state)
            for action in np.flatnonzero(env.action_masks()):
                visit(credit + env.step(action)[1])
                for array, old in zip(state, saved, strict=True):
                    array[:] = old

    visit(0.0)
    return ends


@pytest.mark.parametrize("model", TWO_STAGE)
@pytest.mark.parametrize("up", [(1, 1, 1, 1, 1), (1, 1, 0, 0, 0), (1, 1, 1, 0, 1), (0, 1, 0, 1, 1)])
def test_the_masks_allow_exactly_the_second_stages_of_the_model(model, up):
    channels = [{"availability": 0.9, "rate": rate} for rate in (1, 0.5, 0.5, 0.75, 0.25)]
    users = [{"rate": 1, "alpha": 0.5}, {"rate": 0.75, "alpha": 0.5}]
    data = {"cells": [{"stations": TABLE1_STATIONS[:1], "channels": channels}], "users": users}
    instance, owner = Instance.from_dict(data), (0, 0, 0, 1, 1)
    env = gym.make(ENV_IDS[model], instance=instance).unwrapped
    env.reset(options={"available": up})
    for action in (0, 1, 2, 5, 3, 4, 5):
        env.step(action)
    reached = second_stages(env)

    def allowed(moves):
        live = [(k, c["rate"] * up[k]) for k, c in enumerate(channels)]
        kept = [sum(r for k, r in live if owner[k] == m and moves[k] == -1) for m in (0, 1)]
        final = [kept[m] + sum(r for k, r in live if moves[k] == m) for m in (0, 1)]
        return all(
            (m == -1 or kept[owner[k]] >= users[owner[k]]["rate"])
            and (m < 0 or final[m] - channels[k]["rate"] < users[m]["rate"])
            and (m < 0 or up[k] or model == "het2")
            for k, m in enumerate(moves)
        )

    every = (tuple(m - 2 for m in moves) for moves in np.ndindex(*[4] * 5))
    assert set(reached) == set(filter(allowed, every))
    best = recourse(instance, env.allocation, up, model)
    assert max(reached.values()) == pytest.approx(best.credit)


@pytest.mark.parametrize(("cells", "channels"), [(1, 7), (2, 4), (1, 11), (2, 6)])
def test_the_quick_feasibility_test_agrees_with_the_exact_one(cells, channels):
    rng, verdicts = np.random.default_rng(cells), []
    for _ in range(150 if channels * cells < 9 else 60):
        percent, count = rng.integers(20, 96, (cells, channels)), rng.integers(1, 6 - cells)
        wanted, alphas = rng.integers(1, 3, count), rng.choice(ALPHAS, count)
        cell = [[{"availability": p / 100} for p in row] for row in percent.tolist()]
        instance = Instance.from_dict(
            {
                "cells": [{"stations": TABLE1_STATIONS[:1], "channels": row} for row in cell],
                "users": [
                    {"rate": int(r), "alpha": a} for r, a in zip(wanted, alphas, strict=True)
                ],
            }
        )
        part = build_part(instance, range(cells))
        quick = screen(
            percent.reshape(1, 1, -1), wanted[None, None], part.budget[None, None], cells
        )
        assert quick.item() in (UNDECIDED, servable(part))
        verdicts.append(quick.item())
    assert min(verdicts.count(0), verdicts.count(1)) > len(verdicts) / 10
