"""The benchmark's rows for the model `multistage`."""

from smkp.eval.bench import multistage
from smkp.policies import MULTISTAGE_POLICIES


def test_every_policy_has_a_row_and_the_bounds_lie_under_the_optimum():
    table = multistage.quality(quick=True).set_index("row")
    assert set(MULTISTAGE_POLICIES) < set(table.index)
    assert table.loc["oracle", ["proved", "gap %"]].tolist() == [2, 0]
    assert table.loc["bound, free switching", "gap %"] < table.loc["bound, forced", "gap %"] < 1e-6


def test_without_a_proof_gaps_are_to_the_oracle_s_controller(monkeypatch):
    (run,) = multistage.QUICK_RUNS
    monkeypatch.setattr(multistage, "QUICK_RUNS", [run._replace(instances=1, oracle_seconds=1e-9)])
    table = multistage.quality(quick=True).set_index("row")
    assert table.loc["oracle", "proved"] == 0
    assert 0 < table.loc["bound", "cost per slot"] < table.loc["oracle", "cost per slot"]


def test_weights_are_shown_against_the_best():
    table = multistage.switching_weight(quick=True)
    assert table["weight"].tolist() == list(multistage.WEIGHTS)
    assert table["over the best weight %"].min() == 0
