"""Running one of the oracle's searches by force, and holding it to a simpler one."""

from contextlib import nullcontext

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
