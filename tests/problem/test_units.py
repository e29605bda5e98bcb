"""The rule for rates: short decimals are exact, and computed floats may miss by float error."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import binom
from smkp.envs import AllocationEnv
from smkp.oracle import solve
from smkp.problem import InputError, Instance, assess, table1
from smkp.problem.families import TABLE1_STATIONS

FULL_DUPLEX = ({"eta": 0, "cost": 1},)
UNRELATED = [math.pi / 100, math.e / 100]  # beside these, rates have no common divisor


def network(rates, demands, availability=1, alpha=0.9, stations=FULL_DUPLEX):
    odds = np.broadcast_to(availability, len(rates))
    channels = [{"availability": p, "rate": r} for p, r in zip(odds, rates, strict=True)]
    users = [{"rate": demand, "alpha": alpha} for demand in demands]
    cell = {"stations": stations, "channels": channels}
    return Instance.from_dict({"cells": [cell], "users": users})


def first(count):
    return [{"channel": k, "station": 0, "user": 0} for k in range(count)]


def shannon(rng, channels):
    return 0.3 * np.log2(1 + 10 ** (rng.uniform(5, 20, channels) / 10))


SUMS = {  # rates, a demand, and whether their sum meets it
    "thirds": ([1 / 3] * 3, 1, True),
    "thirds from a spreadsheet": ([0.333333333333333] * 3, 1, True),
    "mixed fractions": ([1 / 3, 1 / 6, 0.5], 1, True),
    "a computed demand": ([0.1, 0.2], 0.1 + 0.2, True),
    "float32 rates": (np.float32([0.1, 0.7]), 0.8, True),
    "a float32 demand": ([0.1, 0.7], np.float32(0.8), True),
    "logarithms": ([math.log2(3), math.log2(4 / 3)], 2, True),
    "short decimals": ([0.1, 0.7], 0.8, True),
    "short thirds": ([0.333333333333] * 3, 1, False),
    "a short demand": ([0.1, 0.7], 0.800000000001, False),
    "more than float64 error": ([1 / 3] * 3, 1.00000000001, False),
    "more than float32 error": (np.float32([0.1, 0.7]), 0.800001, False),
}


@pytest.mark.parametrize("others", [[], UNRELATED])
@pytest.mark.parametrize("case", SUMS)
def test_judge_oracle_and_environment_agree_on_a_sum(case, others):
    rates, demand, meets = SUMS[case]
    odds = [1] * len(rates) + [0] * len(others)
    instance = network([*rates, *others], [demand], odds)
    assert assess(instance, first(len(rates))).feasible == meets
    for method in ("bundles", "dep"):
        status = solve(instance, method=method, workers=1).status
        assert status == ("optimal" if meets else "infeasible")
    env = AllocationEnv(instance=instance)
    env.reset(seed=0)
    ended, earned = False, 0.0
    while not ended:
        _, reward, ended, _, _ = env.step(int(env.action_masks().argmax()))
        earned += reward
    assert (earned > -env.penalty) == meets


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("channels", [16, 64, 256])
def test_shannon_rates_reach_their_computed_sum_and_no_more(channels, kind):
    rng = np.random.default_rng(channels)
    for count in (2, 7, channels):
        rates = shannon(rng, channels).astype(kind)
        total = rates[:count].sum()
        beyond = float(total) * (1 + (1e-6 if kind is np.float32 else 2e-11))
        for demand, meets in ((total, True), (beyond, False)):
            instance = network(rates, [demand], stations=TABLE1_STATIONS)
            assert assess(instance, first(count)).feasible == meets


def test_computed_copies_of_short_decimals_count_in_the_same_small_unit():
    tenths = np.arange(1, 31)
    written = network((tenths / 10).tolist(), [1.5, 0.7], stations=TABLE1_STATIONS).units
    for rates in (tenths * 0.1, (tenths / 10).astype(np.float32)):
        assert network(rates, [1.5, 0.7], stations=TABLE1_STATIONS).units == written
    assert written.mbps == 0.025


def test_an_eta_from_decibels_is_solved_and_still_costs_rate():
    stations = [{"eta": 10**-2.5, "cost": 1}, {"eta": 0, "cost": 2}]
    objectives = [solve(network([1], [r], 0.95, stations=stations)).objective for r in (0.5, 1)]
    assert objectives == pytest.approx([0.95, 1.9])


def test_the_least_short_eta_falls_short():
    stations = [{"eta": 1e-20, "cost": 1}]
    assert not assess(network([1], [1], stations=stations), first(1)).feasible


@pytest.mark.parametrize("extreme", [math.pi * 1e-300, math.pi * 1e-9, math.pi * 1e7, 1e15])
def test_one_rate_far_from_the_rest_changes_no_verdict(extreme):
    rates = [math.log2(3), math.log2(4 / 3), extreme]
    for demand, meets in ((2, True), (2.00000001, False)):
        instance = network(rates, [demand])
        assert assess(instance, first(2)).feasible == meets
        alone = assess(instance, [{"channel": 2, "station": 0, "user": 0}])
        assert alone.feasible == (extreme > demand)


def test_only_a_range_too_wide_to_add_is_refused():
    assert not assess(network(UNRELATED, [0.01, 1e15]), first(2)).served[1]
    with pytest.raises(InputError, match="too wide a range"):
        network([math.pi * 1e-9, math.e * 1e-9, 1e9], [5e-9, 1e9])


def test_float32_probabilities_keep_their_ties():
    assert assess(network([1], [1], np.float32(0.9), alpha=0.9), first(1)).feasible
    assert assess(network([1], [1], 0.8, alpha=np.float32(0.8)), first(1)).feasible
    assert not assess(network([1], [1], 0.89999998, alpha=0.9), first(1)).feasible


def test_short_decimals_count_in_their_greatest_common_divisor():
    units = table1([(1.1, 0.7)]).units
    assert (units.mbps, units.pairs[0][0], units.needs) == (0.25, [4, 3, 2], [5])


def test_the_outage_of_unrelated_rates_is_the_sum_over_scenarios():
    rng = np.random.default_rng(0)
    rates, odds = shannon(rng, 10), rng.uniform(0.2, 0.9, 10)
    up = np.array(list(itertools.product((0, 1), repeat=10)))
    reached = [sum(map(Fraction, rates[row == 1])) >= 6 for row in up]
    expected = np.where(up, odds, 1 - odds).prod(axis=1)[reached].sum()
    assert assess(network(rates, [6], odds), first(10)).reliability[0] == pytest.approx(expected)


def test_a_bundle_too_large_to_list_errs_a_little_and_on_the_safe_side():
    rng = np.random.default_rng(0)
    rates, odds = rng.integers(10**5, 2 * 10**5, 50), rng.uniform(0.5, 0.9, 50)
    demand = int(rates @ odds * 0.85)
    mass = np.zeros(rates.sum() + 1)
    mass[0] = 1
    for rate, p, top in zip(rates, odds, np.cumsum(rates) - rates + 1, strict=True):
        moved = mass[:top] * p
        mass[:top] -= moved
        mass[rate : rate + top] += moved
    found = assess(network(rates / 1e5, [demand / 1e5], odds), first(50)).reliability[0]
    assert mass[int(demand * (1 + 10e-6)) :].sum() <= found < mass[demand:].sum()


def test_a_large_bundle_keeps_the_tie_of_all_its_channels():
    rates = shannon(np.random.default_rng(0), 48)
    found = assess(network(rates, [rates.sum()], 0.999), first(48))
    assert found.reliability[0] == pytest.approx(binom.pmf(48, 48, 0.999))
