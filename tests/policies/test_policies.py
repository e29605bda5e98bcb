"""What all policies promise, and those that learn nothing."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import small_instances
from smkp.oracle import solve
from smkp.policies import allocate, allocating
from smkp.problem import MODELS, InputError, Instance, assess, generate, table1
from smkp.search import annealing, limit
from smkp.search.priced import planning
from support import cases

CLASSIC = ["random", "greedy", "rounding", "local-search"]
PRICED = ["price-greedy", "price-search", "rl", "rl-sample", "rl-search"]


@pytest.mark.parametrize("policy", [*CLASSIC, *PRICED, "ppo"])
@settings(max_examples=8)
@given(
    plain=small_instances(channels=5, users=3) | small_instances(channels=3, cells=2),
    model=st.sampled_from(list(MODELS)),
)
def test_a_policy_never_beats_the_oracle_and_feeds_only_whom_it_serves(policy, plain, model):
    instance = Instance.from_dict(plain)
    found, best = allocate(instance, policy, model, admit=True), solve(instance, model, admit=True)
    assert (-found.admitted, found.objective + 1e-9) >= (-best.admitted, best.objective)
    assert all(found.assessment.served[item.user] for item in found.assignments)
    if MODELS[model].two_stage:
        assert found.assessment.own_second_stage.objective >= found.objective - 1e-9


@pytest.mark.parametrize("policy", CLASSIC + PRICED)
def test_failing_to_serve_everybody_has_no_objective(policy):
    result = allocate(table1([(2, 0.9)] * 3), policy)
    assert (result.status, result.objective, result.bound) == ("unknown", None, None)
    assert "of 3 users" in result.reason


@pytest.mark.parametrize("policy", CLASSIC + PRICED)
def test_a_seed_fixes_the_answer(policy):
    (instance,) = generate("k16")
    first, second = (allocate(instance, policy, seed=3) for _ in range(2))
    assert first.allocation == second.allocation


@pytest.mark.parametrize(
    ("policy", "count", "served", "gap"),
    [("greedy", 120, 0.95, 0.10), ("rounding", 120, 0.99, 0.03), ("local-search", 25, 0.99, 0.01)],
)
def test_quality_on_k8_does_not_regress(policy, count, served, gap):
    found = [(allocate(c["instance"], policy), c["optimum"]["het1"]) for c in cases("k8")[:count]]
    gaps = [result.objective / optimum - 1 for result, optimum in found if result.objective]
    assert len(gaps) >= served * count
    assert np.mean(gaps) <= gap


@pytest.mark.parametrize("policy", CLASSIC[1:])
def test_two_stage_policies_beat_the_best_one_stage_plan(policy):
    instance = table1([(1, 0.7)])
    one_stage = assess(instance, solve(instance).allocation, "het2")
    assert allocate(instance, policy, "het2").objective < one_stage.objective - 0.05


def test_an_option_that_the_policy_does_not_take_is_refused():
    with pytest.raises(InputError, match="takes no weights"):
        allocate(table1([(1, 0.7)]), "greedy", weights="somewhere")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("policy", ["rounding", "local-search", "rl-sample", "rl-search"])
def test_an_anytime_policy_has_an_answer_however_short_the_time(policy, model):
    (instance,) = generate("k16", split="validation")
    assert allocate(instance, policy, model, time_limit=1e-6).status == "feasible"


@pytest.mark.parametrize("policy", ["rounding", "local-search", "price-search", "rl-search"])
def test_more_time_is_used_and_improves_on_greedy(policy, monkeypatch):
    """On a clock that each look advances, so that the machine's load does not matter."""
    (instance,) = generate("k32", seed=2, split="validation")
    greedy, ticks = allocate(instance).objective, itertools.count()
    for module in (limit, annealing, planning, allocating):
        monkeypatch.setattr(module, "clock", lambda: next(ticks) / 1000)
    short, long = (allocate(instance, policy, time_limit=seconds) for seconds in (0.02, 0.5))
    assert long.objective < short.objective <= greedy
    assert 0.02 * 0.9 <= short.seconds < 0.1 and 0.45 <= long.seconds < 0.6


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), float("inf"), "1", True])
def test_a_bad_time_limit_is_refused(seconds):
    with pytest.raises(InputError, match="time_limit"):
        allocate(table1([(1, 0.7)]), "local-search", time_limit=seconds)
