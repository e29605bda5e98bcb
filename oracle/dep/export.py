"""Writing the DEP for other solvers.

OR-Tools' own writers keep six digits, which breaks ties and changes integer rates.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.io.files import StrPath, write_atomic
from ...problem.models import get_model
from .formulation import add_part, admission, check_size
from .program import Program, Row

# Solvers' tolerances are absolute, and suit coefficients near 1. On rows of six-digit integers,
# CPLEX cuts off the optimum. Rows of integers up to this size are written as they are.
LARGEST_UNSCALED = 1000


def export(instance: Instance, path: StrPath, model: str = "het1", admit: bool = False) -> None:
    """Write the DEP as free MPS or CPLEX LP, by the file's extension.

    `x_n_k_s_m` gives channel k of cell n, on station s, to user m. Under `hom`, n is 0 and k counts
    on through the cells. Rows with large coefficients are scaled to lie near 1. Another solver
    works to a tolerance, so it cannot tell a sum that meets a demand from one that misses it by a
    millionth: judge its allocation with `assess`.

    Args:
        instance: What is asked.
        path: The file to write, ending in `.mps` or `.lp`.
        model: The name of a model in `MODELS`.
        admit: Whether users may be left out. The objective then has a penalty for each one.

    Raises:
        InputError: If the model or the extension is unknown, or the file cannot be written.
        TooLargeError: If the program would have too many coefficients.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".mps", ".lp"):
        raise InputError(f"{path}: the name must end in .mps or .lp")
    definition = get_model(model)
    parts = definition.parts(instance)
    check_size(
        definition, parts, "export fewer channels or scenarios, or solve with method 'bundles'"
    )
    program = Program()
    a = admission(program, len(instance.users), definition.penalty(parts) if admit else None)
    for n, part in enumerate(parts):
        add_part(program, definition, part, a, f"_{n}")
    write_atomic(
        path, "\n".join((_lp if suffix == ".lp" else _mps)(program, definition.name)) + "\n"
    )


def _columns(program: Program) -> tuple[list[str], list[float], list[int]]:
    """Names, costs and upper bounds. A last variable, fixed at 1, carries the offset."""
    return [*program.names(), "one"], [*program.costs, program.offset], [*program.upper, 1]


def _rows(program: Program) -> Iterator[tuple[str, Row, str, float]]:
    """Each row's unique name, the row, L or G, and its right-hand side. Empty rows always hold."""
    seen: Counter[str] = Counter()
    for row in map(_scaled, program.rows):
        if len(row.variables):
            sense, side = ("L", row.high) if row.low == -math.inf else ("G", row.low)
            yield f"c_{row.name}_{seen[row.name]}", row, sense, side
            seen[row.name] += 1


def _scaled(row: Row) -> Row:
    """An equivalent row whose coefficients are not large.

    Dividing by a power of two loses no digit, so a sum that ties with its demand still does.
    """
    if row.is_knapsack:
        return row.capped()
    largest = int(np.abs(row.coefficients).max(initial=0))
    if largest <= LARGEST_UNSCALED:
        return row
    factor = 0.5 ** (largest.bit_length() - 1)
    return row._replace(
        coefficients=row.coefficients * factor, low=row.low * factor, high=row.high * factor
    )


def _lp(program: Program, title: str) -> Iterator[str]:
    names, costs, upper = _columns(program)

    def terms(pairs: Iterable[tuple[int, float]]) -> str:
        written = [f"{'-' if c < 0 else '+'} {abs(c)} {names[v]}" for v, c in pairs]
        return "\n  ".join(" ".join(written[i : i + 5]) for i in range(0, len(written), 5))

    yield f"\\ {title}\nMinimize\n cost: {terms(enumerate(costs))}\nSubject To"
    for name, row, sense, side in _rows(program):
        pairs = zip(row.variables.tolist(), row.coefficients.tolist(), strict=True)
        yield f" {name}: {terms(pairs)} {'<=' if sense == 'L' else '>='} {side}"
    yield "Bounds"
    yield from (f" {int(n == 'one')} <= {n} <= {u}" for n, u in zip(names, upper, strict=True))
    yield "General"
    yield from (f" {name}" for name in names)
    yield "End"


def _mps(program: Program, title: str) -> Iterator[str]:
    names, costs, upper = _columns(program)
    rows = list(_rows(program))
    entries = [[f" {name} cost {cost}"] for name, cost in zip(names, costs, strict=True)]
    yield f"NAME {title} FREE\nROWS\n N cost"
    for name, row, sense, _ in rows:
        yield f" {sense} {name}"
        for v, c in zip(row.variables.tolist(), row.coefficients.tolist(), strict=True):
            entries[v].append(f" {names[v]} {name} {c}")
    yield "COLUMNS\n begin 'MARKER' 'INTORG'"
    yield from map("\n".join, entries)
    yield " end 'MARKER' 'INTEND'\nRHS"
    yield from (f" rhs {name} {side}" for name, _, _, side in rows if side)
    yield "BOUNDS"
    for name, most in zip(names, upper, strict=True):
        yield f" {'FX' if name == 'one' or most == 0 else 'UP'} bounds {name} {most}"
    yield "ENDATA"
