"""Sharing time between searches of which any may never end."""

from collections.abc import Iterator

from ..search.limit import Limit

FIRST_SECONDS = 10.0
GROWTH = 4  # a search that starts again in each turn then loses at most a quarter of its time


def turns(limit: Limit, seconds: float = FIRST_SECONDS, growth: float = GROWTH) -> Iterator[float]:
    """The seconds that each search may take in one turn after another, until the limit expires.

    There is always a first turn, in which a search can offer a quick plan.
    """
    yield seconds
    while not limit.expired:
        seconds *= growth
        yield seconds
