"""The tables of outage curves, against the curves of all bundles."""

import itertools

import numpy as np
import pytest
from smkp.oracle.column_generation import several_curves as sifting
from smkp.oracle.column_generation.completion_bounds import Candidates, Shape, single_curves
from smkp.oracle.column_generation.several_curves import several_curves

GO = np.zeros(1, dtype=np.int64)
CHANNELS, LEVELS, PRICE_STEPS, MOST = 6, 8, 40, 2.5


def six_channels(seed):
    rng = np.random.default_rng(seed)
    up, price = rng.uniform(0.2, 0.95, CHANNELS), np.sort(rng.uniform(0.1, 1, (CHANNELS, 3)))
    steps = np.sort(rng.integers(1, 7, (CHANNELS, 3)))
    no_quotas = np.zeros((1, CHANNELS, 3), np.int64), np.ones(1, np.bool_)
    repeat = np.zeros(CHANNELS, np.bool_)
    return Candidates(np.arange(CHANNELS), repeat, up, 1 - up, price, steps, *no_quotas)


def all_bundles(channels):
    """For each bundle and each j, the curve and the price of its pairs on channels j onwards."""
    for choice in itertools.product(range(-1, 3), repeat=CHANNELS):
        curves, prices = [(np.arange(LEVELS + 1) > 0) * 1.0], [0.0]
        for k, s in reversed(list(enumerate(choice))):
            up, price = (channels.up[k], channels.price[k, s]) if s >= 0 else (0.0, 0.0)
            if_up = curves[0][np.maximum(np.arange(LEVELS + 1) - channels.steps[k, s], 0)]
            curves.insert(0, (1 - up) * curves[0] + up * if_up)
            prices.insert(0, prices[0] + price)
        yield curves, prices


def covers(bounds, j, funds, curve):
    b = int(funds / bounds.price_step)
    return (bounds.curves[j, 0, b, : bounds.counts[j, 0, b]] <= curve + 1e-12).all(axis=1).any()


def table(channels, width, most):
    """Without sifting, since any outage is within a budget of 1."""
    shape = Shape(PRICE_STEPS, width, LEVELS)
    if width == 1:
        return single_curves(channels, shape, most, GO)
    return several_curves(channels, shape, most, 1.0, GO)


@pytest.mark.parametrize("width", [1, 2, 5])
@pytest.mark.parametrize("seed", range(3))
def test_every_tail_lies_on_or_above_a_curve(width, seed):
    """With money for every bundle, most merges are harmless. Only a tighter table fills up."""
    channels = six_channels(seed)._replace(steps=np.tile([2, 3, 4], (CHANNELS, 1)))
    roomy, tight = table(channels, width, 6.0), table(channels, width, MOST)
    assert tight.counts.max() == width
    for curves, prices in all_bundles(channels):
        assert covers(roomy, 0, prices[0], curves[0])
        assert prices[0] > MOST or covers(tight, 0, prices[0], curves[0])


@pytest.mark.parametrize("head_numbers", [10**6, 300], ids=["every step", "some steps"])
@pytest.mark.parametrize("seed", range(4))
def test_sifting_keeps_the_tail_of_every_bundle_within_price_and_budget(
    seed, head_numbers, monkeypatch
):
    monkeypatch.setattr(sifting, "HEAD_NUMBERS", head_numbers)
    channels, shape = six_channels(seed), Shape(PRICE_STEPS, 3, LEVELS)
    bundles = list(all_bundles(channels))
    budget = np.quantile([curves[0][-1] for curves, _ in bundles], 0.1)
    enough = [(curves, prices) for curves, prices in bundles if curves[0][-1] <= budget]
    most = sorted(prices[0] for _, prices in enough)[20]
    bounds = several_curves(channels, shape, most, budget, GO)
    for curves, prices in enough:
        for j in range(CHANNELS if prices[0] <= most else 0):
            assert covers(bounds, j, most - (prices[0] - prices[j]) + 1e-12, curves[j])
    assert bounds.counts.max() > 1
    assert bounds.counts.sum() < several_curves(channels, shape, most, 1.0, GO).counts.sum()


def test_a_stopped_table_is_not_returned():
    channels, stop = six_channels(0), np.ones(1, dtype=np.int64)
    assert single_curves(channels, Shape(PRICE_STEPS, 1, LEVELS), MOST, stop) is None
    assert several_curves(channels, Shape(PRICE_STEPS, 3, LEVELS), MOST, 0.1, stop) is None
