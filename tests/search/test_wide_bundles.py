"""The heuristics for large bundles, whose bundles must satisfy the user and be cheap."""

import numpy as np
import pytest
from smkp.problem import MODELS, generate
from smkp.problem.outage import outages, scratch_for
from smkp.problem.parts import Plan
from smkp.search import heuristic_pricing
from smkp.search.heuristic_pricing import cheap_bundles, price_pairs
from smkp.search.limit import Limit
from smkp.search.master import Master
from smkp.search.perturbed_pricing import perturbed_bundles


def hardest_user(family, model):
    (part,) = MODELS[model].parts(generate(family, split="validation")[0])
    return part.for_users([int(part.need.argmax())])


def cheapest(part, bundles):
    """The least price among bundles, each of which must be priced rightly and satisfy the user."""
    for channels, stations, price in bundles:
        plan = Plan.empty(len(part.cell))
        plan.owner[channels], plan.station[channels] = 0, stations
        assert outages(part, plan)[0] <= part.budget[0]
        assert price == pytest.approx(part.cost[channels, stations].sum())
    return min(bundle.price for bundle in bundles)


def descend(part):
    return cheap_bundles(part, 0, price_pairs(part, np.zeros(len(part.cell))), scratch_for(part))


@pytest.mark.parametrize(("family", "model"), [("wide", "het1"), ("seven-cells", "hom")])
def test_the_searches_for_large_bundles_match_plain_exchanges(family, model, monkeypatch):
    part = hardest_user(family, model)
    special = cheapest(part, descend(part))
    monkeypatch.setattr(heuristic_pricing, "FEW_CHANNELS", 10**6)
    assert special <= 1.005 * cheapest(part, descend(part))


def test_perturbed_pricing_finds_columns_that_one_descent_misses():
    (part,) = MODELS["het1"].parts(generate("shannon", seed=11, split="validation")[0])
    master, rng, savings = Master(part, 100.0), np.random.default_rng(0), []
    master.generate(60, Limit())
    for problem, dual in zip(master.pricing_problems(), master.type_duals, strict=True):
        alone = part.for_users([problem.user])._replace(cost=problem.price)
        savings.append(1 - cheapest(alone, list(perturbed_bundles(problem, rng, Limit()))) / dual)
    assert max(savings) > 0.005
