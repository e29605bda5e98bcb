"""Branch and price, made to split wherever it can, against the subset tables.

No heuristic offers plans here. An optimal plan in hand would hide a branch that loses it.
"""

import math

import pytest
from oracle_support import (
    CUT_POINTS,
    Countdown,
    assert_same_proof,
    assert_valid,
    searched,
    tight_part,
)
from smkp.oracle.column_generation import relaxation, tree
from smkp.oracle.enumeration.subset_dp import solve_by_tables
from smkp.oracle.incumbent import Incumbent
from smkp.problem import MODELS
from smkp.search.limit import Limit
from smkp.search.master import Master

MOST_LEAVES = 12  # from here on, enumeration closes the leaves


@pytest.fixture(autouse=True)
def always_split(monkeypatch):
    monkeypatch.setattr(tree, "DIVING_SHARE", -1)
    monkeypatch.setattr(tree, "ROOT_TRIALS", 2)
    monkeypatch.setattr(tree, "TRIALS", 1)
    monkeypatch.setattr(tree, "WIDE_GAP", -1)
    monkeypatch.setattr(tree, "WORTHWHILE", math.inf)


def grow(part, admit, limit, truth):
    """The incumbent and its tree, whose bound is checked before every step."""
    incumbent = Incumbent(MODELS["het1"], part, admit)
    master = Master(part, incumbent.penalty)
    prices = relaxation.relax(master, incumbent, limit, relaxation.LONG_NODES)
    grown = tree.Tree(master, incumbent, prices)

    def finished():
        assert_valid(incumbent, truth)
        tree.WORTHWHILE = math.inf if len(grown) < MOST_LEAVES else 0
        return incumbent.closed or limit.expired

    grown.grow(math.inf, limit, finished)
    return incumbent, grown


@pytest.mark.parametrize(
    ("listed", "admit", "users"),
    [(False, False, 5), (False, True, 7), (True, False, 4), (True, True, 7)],
)
def test_the_leaves_hold_the_optimum(listed, admit, users):
    split = 0
    for seed in range(14):
        part = tight_part(seed, 10, users, listed=listed)
        truth = searched(solve_by_tables, "het1", part, admit)
        incumbent, grown = grow(part, admit, Limit(workers=1), truth)
        assert_same_proof(incumbent, truth)
        split += len(grown) > 1
    assert split >= 3


@pytest.mark.parametrize(("listed", "users", "seeds"), [(False, 5, (7, 13)), (True, 4, (9, 13))])
def test_a_tree_cut_short_anywhere_keeps_a_valid_bound(listed, users, seeds):
    cut_with_leaves = 0
    for seed in seeds:  # whose relaxations fall short of their optima
        part = tight_part(seed, 10, users, listed=listed)
        truth = searched(solve_by_tables, "het1", part)
        for asks in CUT_POINTS:
            incumbent, grown = grow(part, False, Countdown(asks), truth)
            if incumbent.closed:
                break
            cut_with_leaves += len(grown) > 1
    assert cut_with_leaves >= 2


@pytest.mark.parametrize("listed", [False, True], ids=["independent", "listed"])
def test_the_bound_for_wide_bundles_holds_with_no_search(listed, monkeypatch):
    monkeypatch.setattr(relaxation, "WIDE", 0)
    monkeypatch.setattr(relaxation, "SETTLING_ROUNDS", 1)
    shares = []
    for seed in range(9):
        part = tight_part(seed, 10, 2, listed=listed)
        part = part._replace(need=2 * part.need)
        truth, incumbent = searched(solve_by_tables, "het1", part), Incumbent(MODELS["het1"], part)
        relaxation.relax(Master(part, incumbent.penalty), incumbent, Limit(workers=1), 1)
        assert_valid(incumbent, truth)
        shares += [incumbent.bound / truth.value] * truth.found
    assert len(shares) >= 4 and max(shares) > (0.3 if listed else 0.9)
