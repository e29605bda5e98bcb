"""The relaxation at smooth prices, which starts the search where bundles are wide."""

import numpy as np
import pytest
from oracle_support import (
    CUT_POINTS,
    Countdown,
    assert_same_proof,
    assert_valid,
    searched,
    tight_part,
)
from smkp.oracle.column_generation import solve, wide_bundles
from smkp.oracle.enumeration.subset_dp import solve_by_tables
from smkp.problem import MODELS, generate
from smkp.search import smooth_master
from smkp.search.limit import Limit
from smkp.search.master import Master
from smkp.search.smooth_master import SmoothMaster


@pytest.mark.parametrize(("listed", "admit"), [(False, False), (True, False), (False, True)])
@pytest.mark.parametrize("seed", range(4))
def test_forced_on_small_cells_it_keeps_bounds_valid_and_proofs_right(
    seed, listed, admit, monkeypatch
):
    monkeypatch.setattr(solve, "is_wide", lambda *_: True)
    monkeypatch.setattr(wide_bundles, "SAMPLES", 1)
    monkeypatch.setattr(smooth_master, "KNOTS", 2 + seed % 2)
    monkeypatch.setattr("smkp.search.annealing.STEPS_PER_CHANNEL", 200)
    part = tight_part(seed, 10, 5 if admit else 3, listed=listed)
    truth = searched(solve_by_tables, "het1", part, admit)
    for asks in CUT_POINTS[4:14]:
        assert_valid(searched(solve.solve_by_columns, "het1", part, admit, Countdown(asks)), truth)
    assert_same_proof(searched(solve.solve_by_columns, "het1", part, admit), truth)


def test_its_prices_are_linear_between_two_knots_and_it_relaxes_the_plain_master(monkeypatch):
    monkeypatch.setattr(smooth_master, "KNOTS", 2)
    (part,) = MODELS["het1"].parts(generate("k16-scarce", split="validation")[0])
    smooth, plain = SmoothMaster(part, 100.0), Master(part, 100.0)
    plain.generate(30, Limit())
    for column in plain.columns:
        smooth.add(column)
    assert smooth.solve()
    assert 0 < smooth.value < plain.value
    prices = smooth.surcharge()
    line = np.polyfit(part.availability, prices, 1)
    assert line[0] > 0
    assert prices == pytest.approx(np.polyval(line, part.availability), abs=1e-6)
