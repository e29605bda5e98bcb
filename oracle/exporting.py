"""Writing the DEP for other solvers."""

from collections import Counter
from pathlib import Path
from typing import Any

from ..problem.errors import InputError
from ..problem.files import StrPath, write_atomic
from ..problem.instance import Instance
from ..problem.models import get_model
from .dep import add_part, admission, check_size
from .program import Program


def export(instance: Instance, path: StrPath, model: str = "het1", admit: bool = False) -> None:
    """Write the DEP as free MPS or CPLEX LP, by the file's extension.

    `x_n_k_s_m` gives channel k of cell n, on station s, to user m. Under `hom`, n is 0 and k counts
    on through the cells. With `admit` the objective includes a penalty for each unserved user.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".mps", ".lp"):
        raise InputError(f"{path}: the name must end in .mps or .lp")
    rules = get_model(model)
    parts = rules.parts(instance)
    check_size(rules, parts, "export fewer channels or scenarios, or solve with method 'bundles'")
    program = Program()
    a = admission(program, len(instance.users), rules.penalty(parts) if admit else None)
    for n, part in enumerate(parts):
        add_part(program, rules, part, a, f"_{n}")
    built = _build(program)
    built.set_name(rules.name)
    write_atomic(
        path, built.export_to_lp_string() if suffix == ".lp" else built.export_to_mps_string()
    )


def _build(program: Program) -> Any:
    from ortools.linear_solver.python.model_builder_helper import ModelBuilderHelper

    built = ModelBuilderHelper()
    for name, upper, cost in zip(program.names(), program.upper, program.costs, strict=True):
        index = built.add_var()
        built.set_var_name(index, name)
        built.set_var_integrality(index, True)
        built.set_var_lower_bound(index, 0)
        built.set_var_upper_bound(index, upper)
        built.set_var_objective_coefficient(index, cost)
    built.set_objective_offset(program.offset)
    seen: Counter[str] = Counter()
    for row in program.rows:
        index = built.add_linear_constraint()
        built.set_constraint_name(index, f"c_{row.name}_{seen[row.name]}")
        seen[row.name] += 1
        built.set_constraint_lower_bound(index, float(row.low))
        built.set_constraint_upper_bound(index, float(row.high))
        for term in zip(row.variables.tolist(), row.coefficients.tolist(), strict=True):
            built.add_term_to_constraint(index, *term)
    return built
