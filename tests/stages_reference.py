"""The model `multistage` by brute force, and random small instances for it.

It reads an instance's plain data, judges in exact fractions and shares no code with the package.
"""

import itertools
from functools import cache
from math import prod

from hypothesis import strategies as st
from reference import TIE, Reference, exact, small_instances


class StagedReference:
    """One cell. An allocation is a tuple with `None` or (user, station) for each channel."""

    def __init__(self, data, cell=0):
        self.single = Reference({"cells": [data["cells"][cell]], "users": data["users"]})
        self.stages, self.channels = data["stages"], data["cells"][cell]["channels"]
        self.states = list(itertools.product((0, 1), repeat=len(self.channels)))
        self.nothing = (None,) * len(self.channels)
        self.law, self.outage = cache(self._law), cache(self._outage)
        self.parts = cache(self._parts)

    def _law(self, seen):
        """The states that can follow `seen`, with their odds. After None, the long-run law."""
        free = []
        for k, channel in enumerate(self.channels):
            p, memory = exact(channel["availability"]), exact(channel.get("memory", 0))
            free.append(p if seen is None else p + memory * (seen[k] - p))
        odds = {
            state: prod(p if up else 1 - p for p, up in zip(free, state, strict=True))
            for state in self.states
        }
        return {state: p for state, p in odds.items() if p}

    def arrives(self, user, allocation, state):
        mine = [(k, item[1]) for k, item in enumerate(allocation) if item and item[0] == user]
        return sum(self.single.pair(k, s)[0] for k, s in mine if state[k]) >= self.single.need[user]

    def _outage(self, user, bundle, seen):
        return sum(p for up, p in self.law(seen).items() if not self.arrives(user, bundle, up))

    def guaranteed(self, user, allocation, seen):
        bundle = tuple(item if item and item[0] == user else None for item in allocation)
        alpha = exact(self.single.data["users"][user]["alpha"])
        return self.outage(user, bundle, seen) <= min((1 - alpha) * (1 + TIE), 1 - TIE / 1000)

    def _parts(self, allocation, seen):
        """What the pairs and the penalties cost."""
        failed = sum(not self.guaranteed(user, allocation, seen) for user in self.single.users)
        return float(self.single.objective(allocation, "het1")), failed * self.stages["penalty"]

    def switching(self, before, allocation):
        pairs = zip(before, owners(allocation), strict=True)
        return self.stages["switching"] * sum(new not in (None, old) for old, new in pairs)

    def value(self, choices):
        """The least cost per slot, if `choices(slot, seen, before)` lists what may be chosen."""

        @cache
        def ahead(slot, last, before):
            if slot == self.stages["slots"]:
                return 0.0
            return sum(float(p) * best(slot, seen, before) for seen, p in self.law(last).items())

        @cache
        def best(slot, seen, before):
            return min(
                sum(self.parts(now, seen))
                + self.switching(before, now)
                + ahead(slot + 1, seen, owners(now))
                for now in choices(slot, seen, before)
            )

        return ahead(0, None, self.nothing) / self.stages["slots"]

    def optimum(self):
        allocations = list(self.single.allocations())
        return self.value(lambda *_: allocations)

    def cost_of(self, decide):
        """The objective of a controller for one cell that ignores the stations held before."""

        def choice(slot, seen, before):
            held = self.single.assignments([None if m is None else (m, 0) for m in before])
            return [self.allocation(decide(slot, [list(seen)], held))]

        return self.value(choice)

    def allocation(self, assignments, cell=0):
        held = {a["channel"]: (a["user"], a["station"]) for a in assignments if a["cell"] == cell}
        return tuple(map(held.get, range(len(self.channels))))


def owners(allocation):
    return tuple(item and item[0] for item in allocation)


def optimum(data):
    return sum(StagedReference(data, n).optimum() for n in range(len(data["cells"])))


def independent_instances(**sizes):
    return small_instances(**sizes).filter(lambda data: "scenarios" not in data)


@st.composite
def staged_instances(draw, slots=(3, 2, 6, 1), **sizes):
    """`small_instances` with memory, from the least that a channel allows to 1, and `stages`."""
    data = draw(independent_instances(**sizes))
    for channel in (channel for cell in data["cells"] for channel in cell["channels"]):
        negative = {0.5: (-1, -0.5), 0.4: (-0.5,), 0.6: (-0.6,), 0.8: (-0.25,)}
        memories = (0.6, 0.9, 0.3, 0, 1, *negative.get(channel["availability"], ()))
        channel["memory"] = draw(st.sampled_from(memories))
    data["stages"] = {
        "slots": draw(st.sampled_from(slots)),
        "switching": draw(st.sampled_from((0.3, 1, 0.05, 4, 0))),
        "penalty": draw(st.sampled_from((5, 2, 100, 0.5, 0))),
    }
    return data
