"""The intervals hold the true mean as often as they say, or are marked.

k8_gaps.json has the gaps of three policies on about a thousand validation draws of `k8`, which
serve as populations to sample tables from.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from smkp.eval.reporting.intervals import bootstrap, clopper_pearson, stratified

MEASURED = json.loads(Path(__file__).with_name("k8_gaps.json").read_text())
POPULATIONS = {
    policy: np.concatenate([np.zeros(gaps["zeros"]), gaps["others"]])
    for policy, gaps in MEASURED.items()
}
# A paired difference: mostly zero, sometimes a gain and seldom a loss.
POPULATIONS["paired"] = np.concatenate([-POPULATIONS["greedy"], POPULATIONS["rounding"]])
POPULATIONS["never zero"] = np.random.default_rng(0).exponential(size=5000)
TABLES = 600


def simulate(name, instances):
    """For many tables, whether the interval holds the mean and whether it is shown unmarked."""
    population, rng = POPULATIONS[name], np.random.default_rng(instances)
    found = [bootstrap(rng.choice(population, instances)) for _ in range(TABLES)]
    holds = np.array([e.low <= population.mean() <= e.high for e in found])
    return holds, np.array([e.reliable and not math.isnan(e.low) for e in found])


@pytest.mark.parametrize("instances", [10, 20, 50, 200])
@pytest.mark.parametrize("name", POPULATIONS)
def test_an_unmarked_interval_seldom_misses(name, instances):
    holds, unmarked = simulate(name, instances)
    misses = int((unmarked & ~holds).sum())
    assert misses <= stats.binom.ppf(0.99, TABLES, 0.05)
    if unmarked.sum() >= 100:
        assert holds[unmarked].mean() >= 0.91


@pytest.mark.parametrize(("name", "instances"), [("greedy", 50), ("rounding", 200)])
def test_ordinary_tables_get_unmarked_intervals_that_are_not_needlessly_wide(name, instances):
    holds, unmarked = simulate(name, instances)
    assert unmarked.mean() > 0.99
    assert 0.94 <= holds.mean() <= 0.99


def test_with_many_values_it_is_the_usual_bootstrap():
    values = np.random.default_rng(1).exponential(size=2000)
    theirs = stats.bootstrap(
        (values,), np.mean, method="percentile", n_resamples=2000, random_state=2
    )
    assert bootstrap(values)[1:3] == pytest.approx(tuple(theirs.confidence_interval), abs=0.01)


def test_too_little_evidence_gives_no_interval():
    assert math.isnan(bootstrap([1, 2, 3, 4, math.nan]).low)
    assert math.isnan(bootstrap(np.zeros(200)).high)
    assert bootstrap([0] * 6 + [1], least=0).low >= 0


@pytest.mark.parametrize("hits", [0, 17, 20])
def test_the_interval_for_met_agrees_with_scipy(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(method="exact")
    assert clopper_pearson(np.arange(20) < hits)[1:3] == pytest.approx(tuple(expected), abs=1e-6)


def test_the_interval_over_paths_is_students():
    costs = np.random.default_rng(2).normal(size=30)
    expected = stats.ttest_1samp(costs, 0).confidence_interval()
    assert stratified([costs])[1:3] == pytest.approx(tuple(expected))
    twice = stratified([costs, costs + 100])  # what differs between the instances is no chance
    assert twice.high - twice.mean == pytest.approx((expected.high - costs.mean()) / math.sqrt(2))
