"""Plain, slow versions of the models in exact fractions, and random small instances for them.

They read an instance's plain data and share no code with the package.
"""

import itertools
from fractions import Fraction
from functools import cache
from math import prod

from hypothesis import strategies as st

TIE = Fraction(1, 10**9)


def exact(number):
    """What a number stands for. The computed ones in these tests are simple fractions, such as
    1/3 or a float32 of 0.7, or else so unrelated that no sum of them comes near a demand."""
    written = Fraction(str(number))
    simple = written.limit_denominator(100)
    computed = float(f"{float(number):.12g}") != number
    return simple if computed and abs(simple - written) < written / 10**7 else written


class Reference:
    """An allocation is a tuple with `None` or (user, station) for each channel of all cells."""

    def __init__(self, data):
        self.data, self.users = data, range(len(data["users"]))
        self.cells = range(len(data["cells"]))
        self.places = [
            (n, k) for n, cell in enumerate(data["cells"]) for k in range(len(cell["channels"]))
        ]
        self.need = [exact(user["rate"]) for user in data["users"]]
        self.scenarios = self._scenarios()
        self.pair, self.outage = cache(self._pair), cache(self._outage)

    def _scenarios(self):
        if listed := self.data.get("scenarios"):
            total = sum(exact(w["weight"]) for w in listed)
            return [
                (exact(w["weight"]) / total, [up for row in w["available"] for up in row])
                for w in listed
            ]
        cells = self.data["cells"]
        odds = [exact(cells[n]["channels"][k]["availability"]) for n, k in self.places]
        every = [
            (prod(p if up else 1 - p for p, up in zip(odds, state, strict=True)), state)
            for state in itertools.product((0, 1), repeat=len(odds))
        ]
        return [(weight, state) for weight, state in every if weight]

    def _pair(self, i, s):
        """The rate, cost and credit of channel i on station s."""
        n, k = self.places[i]
        cell = self.data["cells"][n]
        station, rate = cell["stations"][s], exact(cell["channels"][k].get("rate", 1))
        availability = sum(weight for weight, state in self.scenarios if state[i])
        cost = exact(station["cost"]) * availability * rate
        cost = exact(cell["costs"][k][s]) if "costs" in cell else cost
        discount = cell.get("discount", 0.8)
        discount = discount[k][s] if isinstance(discount, list) else discount
        return rate * (1 - exact(station["eta"]) / 2), cost, cost * exact(discount)

    def _outage(self, user, bundle, cells):
        def short(state, n):
            live = [self.pair(i, s)[0] for i, s in bundle if state[i] and self.places[i][0] == n]
            return sum(live) < self.need[user]

        return sum(p for p, state in self.scenarios if any(short(state, n) for n in cells))

    def outages(self, allocation, user, model):
        bundle = tuple(
            (i, item[1]) for i, item in enumerate(allocation) if item and item[0] == user
        )
        groups = [tuple(self.cells)] if model == "hom" else [(n,) for n in self.cells]
        return [self.outage(user, bundle, cells) for cells in groups]

    def served(self, allocation, user, model):
        budget = min((1 - exact(self.data["users"][user]["alpha"])) * (1 + TIE), 1 - TIE / 1000)
        return max(self.outages(allocation, user, model)) <= budget

    def objective(self, allocation, model):
        held = [(i, item[1]) for i, item in enumerate(allocation) if item]
        if model == "het1-star":
            used = {(self.places[i][0], s) for i, s in held}
            return sum(exact(self.data["cells"][n]["stations"][s]["cost"]) for n, s in used)
        cost = sum(self.pair(i, s)[1] for i, s in held)
        for n in self.cells if model.startswith("het2") else ():
            cost -= sum(p * self.recourse(allocation, up, model, n)[0] for p, up in self.scenarios)
        return cost

    def recourse(self, allocation, up, model, cell=0):
        """The most credit under (39)-(43), and the most users satisfied at that credit."""
        held = [i for i, item in enumerate(allocation) if item and self.places[i][0] == cell]
        owner = {i: allocation[i][0] for i in held}
        rate = {i: self.pair(i, allocation[i][1])[0] for i in held}
        players, best = sorted(set(owner.values())), (0, 0)
        for choice in itertools.product(["keep", "release", *players], repeat=len(held)):
            move = dict(zip(held, choice, strict=True))
            given = [i for i in held if move[i] != "keep"]
            passed = [i for i in given if move[i] != "release"]
            kept = {
                m: sum(rate[i] for i in held if up[i] and owner[i] == m and i not in given)
                for m in players
            }
            final = {
                m: kept[m] + sum(rate[i] for i in passed if up[i] and move[i] == m) for m in kept
            }
            if (
                all(kept[owner[i]] >= self.need[owner[i]] for i in given)
                and all(final[move[i]] - rate[i] < self.need[move[i]] for i in passed)
                and (model == "het2" or all(up[i] for i in passed))
            ):
                credit = sum(self.pair(i, allocation[i][1])[2] for i in given + passed)
                best = max(best, (credit, sum(final[m] >= self.need[m] for m in players)))
        return best

    def allocations(self):
        stations = [range(len(self.data["cells"][n]["stations"])) for n, _ in self.places]
        return itertools.product(*([None, *itertools.product(self.users, s)] for s in stations))

    def optimum(self, model, admit=False):
        """The users served and the least objective, or None if not all can be served."""
        by_count = {}
        for allocation in self.allocations():
            holders = {item[0] for item in allocation if item}
            if all(self.served(allocation, user, model) for user in holders):
                by_count.setdefault(len(holders), []).append(allocation)
        count = max(by_count)
        if count < len(self.users) and not admit:
            return None
        return count, float(min(self.objective(a, model) for a in by_count[count]))

    def assignments(self, allocation):
        return [
            {"cell": n, "channel": k, "user": item[0], "station": item[1]}
            for (n, k), item in zip(self.places, allocation, strict=True)
            if item
        ]


@st.composite
def small_instances(draw, channels=4, users=2, cells=1, stations=2):
    """Plain data, rich in ties, certain and dead channels, and sums such as 0.1 + 0.2."""

    def pick(*values):
        return draw(st.sampled_from(values))

    rates, demands = pick(
        ((1,), (0.5, 1, 0.75, 1.5)),
        ((1, 2, 0.5), (0.5, 1, 2)),
        ((0.1, 0.2, 0.3), (0.1, 0.3, 0.15)),
        ((1.222550071, 0.353028413, 0.753366209), (1, 0.5)),
        ((0.66666666666667, 0.33333333333333, 1), (1, 0.5)),
        ((0.699999988079071, 0.10000000149011612, 0.1 + 0.2), (0.8, 1, 0.1 * 3)),
        ((0.6172119625820385, 1.0378294855911891, 1 / 3, 0.5), (1, 0.5, 2 / 3)),
        ((1.4321, 0.7, 1), (0.57, 1.1671615, 0.7)),
    )
    data = {"cells": [], "users": []}
    for _ in range(cells):
        count = pick(*range(channels, max(channels - 3, 0), -1))
        cell = {
            "stations": [
                {"eta": pick(0, 0.5, 1, 0.37), "cost": pick(1, 0.3, 0.2, 0.7, 0)}
                for _ in range(pick(*range(stations, 0, -1)))
            ],
            "channels": [
                {"availability": pick(0.9, 0.5, 0.4, 0.6, 0.8, 1, 0), "rate": pick(*rates)}
                for _ in range(count)
            ],
            "discount": pick(0.8, 0.3, 0.99, 0),
        }
        if pick(False, False, True):
            cell["costs"] = [[pick(1, 0.25, 3, 0) for _ in cell["stations"]] for _ in range(count)]
        data["cells"].append(cell)
    for _ in range(pick(*range(users, 0, -1))):
        data["users"].append(
            {"rate": pick(*demands), "alpha": pick(0.5, 0.4, 0.2, 0.7, 0.9, 1, 1e-9)}
        )
    if pick(False, False, True):
        data["scenarios"] = [
            {
                "weight": pick(1, 2, 5),
                "available": [[pick(1, 1, 0) for _ in cell["channels"]] for cell in data["cells"]],
            }
            for _ in range(pick(4, 5, 2, 1))
        ]
        for channel in (channel for cell in data["cells"] for channel in cell["channels"]):
            del channel["availability"]
    return data
