"""A result's gap, and whether it owns up to being an estimate."""

from dataclasses import replace

import pytest
from smkp.problem import Instance, Result, assess
from smkp.problem.allocation import as_allocation
from smkp.problem.certified_gap import certified_gap


def holding(channels, bound):
    """A result in which one user holds so many uncertain channels."""
    cell = {"stations": [{"eta": 0, "cost": 1}], "channels": [{"availability": 0.5}] * channels}
    instance = Instance.from_dict({"cells": [cell], "users": [{"rate": 1, "alpha": 0.5}]})
    pairs = [{"cell": 0, "channel": k, "station": 0, "user": 0} for k in range(channels)]
    assessment = assess(instance, pairs, "het2-strict")
    return Result("feasible", as_allocation(pairs), assessment, "test", 0.0, bound)


def test_an_exact_objective_has_an_exact_gap():
    result = holding(1, bound=0.4)
    assert (result.gap.difference, result.gap.share) == pytest.approx((0.1, 0.25))
    assert (result.gap.estimated, result.gap.interval, str(result.gap)) == (False, None, "25%")
    assert replace(result, bound=None).gap is None
    assert replace(result, status="unknown").gap is None


def test_a_large_gap_is_written_out():
    assert str(certified_gap(33.0, 1.0)) == "3,200%"


def test_an_objective_cut_short_or_sampled_has_an_estimated_gap():
    result = holding(1, bound=0.4)
    stage = result.assessment.second_stage
    for change, text in (
        ({"proved": False}, "25% (an estimate)"),
        ({"interval": (0.3, 0.7)}, "25% (an estimate; 95% interval 0% to 75%)"),
    ):
        assessment = replace(result.assessment, second_stage=replace(stage, **change))
        gap = Result.from_dict(replace(result, assessment=assessment).to_dict()).gap
        assert (gap.estimated, str(gap)) == (True, text)


def test_seventeen_uncertain_channels_are_sampled():
    gap = holding(17, bound=1).gap
    assert gap.estimated
    assert gap.interval is not None


def test_a_bound_that_is_not_positive_has_no_share():
    gap = certified_gap(0.25, -0.5)
    assert (gap.share, str(gap)) == (None, "0.75")
