"""The figures and formats of a table, on comparisons whose right answers are known."""

import csv
import dataclasses
import io
import json
import math
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from smkp.eval import Comparison
from smkp.eval.running.jobs import Run
from smkp.eval.suites.reference import Reference
from smkp.problem import Allocation, InputError, Result, SecondStage
from table_support import CEILING, case, comparison, rows, run, words

HOSTILE = "=<script>&|$x^{$ \\input{a} %_#~ [b](c) \x1b[2J\n信é"


def test_giving_up_on_hard_instances_never_looks_cheap():
    found = comparison(
        case(1.0, {"quitter": [1.0], "steady": [1.5]}),
        case(10.0, {"quitter": [None], "steady": [11.0]}),
    )
    table = rows(found)
    assert table.met.tolist() == [0.5, 1]
    assert table.cost.tolist() == pytest.approx([(1 + CEILING) / 2, 6.25])
    assert table.gap.tolist() == pytest.approx([0, 0.3])
    assert table.margin.tolist() == pytest.approx([-0.3, 0.05])
    assert "quitter 50% 25.500* 0%* -0.300" in words(found)
    assert "steady 100% 6.250 30.0% +0.050" in words(found)


def test_a_policy_that_never_succeeds_shows_no_cost():
    found = comparison(case(1.0, {"good": [1.0], "broken": [Run(0, error="boom")]}))
    assert "broken 0% 0% - - -0.900 -" in words(found)
    assert "broken failed in 1 of 1 run, first on net: boom" in words(found)


def test_nearly_is_never_rounded_to_perfect():
    found = comparison(case(1.0, {"close": [1.00001] * 2999 + [None]}))
    assert "close 99.9% 99.9%" in words(found)
    assert " 0.001%* " in words(found)


def test_infeasible_instances_count_against_nobody():
    found = comparison(case(1.0, {"p": [1.0]}), case(None, {"p": [None]}, Reference("infeasible")))
    assert (rows(found).met["p"], rows(found).instances["p"]) == (1, 1)
    assert "1 instance proved infeasible" in words(found)


def test_an_open_instance_is_measured_from_its_bound():
    found = comparison(case(None, {"p": [6.0]}, Reference("feasible", 5.0, 4.0, admitted=1)))
    row = rows(found).loc["p"]
    assert (row.gap, row.gap_to_best, row.gap_to) == (0.5, 0.2, "bound")
    assert "met cost bound known" in words(found)


def test_an_instance_that_the_oracle_left_unknown_still_counts():
    found = comparison(case(None, {"p": [None]}, Reference("unknown", bound=4.0)))
    assert (rows(found).met["p"], rows(found).instances["p"]) == (0, 1)


@pytest.mark.parametrize("optimum", [0.0, -0.2])
def test_a_two_stage_gap_keeps_its_meaning_at_zero_and_below(optimum):
    found = comparison(case(optimum, {"p": [optimum + 0.1]}, scale=0.5), model="het2")
    assert rows(found).gap["p"] == pytest.approx(0.2)


def test_a_free_optimum_has_no_gap_and_the_table_says_so():
    found = comparison(case(0.0, {"p": [1.0]}))
    assert math.isnan(rows(found).gap["p"])
    assert "No gap is defined for 1 instance" in words(found)


def test_an_estimate_is_labelled():
    stage = SecondStage(2.0, (1.9, 2.1), 1.0, 0.0, (0.05,), (0.02,), (0.3,), (0.1,), True)
    found = comparison(case(1.0, {"p": [run(2.0, stage=stage)]}), model="het2")
    assert "~2.000 ~100%" in words(found)
    assert "~5.0% ~2.0% ~0.300 ~0.100" in words(found)
    assert "het2-strict" not in words(found)


@pytest.mark.parametrize(
    "claim", [Reference("optimal", 2.0, 2.0, admitted=1), Reference("infeasible")]
)
def test_a_wrong_proof_is_shouted_about(claim):
    found = comparison(case(None, {"lucky": [1.0], "other": [3.0]}, claim))
    assert "DO NOT PUBLISH" in words(found)
    assert rows(found).gap.isna().all()


def test_simulation_catches_a_wrong_reliability():
    assert "Simulation agrees" in words(comparison(case(1.0, {"p": [run(1.0, 0.953)]})))
    for wrong in (0.935, 0.965):
        assert "DO NOT PUBLISH" in words(comparison(case(1.0, {"p": [run(1.0, wrong)]})))


@pytest.mark.parametrize("admit", [False, True])
def test_a_crash_is_the_worst_margin(admit):
    found = comparison(case(1.0, {"flaky": [1.0, Run(1, error="boom")]}), admit=admit)
    assert rows(found).margin["flaky"] == -0.9


@pytest.mark.parametrize("seeds", [3, 6, 7])
def test_averaging_seeds_never_beats_the_optimum(seeds):
    four_of_five = run(0.1).result.assessment
    four_of_five = dataclasses.replace(four_of_five, served=(True,) * 4 + (False,), margin=(0,) * 5)
    same = Run(0, Result("feasible", Allocation(()), four_of_five, "test", 0.01, admit=True))
    best = Reference("optimal", 0.1, 0.1, admitted=4)
    cases = [case(None, {"oracle": [same], "greedy": [same] * seeds}, best)] * 6
    (pair,) = comparison(*cases, admit=True).paired("oracle").itertuples()
    assert (pair.better, pair.same, pair.worse) == (0, 6, 0)
    assert pair.cost_difference == pair.gap_difference == 0


def test_a_failed_oracle_counts_against_no_policy():
    judged = dataclasses.replace(run(1.0).result.assessment, served=(True, False), margin=(0, -1))
    half = Run(0, Result("feasible", Allocation(()), judged, "test", 0.01, admit=True))
    lone = case(None, {"p": [half]}, Reference("unknown", reason="the oracle failed: boom"))
    found = comparison(dataclasses.replace(lone, alphas=((0.9, 0.9),)), admit=True)
    assert rows(found).met["p"] == 1


@pytest.mark.parametrize(("misses", "marked"), [(2, True), (9, True), (10, False)])
def test_an_interval_on_few_gaps_is_marked_in_every_format(misses, marked):
    found = comparison(*(case(1.0, {"p": [1.0 + 0.1 * (i < misses)]}) for i in range(50)))
    assert rows(found).gap_reliable["p"] != marked
    for kind, mark in (("text", "%?"), ("markdown", "%?"), ("latex", r"\%\rlap{?}")):
        assert (mark in found.render(kind)) == ("Unreliable" in found.render(kind)) == marked


def test_a_gap_to_an_estimated_best_value_says_so():
    estimate = Reference("feasible", 5.0, 4.0, exact=False, admitted=1)
    found = comparison(case(None, {"p": [6.0]}, estimate), model="het2")
    assert "p 100% 6.000 50.0% ~20.0%" in words(found)
    assert rows(found).best_estimated["p"]


def test_learned_rows_say_what_trained_them():
    training = {label: {"het1": "imitation"} for label in ("rl", "rl-sample")}
    found = comparison(case(1.0, {"rl": [1.0], "rl-sample": [1.0]}), training=training)
    assert "Training of rl and rl-sample: imitation." in words(found)
    assert rows(found).training["rl"] == "imitation"


def test_more_seeds_do_not_pass_for_more_instances():
    one, many = (
        rows(comparison(*(case(1.0, {"p": [1.0 + i] * seeds}) for i in range(8))))
        for seeds in (1, 10)
    )
    assert one.gap_low["p"] == many.gap_low["p"] < many.gap["p"] < many.gap_high["p"]


def test_pairing_sees_a_small_steady_difference_among_unequal_instances():
    cases = [case(1.0, {"greedy": [1.1 + i], "p": [1.0 + i]}) for i in range(8)]
    cases += [case(1.0, {"greedy": [CEILING], "p": [None]}), case(1.0, {"greedy": [2], "p": [2]})]
    (pair,) = comparison(*cases).paired().itertuples()
    assert (pair.baseline, pair.better, pair.same, pair.worse) == ("greedy", 8, 1, 1)
    assert pair.gap_difference == pytest.approx(-0.8 / 9)
    assert pair.gap_difference_high < 0
    assert r"| p | 8 | 1 | 1 | -8.89%\* |" in comparison(*cases).render("markdown")


@pytest.fixture(scope="module")
def hostile():
    runs = {HOSTILE: [1.5], "_plain": [Run(0, error=HOSTILE)]}
    cases = [case(1.0, runs, channels=8 << i % 2, name=HOSTILE) for i in range(6)]
    return comparison(*cases, source=HOSTILE)


def test_users_text_stays_text_in_the_terminal_markdown_and_csv(hostile):
    assert "\x1b" not in str(hostile)
    assert max(map(len, str(hostile).splitlines())) <= 80
    markdown = hostile.render("markdown")
    assert r"=\<script\>\&\|\$x^{\$ \\input{a} %\_\#\~ \[b\](c)" in markdown
    assert "<script>" not in markdown
    header, first, _ = csv.reader(io.StringIO(hostile.render("csv")))
    assert first[header.index("policy")].startswith("'=<script>")
    assert first[header.index("gap")] == "0.5"


@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_report_is_one_file_in_which_users_text_stays_text(hostile):
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(hostile.render("html"))
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    pictures = [attributes["src"] for tag, attributes in tags if tag == "img"]
    assert [source[:22] for source in pictures] == ["data:image/png;base64,"] * 3


def test_latex_holds_no_command_of_the_users(hostile):
    latex = hostile.render("latex")
    assert r"\input" not in latex
    assert r"\&\textbar{}\$x\textasciicircum{}\{\$ \textbackslash{}input\{a\} \%\_\#" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(hostile, tmp_path):
    hostile.save(tmp_path / "table.tex")
    preamble = r"\documentclass{article}\usepackage{booktabs}"
    (tmp_path / "paper.tex").write_text(preamble + r"\begin{document}\input{table}\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-800:]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "upgrade smkp"),
        ({"blocks": []}, "needs instances"),
        ({"settings": 1}, "settings"),
    ],
)
def test_a_damaged_comparison_is_refused(hostile, change, message, tmp_path):
    (tmp_path / "saved.json").write_text(json.dumps(hostile.to_dict() | change))
    with pytest.raises(InputError, match=f"saved.json: .*{message}"):
        Comparison.load(tmp_path / "saved.json")
