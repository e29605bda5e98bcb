"""Exports with many-digit rates, on a solver that works in floating point."""

import itertools
import re

import numpy as np
import pytest
from smkp.oracle import export, solve
from smkp.oracle.dep.strict import largest_below
from smkp.problem import Instance
from smkp.problem.families import TABLE1_STATIONS
from support import run_python


def network(channels, users, stations=TABLE1_STATIONS):
    cell = {"stations": stations, "channels": [{"availability": p, "rate": r} for p, r in channels]}
    demands = [{"rate": rate, "alpha": alpha} for rate, alpha in users]
    return Instance.from_dict({"cells": [cell], "users": demands})


SIX_DECIMALS = network(
    zip(
        (0.84, 0.63, 0.96, 0.55, 0.87, 0.93),
        (1.449472, 0.992782, 1.419282, 1.548188, 1.535604, 0.847511),
        strict=True,
    ),
    [(1.5, 0.9), (1, 0.9)],
)
SHANNON = network([(0.9, np.log2(3)), (0.8, np.log2(2.2)), (0.7, np.log2(1.7))], [(1.1, 0.85)])
THIRDS = network([(0.99, 1 / 3)] * 3 + [(0.5, np.pi / 10)], [(1, 0.9)])


def highs_optimum(path):
    """HiGHS runs in a process of its own, since it clashes with the copy inside OR-Tools."""
    printed = run_python(
        "import highspy\n"
        "solver = highspy.Highs()\n"
        "solver.setOptionValue('output_flag', False); solver.setOptionValue('threads', 1)\n"
        f"solver.readModel({str(path)!r}); solver.run()\n"
        "assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal\n"
        "print(solver.getObjectiveValue())"
    )
    return float(printed)


@pytest.mark.parametrize(
    ("instance", "name"), [(SHANNON, "m.lp"), (SHANNON, "m.mps"), (THIRDS, "m.lp")]
)
def test_another_solver_proves_the_same_optimum(tmp_path, instance, name):
    export(instance, tmp_path / name)
    assert highs_optimum(tmp_path / name) == pytest.approx(solve(instance).objective, abs=1e-6)


def test_a_two_stage_program_with_ties_has_the_same_optimum(tmp_path):
    stations = [{"eta": 0, "cost": 1}, {"eta": 0.37, "cost": 0.3}]
    tied = network([(p, 1.4321) for p in (0.4, 0.5, 0.6)], [(2.8642, 0.5)], stations)
    export(tied, tmp_path / "m.lp", "het2")
    assert highs_optimum(tmp_path / "m.lp") == pytest.approx(
        solve(tied, "het2").objective, abs=1e-6
    )


def test_six_decimals_give_rows_near_one_and_the_right_optimum(tmp_path):
    export(SIX_DECIMALS, tmp_path / "m.lp")
    rows = re.findall(r"c_eq9_\d+:(.*?)>=", (tmp_path / "m.lp").read_text(), re.DOTALL)
    largest = [max(map(float, re.findall(r"[-+] ([\d.]+) ", row))) for row in rows]
    assert len(rows) == 2 * 2**6 and all(1 <= value < 2 for value in largest)
    assert highs_optimum(tmp_path / "m.lp") == pytest.approx(1.222633926, abs=1e-6)


def test_the_bound_of_a_strict_row_is_the_largest_sum_below_its_limit():
    rates = np.random.default_rng(0).integers(10**5, 10**6, (4, 2))
    sums = sorted(map(sum, itertools.product(*([0, *row] for row in rates.tolist()))))
    limits = np.array([sums[9], sums[9] + 1, sums[-1] + 10**6, 1])
    assert largest_below(limits, rates).tolist() == [sums[8], sums[9], sums[-1], 0]
