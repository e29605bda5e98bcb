"""The arithmetic of the benchmark's section on two stages."""

from dataclasses import replace

import pytest
from smkp.eval.bench import two_stage
from smkp.eval.bench.two_stage import summary
from smkp.oracle import solve
from smkp.policies import allocate
from smkp.problem import generate, table1


def test_gaps_are_shares_of_the_unit_and_a_failure_is_not_hidden():
    instance = table1([(0.5, 0.7)])
    proved = solve(instance, "het2-strict")
    short = replace(proved, status="feasible", bound=proved.objective - 0.2)
    row = summary([instance] * 2, [proved, short], [1.0, 2.0])
    assert (row["proved"], row["estimated"]) == (1, 0)
    assert (row["mean gap %"], row["worst gap %"]) == pytest.approx((5, 10))
    failed = summary([instance] * 2, [proved, replace(short, status="unknown")], [1, 1])
    assert failed["mean gap %"] == float("inf")


def test_each_estimated_objective_is_drawn_again_on_its_own_draws(monkeypatch):
    monkeypatch.setattr(two_stage, "REDRAWS", 1)
    (instance,) = generate("k32", split="validation")
    found = allocate(instance, "price-greedy", model="het2-strict")
    found = replace(found, bound=found.objective - 1)
    row = summary([instance] * 2, [found] * 2, [1.0, 1.0])
    low, high = found.gap.interval
    assert row["estimated"] == 2 and row["mean gap %"] < row["worst gap %"]
    assert 0 < abs(row["mean gap %"] / 100 - found.gap.difference) < high - low
