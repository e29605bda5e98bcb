"""Writing the DEP for other solvers.

OR-Tools' own writers keep six digits, which breaks ties and changes integer rates.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.io.files import StrPath, write_atomic
from ...problem.models import get_model
from .formulation import add_part, admission, check_size
from .program import Program, Row


def export(instance: Instance, path: StrPath, model: str = "het1", admit: bool = False) -> None:
    """Write the DEP as free MPS or CPLEX LP, by the file's extension.

    `x_n_k_s_m` gives channel k of cell n, on station s, to user m. Under `hom`, n is 0 and k counts
    on through the cells. With `admit` the objective includes a penalty for each unserved user.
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
    for row in program.rows:
        if len(row.variables):
            sense, side = ("L", row.high) if row.low == -math.inf else ("G", row.low)
            yield f"c_{row.name}_{seen[row.name]}", row, sense, side
            seen[row.name] += 1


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
