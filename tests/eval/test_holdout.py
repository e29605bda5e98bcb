"""Promises judged on held-out slots, and intervals under correlation in time."""

import json

import numpy as np
import pytest
from scipy.stats import binomtest
from smkp.cli.app import app
from smkp.eval.holdout import holdout
from smkp.eval.spectrum.intervals import correlation_time, effective_slots, lower_limit, upper_limit
from smkp.problem import InputError, Instance, assess
from smkp.problem.traces import Trace, read_trace
from support import ROOT
from typer.testing import CliRunner

EXAMPLE = ROOT / "examples" / "my-trace.csv"


def bursts(rng, slots, availability, stay):
    """Independent channels, each of which is drawn anew in a slot with probability 1 - stay."""
    shape = slots, len(availability)
    drawn = np.where(rng.random(shape) >= stay, np.arange(slots)[:, None], 0)
    return np.take_along_axis(rng.random(shape) < availability, np.maximum.accumulate(drawn), 0)


def as_trace(free):
    return Trace(tuple(map(str, range(free.shape[1]))), free, np.zeros_like(free))


def test_the_limits_are_clopper_and_pearsons():
    for hits in (0, 7, 40):
        limits = lower_limit(hits / 40, 40, 0.025), upper_limit(hits / 40, 40, 0.025)
        assert limits == pytest.approx(tuple(binomtest(hits, 40).proportion_ci()))


@pytest.mark.parametrize("stay", [0, 0.5, 0.9])
def test_the_correlation_time_is_the_chains(stay):
    series = bursts(np.random.default_rng(0), 10**5, [0.6], stay)[:, 0]
    assert correlation_time(series * 1.0)[0] == pytest.approx((1 + stay) / (1 - stay), rel=0.1)


@pytest.mark.parametrize("stay", [0, 0.9, 0.98])
@pytest.mark.parametrize("availability", [0.5, 0.8])
def test_intervals_cover_the_truth_where_binomial_ones_do_not(stay, availability):
    rng, truth, covered = np.random.default_rng(0), 1 - (1 - availability) ** 3, []
    for _ in range(200):
        rates = bursts(rng, 2500, [availability] * 3, stay).sum(axis=1) * 1.0
        share, sizes = (rates >= 1).mean(), (effective_slots(rates >= 1, rates, 0.025), 2500)
        covered.append(
            [lower_limit(share, n, 0.025) <= truth <= upper_limit(share, n, 0.025) for n in sizes]
        )
    ours, binomial = np.mean(covered, axis=0)
    assert ours >= 0.95
    assert stay == 0 or binomial < 0.7


def test_plans_are_judged_on_the_rest_as_assess_would():
    trace, users = read_trace(EXAMPLE, ones="free"), [(1, 0.9), (0.5, 0.7)]
    report = holdout(trace, users, split=0.6, tighten=True)
    rest = as_trace(trace.free[1200:]).to_instance(users)
    assert [trial.name for trial in report.trials] == ["independent", "measured", "tightened"]
    for trial in report.trials:
        judged = assess(rest, trial.result.allocation).reliability
        assert [promise.measured for promise in trial.promises] == pytest.approx(judged)
    assert report.trials[0].promises[0].verdict == "broken"


def test_no_plan_sees_the_held_out_slots():
    free = read_trace(EXAMPLE, ones="free").free
    jammed = np.vstack([free[:1000], np.zeros_like(free[1000:])])
    calm, bad = (holdout(as_trace(f), [(1, 0.9)], tighten=True).trials for f in (free, jammed))
    assert [trial.result.allocation for trial in calm] == [trial.result.allocation for trial in bad]
    assert [trial.promises[0].measured for trial in bad] == [0, 0, 0]


def test_tightened_plans_keep_the_promise_that_measured_ones_often_break():
    rng, availability, broken = np.random.default_rng(0), np.linspace(0.5, 0.8, 8), []
    for _ in range(60):
        trace = as_trace(bursts(rng, 1600, availability, 0.7))
        data = trace.to_instance([(1, 0.9)]).independent().to_dict()
        data["cells"][0]["channels"] = [{"availability": p} for p in availability]
        truth = Instance.from_dict(data)
        _, *trials = holdout(trace, [(1, 0.9)], tighten=True).trials
        broken.append([not assess(truth, trial.result.allocation).feasible for trial in trials])
    measured, tightened = np.mean(broken, axis=0)
    assert measured > 0.3 and tightened <= 0.05


def test_a_short_trace_cannot_show_a_high_alpha_and_an_impossible_one_has_no_plan():
    trace = as_trace(np.ones((40, 2), bool))
    assert "too few to show 0.99" in holdout(trace, [(1, 0.99)], tighten=True).trials[2].reason
    for trial in holdout(trace, [(5, 0.5)], tighten=True).trials:
        assert not trial.promises and trial.reason.startswith("infeasible")


@pytest.mark.parametrize("option", [{"split": 1}, {"split": 0.001}, {"confidence": 95}])
def test_shares_out_of_range_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        holdout(as_trace(np.ones((40, 2), bool)), [(1, 0.9)], **option)


def test_a_file_name_in_place_of_a_trace_is_refused():
    with pytest.raises(InputError, match="read_trace"):
        holdout(str(EXAMPLE), [(1, 0.9)])


def test_the_command_prints_a_table_or_json():
    words = ["holdout", str(EXAMPLE), "--ones", "free", "--user", "1:0.9", "--tighten"]
    report = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    rows = CliRunner().invoke(app, words).stdout.splitlines()[-3:]
    assert report["format"] == 1
    for row, trial in zip(rows, report["trials"], strict=True):
        (promise,) = trial["promises"]
        assert {trial["name"], f"{promise['measured']:.4f}", promise["verdict"]} < set(row.split())
