"""The heuristics for one slot, against the exact search and the judge."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from smkp.problem import Instance
from smkp.problem.multistage.cells import staged_cells
from smkp.problem.multistage.controllers import nothing_held
from smkp.problem.multistage.playing import slot_costs
from smkp.search.multistage.bundles import bundle_search, cheapest_bundle
from smkp.search.multistage.holdings import UNLIMITED
from smkp.search.multistage.slots import STEPS, THOROUGH, SlotSolver, search_slot
from stages_reference import staged_instances

PATHS = 8


@given(staged_instances(channels=6, users=3, stations=3), st.integers(0, 99))
def test_costs_are_the_judge_s_and_bounds_lie_under_the_optimum(data, seed):
    (cell,), rng = staged_cells(Instance.from_dict(data)), np.random.default_rng(seed)
    seen = rng.random((PATHS, cell.channels)) < 0.6
    charges = rng.uniform(-0.3, 0.6, (*seen.shape, cell.users))
    before = nothing_held(*seen.shape)._replace(owner=rng.integers(-1, cell.users, seen.shape))
    exact = SlotSolver(cell, THOROUGH).solve(seen, before, charges)
    efforts = [(0, 0), (3, STEPS), (None, STEPS)]
    for found in (exact, *(search_slot(cell, seen, before, charges, *e) for e in efforts)):
        held = found.plan.owner[..., None] == np.arange(cell.users)
        judged = slot_costs(cell, seen, found.plan.owner, found.plan)
        assert (judged + (charges * held).sum(axis=(1, 2)) <= found.cost + 1e-9).all()
        assert (found.bound <= exact.cost + 1e-9).all()
        assert (exact.cost <= found.cost + 1e-9).all()


@given(staged_instances(channels=8, users=1, stations=3), st.sampled_from([0, 2, 10]))
def test_a_search_that_runs_out_of_nodes_still_bounds_the_cheapest_bundle(data, nodes):
    (cell,) = staged_cells(Instance.from_dict(data))
    part, work = cell.working_part(), bundle_search(cell.part)
    _, least, proved = cheapest_bundle(part, 0, 50.0, UNLIMITED, work)
    _, price, bound = cheapest_bundle(part, 0, 50.0, nodes, work)
    assert proved == pytest.approx(least)
    assert bound - 1e-9 <= least <= price + 1e-9
