"""The bound and the limits of the oracle under `multistage`."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle_support import Countdown
from smkp.oracle import solve
from smkp.oracle.multistage import relaxation, solving
from smkp.oracle.multistage.bounds import lone_bound, lower_limit, sampled_bound, summed_bound
from smkp.oracle.multistage.induction import Induction, solve_by_induction
from smkp.oracle.multistage.prices import Prices
from smkp.oracle.multistage.standing import Standing
from smkp.oracle.multistage.tree import expected_cost, solve_on_tree
from smkp.problem import FAMILIES, InputError, Instance, TooLargeError, generate
from smkp.problem.multistage.cells import staged_cells
from smkp.search.limit import Limit
from smkp.search.multistage import slots
from smkp.search.multistage.holdings import tabulate_holdings
from smkp.search.multistage.slots import REPAIR, THOROUGH, SlotSolver
from stages_reference import optimum, staged_instances
from support import cases

ROUNDING = 1e-9


def drawn(channels, users=2, **changes):
    family = replace(FAMILIES["stages-k8"], channels=channels, users=(users, users), **changes)
    return generate(family, 1, seed=4)[0]


def with_optimum(instance):
    return staged_cells(instance)[0], solve(instance, "multistage", paths=1).objective


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(relaxation, "FIRST_CHANNEL_SLOTS", 256)


@settings(max_examples=40)
@given(staged_instances(channels=4, users=3), st.booleans(), st.sampled_from([REPAIR, THOROUGH]))
def test_any_prices_give_a_bound(data, whole, effort):
    cell, least = with_optimum(Instance.from_dict(data))
    rng, start = np.random.default_rng(0), Prices.start(cell, whole)
    assert lone_bound(cell) <= least + ROUNDING
    for table in (start.table, rng.integers(2, size=start.table.shape) * cell.switching):
        bound, done = summed_bound(SlotSolver(cell, effort), replace(start, table=table), Limit())
        assert done
        assert bound <= least + ROUNDING


@settings(max_examples=12)
@given(staged_instances(channels=3) | staged_instances(channels=2, cells=2))
def test_the_forced_bound_is_proved_and_under_the_optimum(data):
    result, least = solve(Instance.from_dict(data), "multistage", "relaxation"), optimum(data)
    assert result.bound <= least + ROUNDING
    assert result.bound_confidence is None
    assert result.exact == (result.status == "optimal")
    assert not result.exact or result.objective == pytest.approx(least)


def test_the_forced_bound_loses_at_most_half_of_what_free_switching_does():
    case = cases("stages-k8")[3]
    cell, least = staged_cells(case["instance"])[0], case["optimum"]["multistage"]
    free = cell._replace(switching=0.0)
    plain, _ = summed_bound(SlotSolver(free, THOROUGH), Prices.start(free, False), Limit())
    bound = solve(case["instance"], "multistage", "relaxation", paths=1).bound
    assert max(0.87 * least, (least + plain) / 2) <= bound <= least


@pytest.mark.parametrize("exact_channels", [10, 0])
@pytest.mark.parametrize("asks", [0, 1, 3, 10, 40, 100, 130, 150, 200, 280, 400])
def test_the_relaxation_cut_short_has_a_rule_and_a_bound(
    asks, exact_channels, little_work, monkeypatch
):
    monkeypatch.setattr(slots, "EXACT_CHANNELS", exact_channels)
    (cell, least), standing = with_optimum(drawn(4, slots=4)), Standing()
    relaxation.solve_by_relaxation([(cell, standing)], 1, 0.01, Countdown(asks))
    assert 0 < standing.bound <= least <= expected_cost(cell, standing.rule) + ROUNDING
    assert not standing.closed


@pytest.mark.parametrize("method", [solve_by_induction, solve_on_tree])
def test_an_exact_method_cut_short_claims_no_more_than_it_has(method):
    (cell, least), closed = with_optimum(drawn(2, slots=3)), []
    for asks in (0, 2, 5, 9, 13, 100, 10_000):
        method(cell, standing := Standing(), Countdown(asks))
        assert standing.bound <= least + ROUNDING
        assert not standing.closed or standing.objective == pytest.approx(least)
        closed.append(standing.closed)
    assert (closed[0], closed[-1]) == (False, True)


def test_each_step_of_the_induction_encloses_the_optimum_and_its_own_rule():
    cell, least = with_optimum(drawn(4, slots=8, switching=1.0))
    induction = Induction(cell, tabulate_holdings(cell, Limit()))
    while not induction.finished:
        induction.step(Limit())
        assert induction.bound <= least + ROUNDING
        assert least - ROUNDING <= expected_cost(cell, induction.rule)
        assert expected_cost(cell, induction.rule) <= induction.ceiling + ROUNDING


@pytest.mark.parametrize("count", [5, 200])
def test_the_confidence_limit_holds_for_skewed_draws(count):
    rng = np.random.default_rng(0)
    limits = [lower_limit(1 + 50.0 * (rng.random(count) < 0.02), 0.1) for _ in range(200)]
    assert np.mean(np.array(limits) > 2) <= 0.1
    assert np.median(limits) > 0.3


def test_the_sampled_bound_lies_just_under_the_summed_one():
    cell, rng = staged_cells(drawn(6))[0], np.random.default_rng(0)
    solver, prices = SlotSolver(cell, THOROUGH), Prices.start(cell, False)
    prices = replace(prices, table=rng.random(prices.table.shape) * cell.switching)
    summed, _ = summed_bound(solver, prices, Limit())
    assert 0.85 * summed < sampled_bound(solver, prices, 4000, 0.01, rng, Limit()) < summed


def test_a_large_cell_gets_a_sampled_bound_and_is_never_optimal(little_work):
    result = solve(drawn(20, slots=6), "multistage", paths=8)
    assert (result.status, result.exact, result.bound_confidence) == ("feasible", False, 0.99)
    assert 0 < result.bound < result.interval[0] < result.objective == result.judgement.cost
    assert "too large" in result.reason


def test_with_no_time_there_is_still_a_controller_and_a_bound():
    case = cases("stages-k8")[6]
    result = solve(case["instance"], "multistage", time_limit=0, paths=4)
    assert (result.status, result.exact, result.reason) == ("feasible", False, "time limit reached")
    assert 0 < result.bound <= case["optimum"]["multistage"]
    assert result.controller(0, [[1] * 8], [])


def test_the_time_given_is_used_with_progress_until_ctrl_c():
    reports = []

    def progress(seconds, objective, bound):
        if objective is not None:
            reports.append(bound)
            if len(reports) == 1:
                os.kill(os.getpid(), signal.SIGINT)

    result = solve(drawn(4, slots=4), "multistage", "relaxation", 1e6, progress=progress, paths=2)
    assert (result.status, result.reason) == ("feasible", "interrupted")
    assert result.bound >= reports[0] > 0


def test_memory_is_checked_before_the_induction(monkeypatch):
    with pytest.raises(TooLargeError, match=r"needs about .* GB"):
        solve(drawn(64, users=12), "multistage", "induction")
    monkeypatch.setattr(solving, "_allowed_bytes", lambda: 1000)
    assert solve(drawn(3), "multistage", paths=1).solver == "relaxation"


@pytest.mark.parametrize(
    ("options", "words"),
    [({"method": "dep"}, "scenario tree"), ({"method": "bundles"}, "induction")],
)
def test_a_method_that_does_not_fit_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        solve(drawn(8), "multistage", **options)
