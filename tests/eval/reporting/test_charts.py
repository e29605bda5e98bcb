"""The charts show the figures of the tables."""

import pytest
from smkp.eval.reporting.marks import LOOKS, styles
from smkp.eval.reporting.records import Block, Budget
from smkp.eval.reporting.section import Section
from smkp.eval.reporting.size_chart import gap_by_size
from smkp.eval.reporting.time_chart import gap_against_time
from smkp.eval.suites.reference import Reference
from table_support import case, comparison, words


def curves(axes):
    """The heights of each line that joins a policy's points."""
    joining = [line for line in axes.lines if line.get_markevery() == [] and len(line.get_ydata())]
    return [[round(y, 6) for y in line.get_ydata()] for line in joining]


def test_two_suites_of_one_size_are_never_averaged():
    suites = {"k16-v1": (16, 1.1), "k16-scarce-v1": (16, 1.5), "k64-v1 (first 1 of 20)": (64, 1.2)}
    blocks = [
        Block(name, "het1", (case(1.0, {"p": [cost]}, channels=size),))
        for name, (size, cost) in suites.items()
    ]
    settings = comparison(*blocks[0].cases).settings
    gaps, _ = gap_by_size([Section(block, settings) for block in blocks]).axes
    assert curves(gaps) == [[10, 20], [50]]
    names = [label.get_text() for label in gaps.get_xticklabels()]
    assert names == ["k16-v1 (16)", "k64-v1 (64)", "k16-scarce-v1 (16)"]


@pytest.fixture
def budgeted():
    costs = {"greedy": 3.0, "a@1s": 2.8, "a@2s": 2.2, "b@1s": 2.4, "b@2s": 2.3}
    budgets = {label: Budget(label[0], float(label[2])) for label in costs if "@" in label}
    best = Reference("feasible", 2.0, 1.0, admitted=1)
    runs = {label: [cost] for label, cost in costs.items()}
    return lambda **changes: comparison(case(None, runs, best), budgets=budgets, **changes)


def test_budgets_pair_only_rows_with_the_same_time(budgeted):
    pairs = budgeted().paired()
    assert pairs[["policy", "baseline", "budget"]].values.tolist() == [
        ["b@1s", "a@1s", 1],
        ["b@2s", "a@2s", 2],
    ]
    assert pairs.gap_difference.tolist() == pytest.approx([-0.2, 0.05])
    assert "b@2s 0 0 1 5.00% unclear" in words(budgeted())
    against = budgeted().paired("b")
    assert against.policy.tolist() == ["greedy", "a@1s", "greedy", "a@2s"]
    assert against.baseline.tolist() == ["b@1s", "b@1s", "b@2s", "b@2s"]


def test_under_budgets_each_policy_is_a_curve_of_gaps_to_the_best_known(budgeted):
    found = budgeted(baseline="b")
    gaps, differences = gap_against_time([Section(found.blocks[0], found.settings)]).axes
    assert curves(gaps) == [[50], [40, 10], [20, 15]]
    dots = [line.get_ydata()[0] for line in differences.lines if len(line.get_ydata()) == 1]
    assert dots == pytest.approx([20, -5])


def test_a_verdict_needs_a_clear_interval_and_a_leader_that_never_fails():
    def costs(i):
        leader = 1 + i / 100
        others = {"slow": [leader + 0.2 + i / 200], "even": [leader + (-1) ** i / 100 + 0.001]}
        return {"base": [leader], "quitter": [1.0 if i else None]} | others

    found = comparison(*(case(0.9, costs(i)) for i in range(20)))
    verdicts = found.paired("base").set_index("policy")
    assert verdicts.gap_difference_high["quitter"] < 0
    assert verdicts.verdict.to_dict() == {"quitter": "unclear", "slow": "behind", "even": "unclear"}
    assert found.paired("slow").set_index("policy").verdict["base"] == "ahead"


def test_a_row_over_its_budget_is_named_under_its_pairs_too():
    budgets = {"a@1ms": Budget("a", 0.001), "b@1ms": Budget("b", 0.001)}  # each run takes 10 ms
    found = comparison(case(1.0, {label: [1.1] for label in budgets}), budgets=budgets)
    assert words(found).count("so flattered: a@1ms, b@1ms") == 2


def test_a_policy_without_a_point_is_named_in_the_picture():
    found = comparison(case(1.0, {"greedy": [1.1], "quitter": [None]}))
    (axes,) = gap_against_time([Section(found.blocks[0], found.settings)]).axes
    assert [text.get_text() for text in axes.texts] == ["never met: quitter"]


def test_a_built_in_policy_keeps_its_look_and_no_two_share_one():
    def looks(labels):
        found = styles(comparison(case(1.0, {label: [1.0] for label in labels})).settings)
        return {label: (style["color"], style["marker"]) for label, style in found.items()}

    crowded = looks([*LOOKS, *"abcdefghijkl"])
    assert len(set(crowded.values())) == len(crowded)
    assert looks(["mine", "rl"])["rl"] == crowded["rl"]
