"""The learned policies, each as one cell's rule. docs/multistage-learning.md describes them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem.arrays import BoolArray, FloatArray
from ...problem.io.files import StrPath
from ...problem.multistage.cells import StagedCell
from ...problem.multistage.controllers import CellRule
from ...problem.parts import Plan
from ...search.multistage.slots import THOROUGH, SlotSolver, switching_charges
from .holding_values import HoldingValues
from .networks import Networks, read_networks
from .one_pass import OnePass


@dataclass(frozen=True)
class ValuedRule:
    """Decide each slot at the full switching costs, less what each holding is worth afterwards."""

    values: HoldingValues
    decide: Callable[[BoolArray, Plan, FloatArray], Plan]

    def __call__(self, slot: int, seen: BoolArray, before: Plan) -> Plan:
        """This slot's allocation on each path."""
        switches = switching_charges(self.values.cell, before.owner)
        return self.decide(seen, before, switches - self.values(slot, seen, before.owner))


def rl(cell: StagedCell, rng: np.random.Generator, weights: StrPath | None) -> CellRule:
    """Let the networks choose users and pairs in one pass."""
    return one_pass_rule(cell, read_networks(weights))


def rl_search(cell: StagedCell, rng: np.random.Generator, weights: StrPath | None) -> CellRule:
    """Run `myopic`'s solver, with learned values in place of its weight on switching."""
    values = HoldingValues(cell, read_networks(weights).values)
    return ValuedRule(values, SlotSolver(cell, THOROUGH))


def one_pass_rule(cell: StagedCell, networks: Networks) -> CellRule:
    """The rule of `rl` with these networks."""
    values = HoldingValues(cell, networks.values)
    return ValuedRule(values, OnePass(cell, values.scales, networks.users, networks.pairs))
