"""What the environments' benchmark counts. Its times are never asserted."""

import itertools
from types import SimpleNamespace

import gymnasium as gym
from smkp.eval.bench import environments
from smkp.problem import table1


def test_a_step_that_only_begins_an_episode_is_not_counted(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(environments, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    monkeypatch.setattr(environments, "_any_allowed", lambda *_: [24] * 4)  # ends each episode
    instance = table1([(1, 0.5)])
    assert environments._vector_speed(gym.make_vec("smkp/Het1-v0", 4, instance=instance), 10) == 20
