"""The deterministic equivalent on the scenario tree, which audits the induction on tiny cells.

A node is a history of seen slots, and has its own allocation. So the program allows controllers
that remember everything. In a node, each user picks one set of channels. What a set costs, with the
penalty if the chance constraint fails, comes from trying all its stations on the judge. The program
thus shares neither tables nor search with the induction.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.errors import TooLargeError
from ...problem.multistage.cells import StagedCell
from ...problem.multistage.controllers import CellRule
from ...problem.multistage.playing import slot_costs, slot_outages
from ...problem.parts import FREE, Plan
from ...search.limit import Limit
from ...search.multistage.holdings import as_sets, members
from ...search.multistage.myopic import SWITCHING_WEIGHT, WeightedRule
from ...search.multistage.slots import SlotSolver
from ..dep.cpsat import run_sat
from ..dep.program import Program
from .standing import Standing

MOST_TERMS = 10**6  # in the program, and the most bundles that are tried on the judge
TOLERANCE = 1e-7  # relative, between CP-SAT's bound and the rule's cost

State = tuple[int, bytes, bytes]  # the slot, what was seen, and the owners before


class Menu(NamedTuple):
    """What each user can pick after one seen slot."""

    cost: FloatArray  # [M, 2^K] of a set of channels: its pairs and any penalty
    station: IntArray  # [M, 2^K, K] the stations at which it costs that


class Node(NamedTuple):
    """One history, and its variables."""

    slot: int
    seen: BoolArray  # [K] the last slot
    probability: float
    parent: "Node | None"
    menu: Menu
    picks: IntArray  # [M, 2^K] 1 for the set that the user holds


@dataclass(frozen=True)
class TreeRule:
    """The tree's allocation in each state that it meets, and another rule's elsewhere."""

    plans: dict[State, Plan]
    otherwise: CellRule

    def __call__(self, slot: int, seen: BoolArray, before: Plan) -> Plan:
        """The allocation on each path."""
        now = self.otherwise(slot, seen, before)
        for path, row in enumerate(seen):
            if plan := self.plans.get((slot, row.tobytes(), before.owner[path].tobytes())):
                now.owner[path], now.station[path] = plan
        return now


def check_tree_size(cell: StagedCell) -> None:
    """Refuse a cell whose tree is too large to write down."""
    sets, stations = cell.channels * math.log10(2), cell.part.cost.shape[1]
    terms = math.log10(cell.users * cell.channels) + (cell.slots + 1) * sets
    digits = max(terms, sets + cell.channels * math.log10(stations + 1))
    if digits > math.log10(MOST_TERMS):
        raise TooLargeError(
            f"the scenario tree of {cell.channels} channels and {cell.slots} slots has about "
            f"1e{digits:.0f} terms, and method 'dep' takes {MOST_TERMS:,}; use method 'auto'"
        )


def solve_on_tree(cell: StagedCell, standing: Standing, limit: Limit) -> None:
    """Solve the program, and work out exactly what the rule that it gives costs."""
    standing.methods.append("dep")
    program = Program(tight=True)
    nodes = sorted(_grow(program, cell), key=lambda node: node.probability)  # the likeliest wins
    values, bound = run_sat(program, limit)
    standing.offer_bound(bound)
    plans = {} if values is None else {_state(n, values): _plan(n, values) for n in nodes}
    standing.rule = TreeRule(plans, WeightedRule(SlotSolver(cell), SWITCHING_WEIGHT))
    standing.objective = objective = expected_cost(cell, standing.rule)
    if standing.bound > objective * (1 + TOLERANCE):
        raise RuntimeError(f"a bug in smkp: bound {standing.bound} exceeds objective {objective}")
    standing.closed = standing.bound >= objective * (1 - TOLERANCE)


def expected_cost(cell: StagedCell, rule: CellRule) -> float:
    """A rule's objective, by carrying the law of (seen slot, owners) forward. For tiny cells."""
    slots, total = members(cell.channels), 0.0
    transitions = cell.transitions(slots, slots)
    law = {(FREE,) * cell.channels: cell.long_run(slots)}
    for slot in range(cell.slots):
        following = defaultdict(lambda: np.zeros(len(slots)))
        for owners, mass in law.items():
            before = np.tile(owners, (len(slots), 1))
            plan = rule(slot, slots, Plan(before, np.zeros_like(before)))
            total += float(mass @ slot_costs(cell, slots, before, plan))
            for seen in np.flatnonzero(mass):
                following[tuple(plan.owner[seen].tolist())] += mass[seen] * transitions[seen]
        law = following
    return total / cell.slots


def _grow(program: Program, cell: StagedCell) -> list[Node]:
    """Add every history that can occur."""
    slots = members(cell.channels)
    menus, nodes = [_menu(cell, seen) for seen in slots], []
    parents: list[Node | None] = [None]
    for slot in range(cell.slots):
        first = len(nodes)
        for parent in parents:
            odds = cell.long_run(slots)
            if parent is not None:
                odds = parent.probability * cell.transitions(parent.seen[None], slots)[0]
            for w in odds.nonzero()[0]:
                picks = program.variables("pick", menus[w].cost.shape)
                nodes.append(Node(slot, slots[w], odds[w], parent, menus[w], picks))
                _constrain(program, cell, nodes[-1])
        parents = list(nodes[first:])
    return nodes


def _menu(cell: StagedCell, seen: BoolArray) -> Menu:
    """Try every choice of channels and stations, for each user as if it were alone."""
    pairs, users = cell.part.cost, range(cell.users)
    choices = np.array([*itertools.product(range(-1, pairs.shape[1]), repeat=cell.channels)])
    held, station = choices >= 0, np.maximum(choices, 0)
    paid, sets = (pairs[np.arange(cell.channels), station] * held).sum(axis=1), as_sets(held)
    costs, stations, rows = [], [], np.tile(seen, (len(choices), 1))
    for m in users:
        risk = slot_outages(cell, rows, Plan(np.where(held, m, FREE), station))[:, m]
        cost = paid + cell.penalty * (risk > cell.part.budget[m])
        order = np.lexsort((cost, sets))
        cheapest = order[np.unique(sets[order], return_index=True)[1]]
        costs.append(cost[cheapest])
        stations.append(station[cheapest])
    return Menu(np.array(costs), np.array(stations))


def _constrain(program: Program, cell: StagedCell, node: Node) -> None:
    """Each user picks one set, no two share a channel, and a new channel is a switch."""
    weight, picks = node.probability / cell.slots, node.picks
    switched = program.variables("switched", (cell.users, cell.channels))
    program.pay(picks, weight * node.menu.cost)
    program.pay(switched, weight * cell.switching)
    for m in range(cell.users):
        program.row("one_set", 1, 1, (picks[m], 1))
    for k, has in enumerate(members(cell.channels).T):
        program.at_most("one_owner", 1, (picks[:, has], 1))
        for m in range(cell.users):
            held = [] if node.parent is None else [(node.parent.picks[m, has], -1)]
            program.at_most("switch", 0, (picks[m, has], 1), (switched[m, k], -1), *held)


def _plan(node: Node, values: IntArray) -> Plan:
    plan, sets = Plan.empty(len(node.seen)), members(len(node.seen))
    for m, pick in enumerate(values[node.picks].argmax(axis=1)):
        held = sets[pick]
        plan.owner[held], plan.station[held] = m, node.menu.station[m, pick, held]
    return plan


def _state(node: Node, values: IntArray) -> State:
    before = Plan.empty(len(node.seen)) if node.parent is None else _plan(node.parent, values)
    return node.slot, node.seen.tobytes(), before.owner.tobytes()
