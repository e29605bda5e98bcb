"""The rollout at channel prices, and the search that replays it."""

import numpy as np
import pytest
from oracle_support import tight_part
from smkp.oracle import solve
from smkp.problem import MODELS, Family, Instance, generate, table1
from smkp.problem.outage import outages
from smkp.search.greedy import greedy_plan, pairs_cost
from smkp.search.priced.guide import hand_set
from smkp.search.priced.planning import QUICK, WHOLE, Planner
from smkp.search.priced.setting import State
from smkp.search.two_stage_search import Objective


def planner_for(instance, model="het1"):
    (part,) = MODELS[model].parts(instance)
    return Planner(MODELS[model], part, hand_set(), np.random.default_rng(0))


def offers_of(planner):
    """Each offer of the first step, as a plan with its user and its value."""
    offers = planner.desk.offers
    for i in range(planner.offers(WHOLE, State.start(planner.part))):
        plan, size = State.start(planner.part).plan(), offers.size[i]
        plan.owner[offers.channel[i, :size]] = offers.user[i]
        plan.station[offers.channel[i, :size]] = offers.station[i, :size]
        yield plan, offers.user[i], offers.value[i] * planner.setting.unit


@pytest.mark.parametrize(
    ("family", "model"),
    [(name, "het1") for name in ("k16", "shannon", "five-nines", "stations")]
    + [("two-cells", "hom"), ("k8", "het2")],
)
def test_every_offer_satisfies_its_user(family, model):
    planner = planner_for(generate(family, split="validation")[0], model)
    part, offers = planner.part, list(offers_of(planner))
    assert offers
    for plan, user, value in offers:
        assert outages(part, plan)[user] <= part.budget[user]
        assert model == "het2" or value == pytest.approx(pairs_cost(part, plan))


@pytest.mark.parametrize("model", ["het2", "het2-strict"])
def test_a_lone_users_estimated_credit_is_true_where_rates_are_equal(model):
    data = table1([(2, 0.7)]).to_dict()
    del data["cells"][0]["stations"][1:]
    planner = planner_for(Instance.from_dict(data), model)
    exact = Objective(MODELS[model], planner.part, np.random.default_rng(0), nodes=10**6)
    plans, _, values = zip(*offers_of(planner), strict=True)
    assert values == pytest.approx([exact(plan) for plan in plans])


@pytest.mark.parametrize(("channels", "cells", "model"), [(10, 1, "het1"), (5, 2, "hom")])
def test_a_lone_user_gets_nearly_its_cheapest_bundle(channels, cells, model):
    gaps = []
    for instance in generate(Family("lone", channels, (1, 1), cells), 12, split="validation"):
        planner = planner_for(instance, model)
        cost = pairs_cost(planner.part, planner.roll_out().plan())
        gaps.append(cost / solve(instance, model, workers=1).objective - 1)
    assert min(gaps) > -1e-9 and np.median(gaps) < 1e-9 and np.mean(gaps) < 0.05


def test_the_search_improves_on_its_start_and_keeps_its_books():
    planner = planner_for(generate("k32", seed=2, split="validation")[0])
    part, start = planner.part, planner.start()
    best = planner.search(start, None)
    assert planner.outcome(best) < planner.outcome(start)
    assert (outages(part, best.plan()) <= part.budget).all()
    assert best.value.sum() * planner.setting.unit == pytest.approx(pairs_cost(part, best.plan()))


def test_across_small_cells_a_lone_user_pays_no_more_than_under_greedy():
    for instance in generate(Family("lone", 5, (1, 1), 2), 40, split="validation"):
        planner = planner_for(instance, "hom")
        cost = pairs_cost(planner.part, planner.roll_out().plan())
        assert cost <= pairs_cost(planner.part, greedy_plan(planner.part)) + 1e-9


def test_wide_bundles_of_many_digit_rates_are_built_on_the_grid():
    part = tight_part(3, 64, 2)
    part = part._replace(need=np.full(2, 6 * part.units.max()), budget=np.full(2, 0.05))
    planner = Planner(MODELS["het1"], part, hand_set(), np.random.default_rng(0))
    assert planner.setting.on_grid
    assert (outages(part, planner.roll_out(QUICK).plan()) <= part.budget).all()
