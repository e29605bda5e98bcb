"""The searches over several cells, forced on sizes that the subset tables prove."""

from functools import partial

import pytest
from hypothesis import given, settings
from oracle_support import (
    CUT_POINTS,
    Countdown,
    assert_same_proof,
    assert_valid,
    only_part,
    searched,
    tight_part,
)
from reference import small_instances
from smkp.oracle.enumeration.subset_dp import solve_by_tables
from smkp.oracle.multicell import columns, lagrangian
from smkp.oracle.multicell.correlated import solve_correlated
from smkp.problem.parts import Plan

SHAPES = [(seed, 5, 2, 2) for seed in range(8)] + [(seed, 4, 2, 3) for seed in range(4)]
AMPLE = 100_000  # asks: a search that cannot close fails its test, and does not hang


@pytest.fixture
def no_heuristics(monkeypatch):
    """An optimal plan in hand would hide a bound that passes it."""
    monkeypatch.setattr(columns, "greedy_plan", lambda part, _: Plan.empty(len(part.cell)))
    monkeypatch.setattr(columns, "offer_cell_by_cell", lambda *_: None)
    monkeypatch.setattr(columns.Improver, "improve", lambda *_: None)


@settings(max_examples=40)
@given(plain=small_instances(channels=4, cells=2).filter(lambda plain: "scenarios" not in plain))
def test_columns_across_cells_agree_with_the_tables(plain):
    part = only_part(plain, "hom")
    found = searched(columns.solve_by_cells, "hom", part, limit=Countdown(AMPLE))
    assert_same_proof(found, searched(solve_by_tables, "hom", part))


@pytest.mark.parametrize("search", [columns.solve_by_cells, lagrangian.solve_joint])
@pytest.mark.usefixtures("no_heuristics")
def test_a_search_keeps_a_valid_bound_until_it_finds_the_optimum(search):
    cut = feasible = 0
    for shape in SHAPES:
        part = tight_part(*shape)
        truth = searched(solve_by_tables, "hom", part)
        for asks in (*CUT_POINTS[shape[0] % 2 :: 2], AMPLE):
            incumbent = searched(search, "hom", part, limit=Countdown(asks))
            assert_valid(incumbent, truth)
            if incumbent.closed:
                break
            cut += incumbent.bound > 0
        assert_same_proof(incumbent, truth)
        feasible += truth.found
    assert cut >= 6 and feasible >= 6


def test_correlated_cells_get_a_valid_bound(monkeypatch):
    monkeypatch.setattr("smkp.search.annealing.STEPS_PER_CHANNEL", 200)
    search, below = partial(solve_correlated, solve_pairs=solve_by_tables), 0
    for shape in SHAPES:
        part = tight_part(*shape, listed=True)
        truth = searched(solve_by_tables, "hom", part)
        for asks in (*CUT_POINTS[:10], AMPLE):
            incumbent = searched(search, "hom", part, limit=Countdown(asks))
            assert_valid(incumbent, truth)
        below += truth.found and 0 < incumbent.bound < truth.value - 1e-9
    assert below >= 2
