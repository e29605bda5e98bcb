"""The shipped suites are what they claim, and a rebuild can only improve them."""

import dataclasses
from unittest.mock import patch

import pytest
from compare_support import in_process
from smkp.cli.app import app
from smkp.eval import compare, load_suite, suite_names
from smkp.eval.running.execution import Executor
from smkp.eval.running.jobs import Run
from smkp.eval.running.pool import Pool, Reply
from smkp.eval.suites.building import Scope, rebuild
from smkp.eval.suites.merging import merge
from smkp.eval.suites.recipes import RECIPES
from smkp.eval.suites.reference import Reference
from smkp.eval.suites.suite import FOLDER, Entry, save_suite
from smkp.policies import allocate
from smkp.problem import MODELS, InputError, assess, second_stage
from smkp.problem.multistage.paths import draw_paths, paths_digest
from support import cases
from typer.testing import CliRunner

# A released suite never changes. New instances need a new name, and a new line here.
DIGESTS = {
    "stages-k8-v1": "8f8d04bc296e6529",
    "stages-k16-v1": "d9b416ae84bee45f",
    "stages-k64-v1": "f120d1e00b51351a",
    "wide-v1": "77c6a08a6cccdb23",
    "shannon-v1": "fd7a8b475b7549f8",
    "five-nines-v1": "31662d7eae366ca0",
    "stations-v1": "bfc3a8217686dee0",
    "crowd-v1": "b6d9f7ecb762baab",
    "seven-cells-v1": "da6a7dd417204a79",
    "four-cells-v1": "d8a3813f5fd36794",
    "k12-v1": "1a7997c485ca3e50",
    "k16-scarce-v1": "642a8ce4aa4ddc97",
    "k16-v1": "94e2720794957b57",
    "k256-scarce-v1": "3e268246e86c8d1f",
    "k256-v1": "a700fd39d7ebb62b",
    "k32-scarce-v1": "a7076befd5fbe57c",
    "k32-v1": "50ef2fd403a31dc5",
    "k64-scarce-v1": "d702f97e023dd31b",
    "k64-v1": "1724c9ac6b707e02",
    "k8-v1": "15ca83dab0301173",
    "table1-cells-v1": "53572cee32dc7e93",
    "table1-v1": "28ae766f91dc1b4a",
    "three-cells-v1": "db5cbec8ef59ccdd",
    "two-cells-v1": "765c36e2636ecb77",
}


def test_released_instances_never_change():
    assert {name: load_suite(name).digest()[:16] for name in suite_names()} == DIGESTS
    assert DIGESTS.keys() == RECIPES.keys()


@pytest.mark.parametrize("name", suite_names())
def test_every_stored_answer_is_judged_again(name, request):
    suite = load_suite(name)
    assert (suite.model, suite.admit) == (RECIPES[name].model, RECIPES[name].admit)
    for model, effort in RECIPES[name].efforts.items():
        assert len(suite.solved(model)) == effort.instances
    for index, entry in enumerate(suite):
        for model, known in entry.references.items():
            if known.judgement:
                assert known.judgement.paths_digest == paths_digest(draw_paths(entry.instance))
                assert known.bound <= known.objective
                continue
            if known.status == "infeasible":
                assert name.startswith("table1")
                continue
            slow = MODELS[model].two_stage and not known.proved
            if slow and index > 0 and not request.config.getoption("--thorough"):
                with patch.multiple(second_stage, EXACT_STATES=0, SAMPLES=100, NODES=0):
                    judged = assess(entry.instance, known.allocation, model)
                low, high = judged.second_stage.interval
                assert judged.objective == pytest.approx(known.objective, abs=high - low)
            else:
                judged = assess(entry.instance, known.allocation, model)
                assert judged.exact == known.exact
                assert judged.objective == pytest.approx(known.objective, abs=1e-9)
            assert judged.admitted == known.admitted
            assert judged.feasible or suite.admit
            # A sampled objective may fall under a tight bound, but its interval must reach that.
            most = known.objective_interval[1] if known.objective_interval else known.objective
            # Under admission there is a bound only once the number of users is proved.
            assert suite.admit if known.bound is None else known.bound <= most
            assert known.status == "feasible" or (known.exact and known.bound == known.objective)


@pytest.mark.parametrize("name", suite_names())
def test_no_models_allocation_beats_another_models_proof(name):
    """The per-cell models share their constraints, so each answer tests the others' bounds."""
    for entry in load_suite(name):
        for model in entry.references.keys() & {"het1", "het1-star"}:
            for other in entry.references.values():
                judged = assess(entry.instance, other.allocation, model)
                assert not (judged.feasible and entry.references[model].rules_out(judged.objective))


def test_table1_agrees_with_independent_enumeration():
    entries = [*load_suite("table1"), *load_suite("table1-cells")]
    by_digest = {entry.instance.digest(): entry for entry in entries}
    shared = [line for line in cases("table1") if line["instance"].digest() in by_digest]
    assert len(shared) >= 20
    for line in shared:
        for model, optimum in line["optimum"].items():
            known = by_digest[line["instance"].digest()].reference(model)
            assert known.proved
            assert known.objective == pytest.approx(optimum, abs=1e-6)


def test_suites_hold_no_instance_that_was_tuned_on():
    seen = {line["instance"].digest() for name in ("k8", "k12", "k16") for line in cases(name)}
    drawn = [entry.instance for name in ("k8", "k12", "k16") for entry in load_suite(name)]
    assert all("-test" in instance.name and instance.digest() not in seen for instance in drawn)


@in_process
def test_gaps_need_no_oracle():
    totals = set()
    found = compare("k64", ["best-known"], first=2, progress=lambda _, total: totals.add(total))
    stored = [entry.references["het1"] for entry in load_suite("k64")][:2]
    assert totals == {2}
    assert found.runs().gap.tolist() == pytest.approx([k.objective / k.bound - 1 for k in stored])


def test_merging_keeps_the_better_allocation_and_the_better_bound():
    cheap = Reference("feasible", 5.0, 3.0, assignments=((0, 1, 0, 0),))
    tight, proved = Reference("feasible", 6.0, 4.0), Reference("optimal", 4.5, 4.5)
    assert merge(cheap, tight) == merge(tight, cheap) == dataclasses.replace(cheap, bound=4.0)
    assert merge(Reference("unknown", bound=1.0), cheap) == cheap
    assert merge(cheap, proved) == merge(proved, cheap) == proved
    for wrong in (Reference("optimal", 5.5, 5.5), Reference("infeasible")):
        with pytest.raises(ValueError, match="contradicts"):
            merge(wrong, cheap)


def test_merging_under_admission_puts_users_first_and_keeps_each_bound_with_its_count():
    fewer = Reference("feasible", 5.0, 4.5, admitted=3)
    more = Reference("feasible", 9.0, None, admitted=4)
    assert merge(fewer, more) == merge(more, fewer) == more
    cheap = Reference("feasible", 1.0, admitted=2)  # far below the bound for three users
    assert merge(fewer, cheap) == fewer
    with pytest.raises(ValueError, match="contradicts"):
        merge(Reference("optimal", 5.0, 5.0, admitted=3), more)


def test_an_estimate_displaces_an_exact_value_only_if_clearly_lower():
    def estimate(value):
        interval = (value - 0.1, value + 0.1)
        return Reference("feasible", value, exact=False, objective_interval=interval)

    exact = Reference("feasible", 5.0, 4.0)
    assert merge(exact, estimate(4.95)) == merge(estimate(4.95), exact) == exact
    assert merge(exact, estimate(4.8)) == dataclasses.replace(estimate(4.8), bound=4.0)
    assert merge(exact, estimate(3.9)).status == "feasible"  # under the bound by chance
    with pytest.raises(ValueError, match="contradicts"):
        merge(exact, estimate(3.0))


def test_a_sampled_bound_stays_labelled_and_pays_for_each_try_in_confidence():
    def bounded(bound, confidence=None):
        return Reference("feasible", 5.0, bound, bound_confidence=confidence)

    assert merge(bounded(4.0, 0.99), bounded(3.9, 0.99)) == bounded(4.0, 0.98)
    assert merge(bounded(4.0, 0.99), bounded(4.0, 0.99)) == bounded(4.0, 0.99)
    assert merge(bounded(4.0, 0.99), bounded(3.0)) == bounded(4.0, 0.99)
    assert merge(bounded(4.0, 0.99), bounded(4.1)) == bounded(4.1)
    assert not bounded(4.0, 0.99).rules_out(3.0)


@in_process
def test_a_suite_brings_its_model_and_its_admission():
    found = compare(["crowd", "seven-cells", "two-cells"], "best-known", first=1)
    titles = [line for line in str(found).splitlines() if "(first 1" in line]
    assert [title.partition(", ")[2] for title in titles] == [
        "het1 with admission: 1 instance",
        "hom: 1 instance",
        "het1: 1 instance",
    ]
    assert found.summary().met.tolist() == [1, 1, 1]
    assert found.summary().served[0] < 1
    assert compare("seven-cells", "best-known", "het1", first=1).blocks[0].model == "het1"
    assert load_suite("crowd").entries[0].answer("het1", admit=False) is None


@in_process
def test_a_rebuild_keeps_to_its_scope_and_judges_old_estimates_again(tmp_path):
    shipped = load_suite("table1")
    stale = [
        Entry(entry.instance, {m: wrongly_estimated(k) for m, k in entry.references.items()})
        for entry in shipped.entries[:2]
    ]
    suite = dataclasses.replace(shipped, entries=(*stale, *shipped.entries[2:]))
    save_suite(suite, tmp_path / "table1-v1.jsonl")
    (built,) = rebuild(tmp_path, ["table1"], Executor(), Scope(["het2"], first=1, tries=0))
    first, *rest = built
    optimum = shipped.entries[0].references["het2"].objective
    assert first.references.pop("het2").objective == pytest.approx(optimum)
    assert first.references.items() <= stale[0].references.items()
    assert rest == list(suite.entries[1:])
    with pytest.raises(InputError, match="only for het1"):
        list(rebuild(tmp_path, ["wide"], Executor(), Scope(["het2"])))


def wrongly_estimated(known):
    changes = {"objective": known.objective - 1, "bound": -9.0, "exact": False}
    return dataclasses.replace(known, status="feasible", **changes)


@in_process
def test_a_rebuild_solves_only_what_is_open(tmp_path):
    shipped = load_suite("table1")
    first, *rest = shipped
    opened = Entry(first.instance, first.references | {"het1": Reference("unknown", bound=0.1)})
    path = tmp_path / "table1-v1.jsonl"
    save_suite(dataclasses.replace(shipped, entries=(opened, *rest)), path)
    totals = set()
    list(rebuild(tmp_path, ["table1"], Executor(progress=lambda _, total: totals.add(total))))
    new, *others = load_suite(path)
    assert totals == {1}
    assert new.references["het1"].objective == pytest.approx(first.references["het1"].objective)
    assert others == rest
    assert list(tmp_path.iterdir()) == [path]


def test_a_policy_improves_what_the_oracle_leaves_open_and_may_fail(tmp_path, monkeypatch):
    shipped = load_suite("table1")
    first, *rest = shipped
    optimum = first.references["het1"].objective
    opened = Entry(first.instance, first.references | {"het1": Reference("unknown", bound=0.01)})
    save_suite(dataclasses.replace(shipped, entries=(opened, *rest)), tmp_path / "table1-v1.jsonl")

    def run(pool, job):
        if job.entrant.name == "rounding":
            return Reply(Run(job.seed, error="boom"), {})
        policy = "random" if job.entrant.kind == "oracle" else job.entrant.name
        return Reply(Run(job.seed, allocate(job.instance, policy)), {})

    assert allocate(first.instance, "random").objective > optimum
    monkeypatch.setattr(Pool, "run", run)
    (built,) = rebuild(tmp_path, ["table1"], Executor())
    known = built.entries[0].references["het1"]
    assert (known.status, known.bound) == ("feasible", 0.01)
    assert known.objective == pytest.approx(optimum)


def test_a_rebuild_refuses_other_instances_under_a_released_name(tmp_path):
    save_suite(load_suite("table1-cells"), tmp_path / "table1-v1.jsonl")
    with pytest.raises(InputError, match="not those of table1-v1"):
        list(rebuild(tmp_path, ["table1"], Executor()))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "line 49"),
        (lambda text: text.rsplit("\n", 2)[0], "expected 48 instances, found 47"),
        (lambda text: text.replace('"format":1', '"format":2', 1), "upgrade smkp"),
        (lambda text: text.replace('"alpha":0.5', '"alpha":7', 1), r"line 2: .*users\[0\].alpha"),
        (lambda text: text.replace('"alpha":0.5', '"alpha":0.6', 1), "line 2: .*you changed it"),
        (lambda text: text.replace('"optimal"', '"infeasible"', 1), "line 2: .*does not fit"),
        (lambda text: "\n", "empty"),
        (lambda text: '{"cells": []}', "not a suite"),
    ],
)
def test_a_damaged_suite_is_refused(damage, message, tmp_path):
    (tmp_path / "s.jsonl").write_text(damage((FOLDER / "table1-v1.jsonl").read_text()))
    with pytest.raises(InputError, match=f"s.jsonl: .*{message}"):
        load_suite(tmp_path / "s.jsonl")


def test_the_command_lists_every_suite_in_80_columns():
    lines = CliRunner().invoke(app, ["suites"]).stdout.splitlines()
    assert set(suite_names()) <= {line.split()[0] for line in lines if line}
    assert max(map(len, lines)) <= 80


def test_the_command_gives_the_oracle_its_time_and_threads_and_loosens_nothing(
    tmp_path, monkeypatch
):
    asked, shipped = [], load_suite("stages-k16")

    def run(pool, job):
        asked.append((job.entrant.kind, job.time_limit, job.threads))
        poor = allocate(job.instance, "random", model="multistage")
        return Reply(
            Run(job.seed, played=dataclasses.replace(poor, bound=0.0, controller=None)), {}
        )

    monkeypatch.setattr(Pool, "run", run)
    options = ["--first", "1", "--time-limit", "7", "--threads", "3", "--tries", "0"]
    done = CliRunner().invoke(app, ["suites", "stages-k16", "--rebuild", str(tmp_path), *options])
    assert done.exit_code == 0, done.exception
    assert asked == [("oracle", 7, 3)]
    assert load_suite(tmp_path / "stages-k16-v1.jsonl") == shipped
