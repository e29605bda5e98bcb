"""The judge, against the plain reference."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import Reference, small_instances
from smkp.problem import MODELS, InputError, Instance, assess, recourse, simulate, table1

TWO_STAGE = ["het2", "het2-strict"]


def network(availability, users, rates=None, cells=1):
    channels = [
        {"availability": p, "rate": r}
        for p, r in zip(availability, rates or itertools.repeat(1), strict=False)
    ]
    cell = {"stations": [{"eta": 0, "cost": 1}], "channels": channels}
    demands = [{"rate": rate, "alpha": alpha} for rate, alpha in users]
    return Instance.from_dict({"cells": [cell] * cells, "users": demands})


def owned(*owners, cell=0):
    return [{"cell": cell, "channel": k, "station": 0, "user": m} for k, m in enumerate(owners)]


def draw_allocation(data, reference):
    stations = [len(reference.data["cells"][n]["stations"]) for n, _ in reference.places]
    options = [[*itertools.product(reference.users, range(s)), None] for s in stations]
    return tuple(data.draw(st.sampled_from(choices)) for choices in options)


@pytest.mark.parametrize("model", MODELS)
@given(plain=small_instances(channels=4) | small_instances(channels=2, cells=2), data=st.data())
def test_assess_agrees_with_enumeration(model, plain, data):
    reference = Reference(plain)
    allocation = draw_allocation(data, reference)
    found = assess(Instance.from_dict(plain), reference.assignments(allocation), model)
    assert found.exact
    assert found.objective == pytest.approx(float(reference.objective(allocation, model)))
    for user in reference.users:
        assert found.served[user] == reference.served(allocation, user, model)
        outage = max(reference.outages(allocation, user, model))
        assert found.reliability[user] == pytest.approx(float(1 - outage), abs=1e-12)


@pytest.mark.parametrize("model", TWO_STAGE)
@given(plain=small_instances(channels=5, users=3), data=st.data())
def test_recourse_earns_the_most_and_then_satisfies_the_most(model, plain, data):
    reference = Reference(plain)
    allocation = draw_allocation(data, reference)
    up = [data.draw(st.sampled_from([1, 1, 0])) for _ in allocation]
    found = recourse(Instance.from_dict(plain), reference.assignments(allocation), up, model)
    credit, satisfied = reference.recourse(allocation, up, model)
    assert found.proved
    assert found.credit == pytest.approx(float(credit))
    assert sum(found.satisfied) == satisfied


def test_a_tie_holds_and_the_least_excess_does_not():
    channels = [0.4, 0.5, 0.6]
    assert assess(network(channels, [(2, 0.5)]), owned(0, 0, 0)).feasible
    assert not assess(network(channels, [(2, 0.500000002)]), owned(0, 0, 0)).feasible


def test_rates_are_added_as_decimals():
    assert assess(network([1, 1], [(0.8, 1)], [0.1, 0.7]), owned(0, 0)).feasible
    assert not assess(network([1, 1], [(0.300000000001, 1)], [0.1, 0.2]), owned(0, 0)).feasible


def test_alpha_one_allows_no_outage_however_unlikely():
    assert not assess(network([0.999999] * 80, [(1, 1)]), owned(*[0] * 80)).feasible


def test_many_awkward_rates_match_a_sum_over_scenarios():
    rng = np.random.default_rng(0)
    micro, odds = rng.integers(500_000, 1_500_000, 14), rng.uniform(0.2, 0.9, 14)
    up = np.array(list(itertools.product((0, 1), repeat=14)))
    expected = np.where(up, odds, 1 - odds).prod(axis=1)[up @ micro >= 7_123_456].sum()
    instance = network(odds.tolist(), [(7.123456, 0.5)], (micro / 10**6).tolist())
    assert assess(instance, owned(*[0] * 14)).reliability[0] == pytest.approx(expected, abs=1e-12)


def test_figure_2_per_cell_guarantees_multiply():
    instance, allocation = network([0.7], [(1, 0.7)], cells=2), owned(0) + owned(0, cell=1)
    per_cell, joint = assess(instance, allocation, "het1"), assess(instance, allocation, "hom")
    assert per_cell.feasible
    assert per_cell.reliability == pytest.approx([0.7])
    assert not joint.feasible
    assert joint.reliability == pytest.approx([0.49])


def test_each_cell_has_its_own_alpha_except_under_hom():
    instance, allocation = network([0.7], [(1, [0.6, 0.8])], cells=2), owned(0) + owned(0, cell=1)
    assert assess(instance, allocation).margin == pytest.approx([-0.1])
    with pytest.raises(InputError, match=r"users\[0\].alpha"):
        assess(instance, allocation, "hom")


def test_dissatisfaction_and_shortage_before_and_after_recourse():
    instance = network([1, 0.5, 0.6], [(1, 0.5), (1, 0.5)])
    stage = assess(instance, owned(0, 0, 1), "het2-strict").second_stage
    assert stage.dissatisfaction_before == pytest.approx([0, 0.4])
    assert stage.dissatisfaction_after == pytest.approx([0, 0.2])
    assert stage.shortage_after == pytest.approx([0, 0.2])


def test_a_large_expectation_is_an_estimate_whose_interval_holds_the_truth():
    found = assess(network([0.5] * 20, [(8, 0.7)]), owned(*[0] * 20), "het2-strict")
    satisfied = sum(math.comb(20, n) for n in range(8, 21)) / 2**20
    low, high = found.second_stage.interval
    assert not found.exact
    assert low < 10 - satisfied * 12 * 0.4 < high


def test_a_rule_is_scored_beside_the_best_recourse_and_may_not_cheat():
    instance, allocation = network([0.9, 0.9], [(1, 0.5)]), owned(0, 0)
    found = assess(instance, allocation, "het2", lambda _, up: np.full(up.shape, -1))
    assert found.objective < found.own_second_stage.objective == found.cost
    with pytest.raises(InputError, match=r"\(40\)"):
        assess(instance, allocation, "het2", lambda _, up: np.full(up.shape, -2))


@pytest.mark.parametrize("model", ["het1", "hom"])
def test_simulation_brackets_the_exact_reliability(model):
    instance = table1([(1, 0.5), (2, 0.5)], cells=2)
    allocation = owned(0, 1, 0, 1, 1) + owned(1, 0, 1, 0, 1, cell=1)
    intervals = simulate(instance, allocation, model).interval
    exact = assess(instance, allocation, model).reliability
    for (low, high), reliability in zip(intervals, exact, strict=True):
        assert low < reliability < high < low + 0.02


@pytest.mark.parametrize(
    ("allocation", "message"),
    [
        (owned(0) + owned(0), r"assignments\[1\]: channel 0 of cell 0 is assigned twice"),
        (owned(0, 3), r"assignments\[1\].user: found 3"),
        (owned(0, cell=1), r"assignments\[0\].cell"),
    ],
)
def test_an_impossible_allocation_is_refused(allocation, message):
    with pytest.raises(InputError, match=message):
        assess(table1([(1, 0.7)]), allocation)
