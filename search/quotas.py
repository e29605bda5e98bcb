"""Quotas: limits on how many pairs of a set are taken, which is what a branch imposes."""

import math
from collections.abc import Iterable
from typing import NamedTuple

Pair = tuple[int, int]  # a class of equal channels, and a station


class Quota(NamedTuple):
    """Between `least` and `most` of the pairs taken belong to `pairs`."""

    pairs: frozenset[Pair]
    least: int = 0
    most: float = math.inf

    def counted(self, taken: Iterable[Pair]) -> int:
        """How many of the pairs taken belong to the set."""
        return sum(map(self.pairs.__contains__, taken))

    def allows(self, taken: Iterable[Pair]) -> bool:
        """Whether the pairs taken keep to the quota."""
        return self.least <= self.counted(taken) <= self.most

    @property
    def states(self) -> int:
        """The number of counts, from 0 up, that a search must tell apart."""
        return 1 + (self.least if self.most == math.inf else int(self.most))


class Quotas(NamedTuple):
    """The quotas on each user's bundle, and those on the plan as a whole."""

    own: tuple[tuple[Quota, ...], ...]
    shared: tuple[Quota, ...] = ()

    @staticmethod
    def none(users: int) -> "Quotas":
        """No quotas, for this many users."""
        return Quotas(((),) * users)

    def with_own(self, users: Iterable[int], quota: Quota) -> "Quotas":
        """These quotas, and one more on the bundle of each of these users."""
        chosen = set(users)
        own = (_tightened(old, quota) if m in chosen else old for m, old in enumerate(self.own))
        return self._replace(own=tuple(own))

    def with_shared(self, quota: Quota) -> "Quotas":
        """These quotas, and one more on the plan as a whole."""
        return self._replace(shared=_tightened(self.shared, quota))


def _tightened(quotas: tuple[Quota, ...], new: Quota) -> tuple[Quota, ...]:
    """Add a quota, merging it with one on the same pairs."""
    for old in quotas:
        if old.pairs == new.pairs:
            new = Quota(new.pairs, max(old.least, new.least), min(old.most, new.most))
    return (*(old for old in quotas if old.pairs != new.pairs), new)
