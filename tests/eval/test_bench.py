"""The benchmark's arithmetic and pictures. Its times are never asserted."""

import pandas as pd
from smkp.eval.bench import exact, heuristics, learning, sections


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


def test_learned_policies_stand_beside_greedy(monkeypatch):
    monkeypatch.setattr(learning, "WORK", learning.WORK[:1])
    assert learning.learned(quick=True)["policy"].tolist() == ["greedy", "rl", "rl-sample"]
