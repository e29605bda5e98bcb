"""The picture of an allocation shows what the result says."""

import pytest
from smkp.eval.allocation_plot import draw_allocation
from smkp.eval.plotting import render
from smkp.oracle import solve
from smkp.problem import Instance, table1


def test_blocks_and_dots_stand_at_the_assignments_and_outages():
    instance = table1([(1, 0.5), (0.5, 0.6)], cells=2)
    result = solve(instance, "hom")
    _, _, grid, outages = draw_allocation(instance, result).axes
    blocks = {tuple(map(round, block.get_center())) for block in grid.patches}
    assert blocks == {(5 * item.cell + item.channel, item.user) for item in result.assignments}
    allowed, reached = (list(marks.get_offsets()[:, 0]) for marks in outages.collections)
    assert allowed == pytest.approx([0.5, 0.4])
    assert reached == pytest.approx([1 - p for p in result.reliability])


def test_names_are_never_read_as_formulas():
    data = table1([(1, 0.7)]).to_dict() | {"name": r"$\oops$"}
    data["users"][0]["name"] = r"$\oops$"
    data["cells"][0]["stations"] = [{"eta": 0, "cost": 1, "name": r"_$\oops$"}]
    instance = Instance.from_dict(data)
    assert render(draw_allocation(instance, solve(instance)), "svg").count(b"oops") == 3
