"""Running one of the oracle's searches by force, and holding it to a simpler one."""

from contextlib import nullcontext

import numpy as np
import pytest
from smkp.oracle.incumbent import Incumbent
from smkp.problem import MODELS, Instance
from smkp.search.limit import Limit

CUT_POINTS = (0, 1, 2, 4, 7, 11, 18, 27, 40, 55, 72, 110, 160, 240, 360, 540, 800, 1100, 1600, 2400)


class Countdown(Limit):
    """A limit that expires after it has been asked a number of times."""

    def __init__(self, asks):
        super().__init__(workers=1)
        self.asks = asks

    @property
    def remaining(self):
        self.asks -= 1
        self.stop[0] = self.asks < 0
        return super().remaining

    def share(self, *_):
        return nullcontext(self)


def searched(search, model, part, admit=False, limit=None):
    incumbent = Incumbent(MODELS[model], part, admit)
    search(incumbent, limit or Limit(workers=2))
    return incumbent


def only_part(plain, model="het1"):
    (part,) = MODELS[model].parts(Instance.from_dict(plain))
    return part


def assert_same_proof(incumbent, truth):
    assert incumbent.closed
    assert incumbent.found == truth.found
    assert not truth.found or incumbent.value == pytest.approx(truth.value, rel=1e-12, abs=1e-9)


def assert_valid(incumbent, truth):
    """The bound is at or under the optimum, and whatever is called proved is right."""
    assert not truth.found or incumbent.bound <= truth.value * (1 + 1e-12) + 1e-9
    if incumbent.closed:
        assert_same_proof(incumbent, truth)


def tight_part(seed, channels, users, cells=1, listed=False):
    """A seeded part whose users compete for the channels, so that its relaxation is fractional.

    Odd seeds have free-form costs. Every third has rates of many digits, and the others have
    channels and users that are alike.
    """
    rng = np.random.default_rng(seed)
    data = {"cells": [], "users": []}
    for _ in range(cells):
        rates = rng.uniform(0.6, 1.6, channels).round(4) if seed % 3 == 0 else np.ones(channels)
        odds = rng.choice([0.5, 0.6, 0.7, 0.8, 0.9, 0.95], channels)
        cell = {
            "stations": [{"eta": e, "cost": c} for e, c in ((0, 1), (0.5, 0.3), (1, 0.2))],
            "channels": [
                {"rate": rate} | ({} if listed else {"availability": p})
                for rate, p in zip(rates.tolist(), odds.tolist(), strict=True)
            ],
            "discount": float(rng.choice([0, 0.3, 0.99])),
        }
        if seed % 2:
            cell["costs"] = (rng.uniform(0.3, 1.7, (channels, 3)) * [1, 0.4, 0.2]).tolist()
        data["cells"].append(cell)
    for _ in range(users):
        rate, alpha = (
            rng.choice([0.5, 1, 1, 1.5]),
            rng.choice([0.7, 0.9] if cells == 1 else [0.5, 0.7]),
        )
        data["users"].append({"rate": float(rate), "alpha": float(alpha)})
    if listed:
        states = rng.random((24, cells, channels)) < rng.uniform(0.6, 1, (24, 1, 1))
        data["scenarios"] = [{"weight": 1, "available": up.astype(int).tolist()} for up in states]
    return only_part(data, "hom")
