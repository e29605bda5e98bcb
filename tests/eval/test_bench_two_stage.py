"""The arithmetic of the benchmark's section on two stages."""

from dataclasses import replace

import pytest
from smkp.eval.bench.two_stage import summary
from smkp.oracle import solve
from smkp.problem import table1


def test_gaps_are_shares_of_the_unit_and_a_failure_is_not_hidden():
    proved = solve(table1([(0.5, 0.7)]), "het2-strict")
    short = replace(proved, status="feasible", bound=proved.objective - 0.2)
    row = summary([proved, short], [1.0, 2.0])
    assert (row["proved"], row["estimated"]) == (1, 0)
    assert (row["mean gap %"], row["worst gap %"]) == pytest.approx((5, 10))
    assert summary([proved, replace(short, status="unknown")], [1, 1])["mean gap %"] == float("inf")
