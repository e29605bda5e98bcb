"""The oracle against answers worked out elsewhere."""

import csv
from decimal import Decimal

import numpy as np
import pytest
from smkp.oracle import solve
from smkp.problem import Instance, assess
from support import ROOT, cases

KNAPSACKS = ROOT.parent / "shared" / "data" / "knapsack"


def check(case, model, method):
    result, optimum = solve(case["instance"], model, method), case["optimum"][model]
    assert result.status == ("infeasible" if optimum is None else "optimal"), (case["name"], model)
    if optimum is not None:
        assert result.objective == pytest.approx(optimum, abs=1e-6), (case["name"], model)
        assert assess(case["instance"], result.allocation, model) == result.assessment


@pytest.mark.parametrize("name", ["table1", "k8", "k12", "unusual", "two-cells", "k8-adaptive"])
def test_every_optimum(name):
    for case in cases(name):
        for model in case["optimum"]:
            check(case, model, "auto")


def test_the_dep_on_table1():
    check(cases("table1")[1], "het1", "dep")


def test_every_admission():
    for case in cases("admission"):
        result = solve(case["instance"], admit=True)
        assert (result.status, result.admitted) == ("optimal", case["admitted"]), case["name"]


def best_knapsack(values, weights, capacity):
    """Leave out the items that the one user takes."""
    cell = {
        "stations": [{"eta": 0, "cost": 1}],
        "channels": [{"availability": 1, "rate": float(weight)} for weight in weights],
        "costs": [[float(value)] for value in values],
    }
    user = {"rate": float(sum(weights) - capacity), "alpha": 1}
    result = solve(Instance.from_dict({"cells": [cell], "users": [user]}))
    assert result.status == "optimal"
    return float(sum(values)) - result.objective


def test_a_knapsack_of_100_items_matches_dynamic_programming():
    weights = np.random.default_rng(0).integers(1, 1000, 100)
    best = np.zeros(2001)
    for weight in weights:
        best[weight:] = np.maximum(best[weight:], best[:-weight] + weight + 100)
    assert best_knapsack(weights + 100, weights, 2000) == pytest.approx(best[-1])


@pytest.mark.skipif(not KNAPSACKS.is_dir(), reason="the published knapsacks are not distributed")
def test_the_published_knapsacks():
    rows = list(csv.DictReader((KNAPSACKS / "optima.csv").read_text().splitlines()))
    assert len(rows) == 13
    for row in rows:
        numbers = [Decimal(word) for word in (KNAPSACKS / row["file"]).read_text().split()]
        items = numbers[2 : 2 + 2 * int(row["n"])]
        found = best_knapsack(items[::2], items[1::2], numbers[1])
        assert found == pytest.approx(float(row["published_optimum"]), abs=5e-5), row["file"]
