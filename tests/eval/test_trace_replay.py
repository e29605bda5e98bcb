"""Controllers replayed on the later part of a trace."""

import json

import gymnasium as gym
import numpy as np
import pytest
from smkp.cli.app import app
from smkp.envs import MULTISTAGE_ENV_ID
from smkp.eval import trace_replay
from smkp.eval.spectrum.intervals import mean_limits
from smkp.eval.trace_replay import replay_trace
from smkp.policies import controller
from smkp.problem import InputError, judge
from smkp.problem.traces import Trace
from support import ROOT
from typer.testing import CliRunner

PRICES = {"switching": 0.5, "penalty": 5}
STATION = [{"eta": 0, "cost": 1}]


def as_trace(rows):
    free = np.array(rows, dtype=np.bool_)
    return Trace(tuple(map(str, range(free.shape[1]))), free, np.zeros_like(free))


def chains(slots, availability, memory, seed=0):
    """Each channel is drawn anew in a slot with probability 1 - memory."""
    rng, shape = np.random.default_rng(seed), (slots, len(availability))
    drawn = np.where(rng.random(shape) >= memory, np.arange(slots)[:, None], 0)
    return np.take_along_axis(rng.random(shape) < availability, np.maximum.accumulate(drawn), 0)


def hold_first_channel(instance):
    return lambda slot, available, before: [{"channel": 0, "station": 0, "user": 0}]


# Fitted: availability 0.6 and memory 4/5 - 1/4, so 0.82 after a free slot and 0.27 after a busy.
FITTED, LATER = [1, 1, 1, 0, 0, 0, 0, 1, 1, 1], [1, 0, 0, 1, 1, 1, 1, 0, 0, 0]
SMALL = as_trace(np.c_[FITTED + LATER])


def test_every_figure_of_a_small_replay():
    report = replay_trace(SMALL, [(1, 0.8)], STATION, **PRICES, policies={"a": hold_first_channel})
    ((channel,), (run,)) = report.instance.cells[0].channels, report.runs
    assert (channel.availability, channel.memory) == pytest.approx((0.6, 0.55))
    assert report.path[:, 0].tolist() == [1, *LATER]
    (user,) = run.users  # six slots follow a free one, and four of those are free
    assert (user.guaranteed, user.delivered) == (0.6, 0.5)
    assert user.promised == pytest.approx(0.6 * 0.82 + 0.4 * 0.27)
    assert (user.promise.planned, user.promise.measured) == pytest.approx((0.82, 4 / 6))
    assert run.judgement.cost == pytest.approx(0.6 + 0.5 / 10 + 5 * 0.4)
    assert run.episode_return == pytest.approx(-26.5)


def test_a_controller_is_shown_nothing_but_the_past():
    free, shown = chains(40, [0.6, 0.7], 0.5), []

    def watcher(instance):
        shown.append(instance)
        return lambda slot, available, before: shown.append(available[0]) or []

    other = np.vstack([free[:20], ~free[20:]])
    reports = [
        replay_trace(as_trace(rows), [(1, 0.8)], **PRICES, policies={"a": watcher})
        for rows in (free, other)
    ]
    assert shown[1:21] == free[19:39].tolist() and shown[0] == shown[21]
    assert reports[0].runs[0].users[0].promise is None


def test_the_instance_and_the_path_serve_the_judge_and_the_environment():
    report = replay_trace(SMALL, [(1, 0.8)], STATION, **PRICES, policies={"a": hold_first_channel})
    judged = judge(report.instance, hold_first_channel(None), report.path)
    assert judged.cost == report.runs[0].judgement.cost
    env = gym.make(MULTISTAGE_ENV_ID, instance=report.instance)
    env.reset(options={"path": report.path})
    steps = [env.step(action) for action in [0] + [env.unwrapped.layout.commit] * 10]
    assert sum(step[1] for step in steps) == pytest.approx(report.runs[0].episode_return)
    assert steps[-1][2] and steps[-1][4]["delivered"] == 0.5


def test_a_judge_that_disagrees_with_the_environment_is_an_error(monkeypatch):
    play = trace_replay.play
    monkeypatch.setattr(
        trace_replay, "play", lambda *given: play(*given)._replace(pair_cost=np.zeros((1, 10)))
    )
    with pytest.raises(RuntimeError, match=r"cost is .* in the environment"):
        replay_trace(SMALL, [(1, 0.8)], STATION, **PRICES, policies={"a": hold_first_channel})


def test_adapting_pays_on_chains_with_memory_and_the_promise_is_what_arrives():
    trace = as_trace(chains(3000, [0.7] * 4, 0.9))
    static, myopic = replay_trace(trace, [(1, 0.9)], **PRICES, policies=["static", "myopic"]).runs
    assert myopic.cost_gap.difference == pytest.approx(
        myopic.judgement.cost - static.judgement.cost
    )
    assert myopic.cost_gap.interval[1] < 0 and static.cost_gap == (0, (0, 0))
    saved = static.judgement.penalty_cost - myopic.judgement.penalty_cost
    assert myopic.spent_gap.difference == pytest.approx(myopic.cost_gap.difference + saved)
    more = myopic.judgement.delivered - static.judgement.delivered
    assert myopic.delivered_gap.difference == pytest.approx(more)
    promise = myopic.users[0].promise
    assert promise.interval[0] < promise.planned < promise.interval[1]
    assert promise.measured == pytest.approx(promise.planned, abs=0.02) and promise.measured > 0.9


def test_channels_that_are_busy_together_break_the_promise():
    trace = as_trace(np.tile(chains(1000, [0.7], 0), 4))
    (run,) = replay_trace(trace, [(0.5, 0.95)], **PRICES, policies=["myopic"]).runs
    assert run.users[0].promised > 0.95 and run.users[0].promise.verdict == "broken"


def test_an_agent_and_the_oracle_are_replayed_too():
    def commit(observation, action_mask):
        return len(action_mask) - 1

    policies = {"idle": lambda fitted: controller(fitted, commit), "best": "oracle"}
    idle, best = replay_trace(SMALL, [(1, 0.8)], STATION, **PRICES, policies=policies).runs
    assert (idle.judgement.cost, idle.users[0].delivered) == (5, 0)
    assert best.note.startswith("optimal") and best.users[0].guaranteed == 0.6


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_interval_of_a_mean_covers_it(memory):
    series = chains(1000, [0.6] * 400, memory).T.astype(float)
    covered = [low < 0.6 < high for low, high in (mean_limits(row, 0.025) for row in series)]
    assert 0.92 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"policies": ["myopc"]}, "did you mean 'myopic'"),
        ({"policies": []}, "at least one"),
        ({"policies": [hold_first_channel]}, "give a function a name"),
        ({"policies": {"a": lambda instance: None}}, "expected a controller"),
        ({"split": 1}, "split"),
        ({"confidence": 95}, "confidence"),
        ({"penalty": -1}, "penalty"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        replay_trace(SMALL, [(1, 0.8)], **PRICES | options)


def test_the_command_prints_the_figures_of_its_json():
    words = ["replay", str(ROOT / "examples" / "my-trace.csv"), "--ones", "free", "--split", "0.9"]
    words += ["--user", "1:0.9", "--user", "9:0.9", "--switching", "0.5", "--penalty", "5"]
    words += ["--policy", "greedy,myopic"]
    text, data = (CliRunner().invoke(app, words + more).stdout for more in ([], ["--json"]))
    report = json.loads(data)
    myopic = report["runs"][1]
    assert (report["fitted_slots"], report["replayed_slots"]) == (1800, 200)
    served, unserved = myopic["users"]
    for figure in (myopic["judgement"]["cost"], served["promise"]["measured"]):
        assert f"{figure:.4f}" in text
    assert served["promise"]["verdict"] in text
    assert unserved["promise"] is None and "none made" in text
