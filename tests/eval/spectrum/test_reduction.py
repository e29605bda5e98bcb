"""The policies that plan on few scenarios, and the study of them."""

import json

import numpy as np
import pytest
from smkp.cli.app import app
from smkp.eval.spectrum.reduction import study_reduction
from smkp.oracle import solve
from smkp.policies import allocate
from smkp.policies.scenarios import fast_forward, has_chance
from smkp.problem import MODELS, InputError, assess, generate, table1
from smkp.problem.traces import read_trace
from support import ROOT
from typer.testing import CliRunner

INSTANCE = table1([(1, 0.9), (0.5, 0.7)])


@pytest.mark.parametrize("seed", range(5))
def test_fast_forward_is_the_plain_greedy_selection(seed):
    rng = np.random.default_rng(seed)
    up = np.unique(rng.random((40, 7)) < 0.6, axis=0)
    weight, distance = rng.dirichlet(np.ones(len(up))), (up[:, None] != up).sum(axis=2)
    kept = []
    for _ in range(8):
        kept.append(min(range(len(up)), key=lambda u: weight @ distance[:, [*kept, u]].min(axis=1)))
    shares = np.zeros(8)
    for probability, row in zip(weight, distance[:, kept], strict=True):
        shares[row == row.min()] += probability / (row == row.min()).sum()
    chosen, moved = fast_forward(up, weight, 8)
    assert chosen.tolist() == up[kept].tolist()
    assert moved == pytest.approx(shares)


@pytest.mark.parametrize("model", MODELS)
def test_keeping_every_scenario_gives_the_optimum(model):
    instance = table1([(1, 0.7), (0.5, 0.5)], cells=2)
    result = allocate(instance, "reduced", model, scenarios=1024)
    assert result.status == "feasible"
    assert result.objective == pytest.approx(solve(instance, model, workers=1).objective)


@pytest.mark.parametrize("policy", ["saa", "reduced"])
def test_a_plan_that_fails_on_all_scenarios_has_no_objective(policy):
    trace = read_trace(ROOT / "examples" / "my-trace.csv", ones="free")
    instance = trace.to_instance([(1, 0.9)])
    result = allocate(instance, policy, scenarios=3)
    assert (result.status, result.objective) == ("unknown", None)
    assert result.assignments and result.assessment == assess(instance, result.allocation)


def test_the_seed_fixes_the_sample():
    plans = [allocate(INSTANCE, "saa", seed=seed, scenarios=10).allocation for seed in (0, 0, 1)]
    assert plans[0] == plans[1] != plans[2]


def test_reduced_draws_only_when_there_are_too_many_scenarios_to_list():
    for instance, draws in ((INSTANCE, False), (next(iter(generate("k16", 1))), True)):
        assert has_chance("reduced", MODELS["het1"].parts(instance), 10) is draws


@pytest.mark.parametrize("count", [0, 2.5, 10**6])
def test_a_count_out_of_range_is_refused(count):
    with pytest.raises(InputError, match="scenarios: expected from 1"):
        allocate(INSTANCE, "saa", scenarios=count)


def test_a_study_needs_a_run():
    with pytest.raises(InputError, match="seeds"):
        study_reduction(INSTANCE, [5], seeds=0)


def test_broken_promises_never_lower_the_mean_objective():
    study = study_reduction(INSTANCE, [256, 5], seeds=6)
    assert [len(point.runs) for point in study.points] == [6, 6, 1, 1]
    cheapest = min(run.assessment.cost for point in study.points for run in point.runs)
    assert cheapest < study.oracle.objective
    for point in study.points:
        assert (point.objective is None) == (point.violations == len(point.runs))
        assert point.objective is None or point.objective >= study.oracle.objective - 1e-9
        assert (point.shortfall > 0) == (point.violations > 0)


def test_the_command_prints_and_plots(tmp_path):
    INSTANCE.save(tmp_path / "i.json")
    words = ["reduce", str(tmp_path / "i.json"), "--scenarios", "2,256", "--seeds", "2"]
    table = CliRunner().invoke(app, [*words, "--plot", str(tmp_path / "p.pdf")]).stdout
    study = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert "2 of 2 runs" in table and (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")
    assert study["points"][-1]["objective"] == pytest.approx(study["oracle"]["objective"])
