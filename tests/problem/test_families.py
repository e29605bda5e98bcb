import pytest
from smkp.oracle import solve
from smkp.problem import InputError, generate, table1
from support import cases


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
