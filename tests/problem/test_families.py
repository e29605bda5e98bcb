import numpy as np
import pytest
from smkp.oracle import solve
from smkp.problem import Family, InputError, generate, table1
from smkp.problem.distributions import Uniform
from support import cases

# The digests of two draws each, recorded from the first release.
RELEASED = {
    "k8": "b512d96fe45d",
    "k12": "1d7ac10fa233",
    "k16": "7c45e6246ed4",
    "k32": "33f68e5de4dc",
    "k64": "41bdc00f1621",
    "k16-scarce": "1151ea8b6219",
    "k32-scarce": "e8cd2c71b002",
    "k64-scarce": "f16ec092bf0f",
    "two-cells": "c7113ab6f772",
    "three-cells": "e43442eafcad",
}


def test_table1_is_the_one_in_the_cases():
    assert table1([(1.5, 0.5)]).digest() == cases("table1")[0]["instance"].digest()


def test_a_seed_fixes_the_sequence_and_splits_share_no_instance():
    assert generate("k8", 3, seed=4) == generate("k8", 5, seed=4)[:3]
    drawn = [i for split in ("train", "validation", "test") for i in generate("k8", 10, 0, split)]
    assert len({instance.digest() for instance in drawn}) == 30


@pytest.mark.parametrize(("family", "model"), [("k8", "het1"), ("two-cells", "hom")])
def test_draws_are_feasible(family, model):
    assert {solve(instance, model).status for instance in generate(family, 15)} == {"optimal"}


def test_a_misspelt_family_gets_a_suggestion():
    with pytest.raises(InputError, match="two-cells"):
        generate("two-cell")


@pytest.mark.parametrize("family", RELEASED)
def test_released_families_draw_what_they_always_did(family):
    drawn = generate(family, 2, seed=7, split="train")
    assert "".join(instance.digest()[:6] for instance in drawn) == RELEASED[family]


def test_every_quantity_of_a_family_reaches_its_instances():
    family = Family(
        "own",
        6,
        (2, 2),
        availability=Uniform(0.9, 0.92),
        channel_rates=lambda rng, size: np.full(size, 2.5),
        demands=[3],
        alphas=0.6,
        stations=[{"efficiency": 0.8, "cost": 2}],
        cost_factors=0.5,
        discount=0.25,
        memory=0.4,
        slots=7,
        switching=0.1,
        penalty=9,
    )
    instance = generate(family)[0]
    (cell,) = instance.cells
    assert {channel.availability for channel in cell.channels} <= {0.9, 0.91, 0.92}
    assert {(channel.rate, channel.memory) for channel in cell.channels} == {(2.5, 0.4)}
    assert [(user.rate, user.alpha) for user in instance.users] == [(3, 0.6)] * 2
    assert np.ravel(cell.costs) == pytest.approx([c.availability * 2.5 for c in cell.channels])
    assert (cell.discount, cell.stations[0].efficiency) == (0.25, 0.8)
    assert instance.to_dict()["stages"] == {"slots": 7, "switching": 0.1, "penalty": 9}


def test_a_family_with_admit_keeps_infeasible_draws():
    instance = generate(Family("full", 2, (3, 3), admit=True))[0]
    assert solve(instance).status == "infeasible"


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"demands": []}, "own: demands"),
        ({"alphas": "high"}, "own: alphas"),
        ({"alphas": 1.5}, r"own: users\[0\].alpha"),
        ({"availability": Uniform(0.9, 0.2)}, "own: availability"),
        ({"channel_rates": lambda rng, size: 1.0}, "own: channel_rates.*shape"),
    ],
)
def test_a_wrong_description_names_the_family_and_the_quantity(wrong, message):
    with pytest.raises(InputError, match=message):
        generate(Family("own", 4, (1, 1), **wrong))
