"""The pricing search, against a list of all bundles."""

import itertools
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle_support import tight_part
from reference import small_instances
from smkp.oracle.column_generation import pricing
from smkp.oracle.column_generation.pricing import Grade, Pricer
from smkp.problem import MODELS, Instance, generate
from smkp.problem.outage import outages
from smkp.problem.parts import FREE, Plan
from smkp.search.master import PricingProblem
from smkp.search.quotas import Quota

GO = np.zeros(1, dtype=np.int64)


def pricer_for(part, surcharge, most, grades):
    members = [[k] for k in range(len(part.cell))]
    problem = PricingProblem(part, 0, members, part.cost + surcharge[:, None])
    grades = [Grade(*grade, levels=64) for grade in grades]
    with mock.patch("smkp.oracle.column_generation.pricing.GRADES", grades):
        return Pricer(problem, most)


@settings(max_examples=40)
@given(plain=small_instances(channels=5, stations=3), width=st.sampled_from([1, 2, 4]))
def test_pricing_finds_the_cheapest_bundle(plain, width):
    (part,) = MODELS["het1"].parts(Instance.from_dict(plain))
    channels, stations = part.cost.shape
    surcharge, least = np.linspace(0.01, 0.1, channels), np.inf
    for choice in map(np.array, itertools.product(range(-1, stations), repeat=channels)):
        held = np.flatnonzero(choice >= 0)
        plan = Plan(np.where(choice >= 0, 0, FREE), np.maximum(choice, 0))
        if outages(part, plan)[0] <= part.budget[0]:
            least = min(least, (part.cost[held, choice[held]] + surcharge[held]).sum())
    most = part.cost.sum() + 1
    pricer = pricer_for(part, surcharge, most, ((10**6, width, 128),))
    found = pricer.search(most, 2**62, 3, True, GO)
    assert found.complete and pricer.least <= least
    assert found.prices.min(initial=np.inf) == pytest.approx(least)


def test_finer_tails_midway_change_no_bundle():
    (part,) = MODELS["het1"].parts(generate("k16", split="validation")[0])
    part = part._replace(need=np.array([8]), budget=np.array([0.05]))
    surcharge, coarse, listed = part.availability**3 / 4, (10**6, 1, 128), []
    for grades in ((coarse,), (coarse, (10**6, 2, 128), (10**6, 4, 256))):
        pricer = pricer_for(part, surcharge, 3.0, grades)
        best = pricer.search(3.0, 2**62, 30, True, GO)
        listed.append((pricer.least, np.sort(best.prices)))
    assert listed[0][0] < listed[1][0] <= listed[0][1][0]
    assert listed[0][1] == pytest.approx(listed[1][1])


def all_bundles(part, price):
    """Each bundle's pairs, price and outage, for the first user."""
    channels, stations = part.cost.shape
    for choice in map(np.array, itertools.product(range(-1, stations), repeat=channels)):
        held = np.flatnonzero(choice >= 0)
        plan = Plan(np.where(choice >= 0, 0, FREE), np.maximum(choice, 0))
        pairs = set(zip(held.tolist(), choice[held].tolist(), strict=True))
        yield pairs, price[held, choice[held]].sum(), outages(part, plan)[0]


def one_user(seed, listed):
    """A problem on five channels whose costs rise with the rate."""
    part = tight_part(seed, 5, 1, listed=listed)
    part = part._replace(cost=np.array(np.sort(part.cost)[:, ::-1]))
    surcharge = np.random.default_rng(seed).uniform(0, 0.3, (5, 1))
    return PricingProblem(part, 0, [[k] for k in range(5)], part.cost + surcharge)


@pytest.mark.parametrize("listed", [False, True], ids=["independent", "listed"])
@pytest.mark.parametrize("seed", range(6))
def test_pricing_with_a_price_on_loss_finds_the_cheapest_bundle(seed, listed, monkeypatch):
    monkeypatch.setattr(pricing, "MOST_LEVELS", 16)
    problem = one_user(seed, listed)
    bundles = [
        b for b in all_bundles(problem.part, problem.price) if b[2] <= problem.part.budget[0]
    ]
    for loss_price in (0.0, 2.0, 30.0):
        least = min(price - loss_price * np.log1p(-outage) for _, price, outage in bundles)
        pricer = Pricer(problem._replace(loss_price=loss_price), 2 * least)
        found = pricer.search(2 * least, 2**60, 3, True, GO)
        assert found.complete and found.prices.min() == pytest.approx(least)
        for nodes in (0, 10**5):  # one curve, and several
            pricer.sharpen(2, nodes, GO)
            assert 0 < pricer.least <= least


@pytest.mark.parametrize("listed", [False, True], ids=["independent", "listed"])
@pytest.mark.parametrize("width", [1, 3])
def test_pricing_under_quotas_misses_no_bundle_without_a_spare_pair(width, listed, monkeypatch):
    monkeypatch.setattr(pricing, "GRADES", [Grade(10**6, width, 128, 64)])
    expected = 0
    for seed in range(6):
        problem, rng = one_user(seed, listed), np.random.default_rng(seed)
        tables = rng.random((2, 5, 3)) < 0.5
        sets = [frozenset(map(tuple, np.argwhere(table).tolist())) for table in tables]
        quotas = Quota(sets[0], least=1 + seed % 2), Quota(sets[1], seed // 3, 1 + seed % 3)
        # Of the stations that give the whole need, only the cheapest is worth taking.
        spare = np.argwhere(problem.part.units[:, 1:] >= problem.part.need[0]).tolist()
        enough = {
            frozenset(pairs): price
            for pairs, price, outage in all_bundles(problem.part, problem.price)
            if outage <= problem.part.budget[0] and pairs.isdisjoint(map(tuple, spare))
        }
        allowed = {pairs for pairs in enough if all(quota.allows(pairs) for quota in quotas)}
        minimal = {b for b in allowed if not any(b - {pair} in enough for pair in b)}
        pricer = Pricer(problem._replace(quotas=tuple(zip(tables, quotas, strict=True))), 20.0)
        found = pricer.search(20.0, 2**60, 2000, False, GO)
        rows = zip(found.channels.tolist(), found.stations.tolist(), strict=True)
        listed_pairs = {frozenset(zip(*row, strict=True)) - {(-1, -1)} for row in rows}
        assert found.complete and minimal <= listed_pairs <= allowed
        assert pricer.least <= min(map(enough.get, allowed), default=np.inf)
        expected += len(minimal)
    assert expected > 20
