"""The two-stage bounds and the search that they prune, forced on sizes that can be enumerated."""

import itertools
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle_support import Countdown
from reference import Reference
from smkp.eval.suites.suite import load_suite
from smkp.oracle.dispatch import solve_bundles
from smkp.oracle.incumbent import Incumbent
from smkp.oracle.two_stage import (
    branch_and_bound,
    completion_bounds,
    lagrangian,
    plan_listing,
    reduced_cost_search,
)
from smkp.oracle.two_stage.completion_bounds import least_value, list_completions
from smkp.oracle.two_stage.lagrangian import Floors
from smkp.oracle.two_stage.plan_values import new_valuer, objectives
from smkp.oracle.two_stage.pricing import LEFT_OUT, bundles_under, lowest_bundles
from smkp.oracle.two_stage.recourse_bounds import bounds_of_listed, list_recourse_bounds
from smkp.oracle.two_stage.solve import solve_two_stage
from smkp.problem import MODELS, generate
from smkp.problem.parts import FREE, Plan
from smkp.search.limit import Limit
from smkp.search.two_stage import relaxation as relaxation_module
from smkp.search.two_stage.master import Master
from smkp.search.two_stage.relaxation import Prices, Relaxation
from smkp.search.two_stage.valuation import bundle_value, workspace
from smkp.search.two_stage_search import Objective
from support import cases
from two_stage_support import TWO_STAGE, instances, part_of

LEVELS = st.sampled_from([48, 3])


@contextmanager
def forced(levels=48):
    """Take away the search over all bundles, and make the search for plans brief."""
    with (
        mock.patch.object(branch_and_bound, "MOST_CHANNELS", 0),
        mock.patch.object(relaxation_module, "MOST_LEVELS", levels),
        mock.patch("smkp.search.two_stage.annealing.TURN", 5),
        mock.patch("smkp.search.models.TWO_STAGE_STEPS", 10),
    ):
        yield


def solved(model, part, limit=None):
    incumbent = Incumbent(MODELS[model], part)
    solve_two_stage(incumbent, limit or Limit(workers=1), solve_bundles)
    return incumbent


def by_tables(model, part):
    incumbent = Incumbent(MODELS[model], part)
    branch_and_bound.search_all_bundles(incumbent, Limit(workers=1))
    return incumbent


def priced_bound(model, part, rounds, limit=None):
    master = Master(Relaxation(MODELS[model], part), np.random.default_rng(0))
    master.generate(rounds, 1, Limit(workers=1))
    floors = Floors(master)
    floors.tighten(0, limit or Limit(workers=1))
    return floors.bound


@settings(max_examples=60)
@given(plain=instances(channels=6, stations=2), tolerance=st.sampled_from([1, 0.05, 0.001]))
def test_pricing_meets_every_bundle_under_the_cutoff(plain, tolerance):
    part, rng, limit = part_of(plain), np.random.default_rng(0), Limit(workers=1)
    master = Master(Relaxation(MODELS["het2"], part), rng)
    channel = rng.choice([0, 0.1, 0.5], len(part.cell))[master.group]
    terms = master.relaxation.terms(0, Prices(channel, master.prices.transfer))
    values, work = {}, workspace(terms)
    for stations in itertools.product(range(LEFT_OUT, part.cost.shape[1]), repeat=len(part.cell)):
        pairs = np.flatnonzero(np.array(stations)[terms.channel] == terms.station)
        values[stations] = bundle_value(terms, pairs, len(pairs), work)
    finite = sorted(value for value in values.values() if value < np.inf)
    cutoff = (finite[len(finite) // 4] if finite else 0) + 1.234e-6
    least = min([*finite, cutoff])
    completions = list_completions(terms, cutoff, 1.0, tolerance, limit)
    listed = bundles_under(terms, completions, len(part.cell), cutoff, 10**4, limit)
    assert listed.complete
    assert sorted(map(tuple, listed.stations)) == [b for b in values if values[b] < cutoff]
    assert min(least_value(terms, completions), cutoff) <= least + 1e-12
    lowest = lowest_bundles(terms, completions, master.group, cutoff, 10**9, limit)
    assert lowest.complete
    assert lowest.cutoff == pytest.approx(least, abs=1e-12)
    if len(listed.values) > 1:
        assert not bundles_under(terms, completions, len(part.cell), cutoff, 1, limit).complete
        assert not lowest_bundles(terms, completions, master.group, cutoff, 1, limit).complete


@pytest.mark.parametrize("model", TWO_STAGE)
@settings(max_examples=25)
@given(plain=instances(3, stations=2) | instances(3, stations=2, listed=True), levels=LEVELS)
def test_the_forced_search_agrees_with_enumeration_in_fractions(model, plain, levels):
    expected, part = Reference(plain).optimum(model), part_of(plain)
    with forced(levels):
        incumbent = solved(model, part)
    assert incumbent.infeasible == (expected is None)
    if expected:
        assert incumbent.bound <= expected[1] + 1e-9 <= incumbent.objective + 2e-9
        assert incumbent.closed or "scenarios" in plain


@pytest.mark.parametrize("model", TWO_STAGE)
@settings(max_examples=30)
@given(plain=instances(channels=6), levels=LEVELS, asks=st.integers(0, 60))
def test_the_bound_and_the_pruned_search_agree_with_the_tables(model, plain, levels, asks):
    part = part_of(plain)
    truth = by_tables(model, part)
    if truth.found:
        with forced(levels):
            assert priced_bound(model, part, 1 + asks % 5) <= truth.objective + 1e-9
            assert priced_bound(model, part, 3, Countdown(asks)) <= truth.objective + 1e-9
            incumbent = solved(model, part)
        assert incumbent.closed
        assert incumbent.objective == pytest.approx(truth.objective, abs=1e-8)


@pytest.mark.parametrize("model", TWO_STAGE)
@settings(max_examples=15)
@given(plain=instances(channels=6, listed=True), asks=st.integers(0, 60))
def test_listed_scenarios_get_a_valid_bound_when_cut_short(model, plain, asks):
    part = part_of(plain)
    truth = by_tables(model, part)
    with forced():
        incumbent = solved(model, part, Countdown(asks))
    assert not truth.found or incumbent.bound <= truth.objective + 1e-9


@pytest.mark.parametrize("model", TWO_STAGE)
def test_the_pruned_search_cut_short_anywhere_keeps_a_valid_bound(model, monkeypatch):
    part = part_of(next(i for i in generate("k8", 9, split="validation") if len(i.users) == 3))
    optimum, whole = by_tables(model, part).objective, Countdown(10**9)
    monkeypatch.setattr(plan_listing, "MOST_PLANS", 3)  # so that boxes are split
    with forced():
        assert solved(model, part, whole).objective == pytest.approx(optimum)
        stops = np.linspace(0, 10**9 - whole.asks, 10).astype(int).tolist()
        bounds = [solved(model, part, Countdown(asks)).bound for asks in stops]
    assert max(bounds) <= optimum + 1e-9
    assert len(set(bounds)) > 2


@pytest.mark.parametrize("model", TWO_STAGE)
def test_floors_hold_when_the_lists_have_no_room_and_searches_fail(model, monkeypatch):
    part = part_of(next(i for i in generate("k8", 9, split="validation") if len(i.users) == 3))
    exact = priced_bound(model, part, 5)
    monkeypatch.setattr(completion_bounds, "MOST_ENTRIES", 1)
    for name, value in (("LEAST_STEPS", 20), ("TAIL_STEPS", 1), ("FIRST_WORK", 200)):
        monkeypatch.setattr(lagrangian, name, value)
    assert -np.inf < priced_bound(model, part, 5) < exact <= by_tables(model, part).objective


@pytest.mark.parametrize("model", TWO_STAGE)
@settings(max_examples=40)
@given(plain=instances(channels=8) | instances(channels=8, listed=True))
def test_a_plan_is_given_up_only_if_its_objective_is_not_under_the_cutoff(model, plain):
    part, rng = part_of(plain), np.random.default_rng(0)
    channels, stations = part.cost.shape
    owners = rng.integers(FREE, len(part.need), (8, channels))
    on = rng.integers(stations, size=owners.shape)
    objective = Objective(MODELS[model], part, rng, np.inf, 2**62)
    truth = np.array([objective(Plan(*plan)) for plan in zip(owners, on, strict=True)])
    valuer = new_valuer(MODELS[model], part)
    for cutoff in (np.inf, *(truth + 1e-7), *(truth - 1e-7)):
        expected = np.where(truth < cutoff, truth, np.inf)
        values = objectives(part, owners, on, valuer, float(cutoff))
        np.testing.assert_allclose(values, expected, atol=1e-10)


def test_too_many_bundles_to_list_leave_a_bound_and_no_proof(monkeypatch):
    part = part_of(next(i for i in generate("k8", 9, split="validation") if len(i.users) == 3))
    optimum = by_tables("het2-strict", part).objective
    monkeypatch.setattr(reduced_cost_search, "MOST_LISTED", 1)
    with forced():
        incumbent = solved("het2-strict", part)
    assert not incumbent.closed
    assert incumbent.bound < optimum


@pytest.mark.parametrize("model", TWO_STAGE)
@settings(max_examples=25)
@given(plain=instances(channels=5))
def test_listed_bundles_get_the_figures_of_the_tables(model, plain):
    part, limit = part_of(plain), Limit(workers=1)
    channels, stations = part.cost.shape
    for user, some in enumerate(list_recourse_bounds(MODELS[model], part, limit)):
        if len(some.bundle):
            digits = some.bundle[:, None] // (stations + 1) ** np.arange(channels) % (stations + 1)
            again = bounds_of_listed(MODELS[model], part, user, digits - 1, some.net, limit)
            again = again.take(np.argsort(again.bundle))
            for name in ("bundle", "mask", "net", "released", "offers", "wants"):
                np.testing.assert_allclose(getattr(again, name), getattr(some, name), atol=1e-12)


@pytest.mark.parametrize("model", TWO_STAGE)
def test_the_priced_bound_is_under_and_near_the_proved_optima(model):
    known = [(case["instance"], case["optimum"][model]) for case in cases("k8-adaptive")[:8]]
    for name, count in (("k8", 8), ("k12", 3)):
        answers = [(entry.instance, entry.reference(model)) for entry in load_suite(name)]
        known += [(i, r.objective) for i, r in answers if r and r.status == "optimal"][:count]
    gaps = [best - priced_bound(model, part_of(i), 60) for i, best in known if best is not None]
    assert min(gaps) >= -1e-8
    assert np.median(gaps) < 0.15
