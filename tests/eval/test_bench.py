"""The benchmark's arithmetic and pictures. Its times are never asserted."""

import numpy as np
import pandas as pd
import pytest
from smkp.eval.bench import exact, heuristics, learning, sections
from smkp.oracle import solve
from smkp.policies import allocate
from smkp.problem import generate


def test_scaling_rows_make_a_table_and_a_picture(tmp_path):
    works = [exact.Work("k8", 3, 30), exact.Work("k16", 1, 30, method="dep")]
    table = pd.DataFrame(map(exact.measure, works))
    assert table.loc[0, ["proved", "mean gap %"]].tolist() == [3, 0]
    assert table.loc[1, "note"].startswith("refused")
    sections.save("scaling", table, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"scaling.csv", "scaling.png"}


def test_no_heuristic_is_shown_under_the_optimum():
    table = heuristics.quality(quick=True).set_index("policy")
    assert table["gap to"].eq("optimum").all()
    assert (table["mean gap %"] > -1e-9).all()


def test_learned_policies_are_paired_with_their_rivals():
    table = learning.learned(quick=True)
    assert table["policy"].tolist() == [*learning.ONE_PASS, *learning.BASELINES]
    instances = generate("k8", 6, exact.SEED)
    rl, greedy = (np.array([allocate(i, p).objective for i in instances]) for p in ("rl", "greedy"))
    best = np.array([solve(instance, workers=1).objective for instance in instances])
    assert table.loc[0, "mean gap %"] == pytest.approx(100 * np.mean(rl / best - 1))
    assert table.loc[2, "over first"] == pytest.approx(100 * np.mean((greedy - rl) / best))
    assert table.loc[[0, 2, 3], "pairs"].tolist() == [0, 6, 0]
