"""The multistage `rl` and `rl-search`: what they may do, and what the shipped weights achieve."""

import numpy as np
import pytest
from smkp.policies import allocate, controller
from smkp.policies.learned.weights import SHIPPED, read_arrays, write_arrays
from smkp.policies.multistage.holding_values import HoldingValues
from smkp.policies.multistage.networks import FEATURES, KIND, Networks, read_networks, weights_file
from smkp.policies.multistage.one_pass import OnePass
from smkp.policies.multistage.perceptron import WIDTH, Perceptron
from smkp.problem import Family, InputError, Instance, draw_paths, generate, judge
from smkp.problem.distributions import Uniform
from smkp.problem.multistage.cells import staged_cells
from smkp.problem.multistage.controllers import nothing_held
from smkp.problem.multistage.playing import slot_outages
from smkp.problem.parts import FREE
from support import cases, run_python

LEARNED = ("rl", "rl-search")
FINE_RATES = Family("fine", 20, (2, 3), channel_rates=Uniform(0.5, 1.5, 3), memory=0.5, slots=3)
ODD = [*(case["instance"] for case in cases("stages-unusual")), *generate(FINE_RATES, 2)]


def untrained(rng):
    shapes = ([(count, WIDTH), (WIDTH, WIDTH), (WIDTH,)] for count in FEATURES.values())
    layers = ([rng.standard_normal(shape, np.float32) for shape in own] for own in shapes)
    return Networks(*(Perceptron(*own) for own in layers))


def costs(instances, policy, paths):
    return np.array([judge(i, controller(i, policy), paths).cost for i in instances])


def test_any_networks_finish_every_bundle_that_they_begin():
    rng, served = np.random.default_rng(0), 0
    for cell in (cell for instance in ODD for cell in staged_cells(instance)):
        networks, seen = untrained(rng), rng.random((20, cell.channels)) < 0.7
        holder = rng.integers(FREE, cell.users, seen.shape)
        values = HoldingValues(cell, networks.values)
        assert (np.abs(values.describe(0, seen, holder)[0]) <= 8).all()
        worth = values(0, seen, holder)
        assert (worth >= 0).all() and (worth <= cell.switching).all()
        assert not values(cell.slots - 1, seen, holder).any()

        player = OnePass(cell, values.scales, networks.users, networks.pairs)
        plan, paid = player.play(seen, holder, worth)  # no charge is negative, so none is idle
        holds = (plan.owner[..., None] == np.arange(cell.users)).any(axis=1)
        assert ((slot_outages(cell, seen, plan) <= cell.part.budget) == holds).all()
        pairs = cell.part.cost[np.arange(cell.channels), plan.station] * (plan.owner != FREE)
        assert paid == pytest.approx(pairs.sum(axis=1) + cell.penalty * (~holds).sum(axis=1))
        served += holds.sum()
    assert served > 200  # many of these cells can satisfy nobody


@pytest.mark.parametrize("policy", LEARNED)
def test_a_path_is_decided_from_its_own_row_alone(policy):
    instance = generate("stages-k16", 1, split="validation")[0]
    decide, paths = controller(instance, policy), draw_paths(instance, 3)
    in_turn = judge(instance, lambda *arguments: decide(*arguments), paths)
    assert judge(instance, decide, paths).path_costs == pytest.approx(in_turn.path_costs)


def test_rl_runs_no_solver(monkeypatch):
    monkeypatch.setattr("smkp.search.multistage.slots.SlotSolver.__init__", None)
    instance = generate("stages-k8", 1, split="validation")[0]
    plan = controller(instance, "rl").decide_paths(0, np.ones((1, 8), bool), nothing_held(1, 8))
    assert (plan.owner != FREE).any()
    with pytest.raises(TypeError):
        controller(instance, "rl-search")


def test_playing_needs_no_torch():
    run_python(
        "import sys; sys.modules['torch'] = None\n"
        "from smkp.policies import allocate\n"
        "from smkp.problem import generate\n"
        "assert allocate(generate('stages-k8')[0], 'rl', 'multistage', paths=1).objective > 0"
    )


def test_other_weights_are_played_and_wrong_ones_are_named(tmp_path):
    instance, path = generate("stages-k8", 1, split="validation")[0], tmp_path / "own.safetensors"
    arrays = read_arrays(weights_file(None), KIND)[0]

    def cost(policy, weights):
        return allocate(instance, policy, model="multistage", weights=weights, paths=4).objective

    write_arrays(path, KIND, arrays | {"pairs.last": -arrays["pairs.last"]}, {})
    assert cost("rl", path) > cost("rl", None)
    assert cost("rl-search", path) == cost("rl-search", None)  # it plays the values alone
    write_arrays(path, KIND, arrays | {"values.last": -arrays["values.last"]}, {})
    assert all(cost(policy, path) != cost(policy, None) for policy in LEARNED)
    for change, words in [
        ({"pairs.last": np.zeros(3)}, "not those of smkp's network"),
        ({"users.last": np.full(WIDTH, np.nan)}, "not finite"),
    ]:
        write_arrays(path, KIND, arrays | change, {})
        with pytest.raises(InputError, match=words):
            read_networks(path)
    with pytest.raises(InputError, match="expected a stages file"):
        cost("rl", SHIPPED / "het1.safetensors")


def test_rl_finds_a_cheap_channel_that_will_do_at_the_end_of_its_ranking():
    cell = {
        "stations": [{"eta": 0, "cost": 1}],
        "channels": [{"availability": p} for p in [0.99] * 15 + [0.71]],
        "costs": [[1.0]] * 15 + [[0.6]],
    }
    stages = {"slots": 1, "switching": 0, "penalty": 5}
    plain = {"cells": [cell], "users": [{"rate": 0.5, "alpha": 0.7}], "stages": stages}
    result = allocate(Instance.from_dict(plain), "rl", model="multistage", paths=2)
    assert result.objective == pytest.approx(0.6)
