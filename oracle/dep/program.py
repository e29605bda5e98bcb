"""An integer linear program as plain data, for CP-SAT to solve or for export."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...problem.jit import Floats, Ints

Term = tuple[ArrayLike, ArrayLike]
"""Variables and their coefficients, which are broadcast against each other."""


class Row(NamedTuple):
    """`low <= coefficients . variables <= high`. Only a knapsack row has real coefficients."""

    name: str
    variables: Ints
    coefficients: Ints | Floats
    low: float
    high: float

    @property
    def is_knapsack(self) -> bool:
        """Whether this is a limit on the total of positive real weights of binary variables."""
        return self.coefficients.dtype.kind == "f"

    def capped(self) -> "Row":
        """The same knapsack, in which a weight that is too heavy alone is just twice the limit."""
        return self._replace(coefficients=np.minimum(self.coefficients, 2 * self.high))


@dataclass
class Program:
    """Minimise `offset + costs . x` over whole numbers `0 <= x <= upper`."""

    blocks: list[tuple[str, tuple[int, ...]]] = field(default_factory=list)
    upper: list[int] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    offset: float = 0.0
    tight: bool = False  # the linear relaxation is nearly exact, so the search should lean on it

    def variables(self, name: str, shape: tuple[int, ...], upper: ArrayLike = 1) -> Ints:
        """A new array of variables, binary by default."""
        first, count = len(self.upper), math.prod(shape)
        self.blocks.append((name, shape))
        self.upper += np.broadcast_to(np.asarray(upper, dtype=np.int64), shape).ravel().tolist()
        self.costs += [0.0] * count
        return np.arange(first, first + count).reshape(shape)

    def names(self) -> list[str]:
        """Each variable's name, followed by its indices."""
        return [
            "_".join([name, *map(str, index)])
            for name, shape in self.blocks
            for index in np.ndindex(shape)
        ]

    def pay(self, variables: ArrayLike, costs: ArrayLike) -> None:
        """Add to the objective."""
        for variable, cost in zip(*(a.tolist() for a in _flat([(variables, costs)])), strict=True):
            self.costs[variable] += cost

    def row(self, name: str, low: float, high: float, *terms: Term) -> None:
        """Add a constraint. No variable may stand in it twice."""
        self.rows.append(Row(name, *_flat(terms), low, high))

    def at_most(self, name: str, high: float, *terms: Term) -> None:
        """Add `terms <= high`."""
        self.row(name, -math.inf, high, *terms)

    def at_least(self, name: str, low: float, *terms: Term) -> None:
        """Add `terms >= low`."""
        self.row(name, low, math.inf, *terms)


def _flat(terms: "list[Term] | tuple[Term, ...]") -> tuple[Ints, Ints | Floats]:
    variables = [np.asarray(term[0], dtype=np.int64) for term in terms]
    factors = [np.full(v.shape, term[1]).ravel() for v, term in zip(variables, terms, strict=True)]
    coefficients = np.concatenate(factors)
    used = coefficients != 0
    return np.concatenate([v.ravel() for v in variables])[used], coefficients[used]
