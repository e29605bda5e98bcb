"""Plans from the two-stage relaxation."""

import numpy as np
import pytest
from smkp.policies import allocate, classic
from smkp.problem import MODELS, generate
from smkp.problem.outage import outages
from smkp.problem.parts import Plan
from smkp.search.limit import Limit
from smkp.search.two_stage.relaxation import Relaxation
from smkp.search.two_stage.rounding import completed
from two_stage_support import TWO_STAGE, part_of


@pytest.mark.parametrize("model", TWO_STAGE)
def test_the_policy_gains_by_the_two_stage_columns_and_repeats(model, monkeypatch):
    instances = generate("k12", 3, split="validation")
    results = [allocate(instance, "rounding", model) for instance in instances]
    assert allocate(instances[0], "rounding", model).allocation == results[0].allocation
    monkeypatch.setattr(classic, "suits", lambda *_: False)
    without = [allocate(instance, "rounding", model) for instance in instances]
    assert sum(r.objective for r in results) < sum(r.objective for r in without)


def test_users_left_out_are_served_from_the_channels_of_another():
    part = part_of(generate("k16", split="validation")[0])
    hoarded = Plan(np.zeros(16, dtype=np.int64), np.zeros(16, dtype=np.int64))
    plan = completed(Relaxation(MODELS["het2"], part), hoarded, np.random.default_rng(0), Limit())
    assert (outages(part, plan) <= part.budget).all()
