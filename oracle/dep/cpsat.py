"""Solving a `Program` on CP-SAT, which takes only integers."""

import math
from typing import Any

import numpy as np

from ...problem.errors import TooLargeError
from ...problem.jit import Ints
from ...search.limit import Limit
from ..incumbent import common_step
from .program import Program

SAFE_COEFFICIENT = 2**30  # the largest that presolve is trusted with; see `_solver`
KNAPSACK_SCALE = SAFE_COEFFICIENT // 2  # a knapsack's limit; its weights go up to twice that
ROUND_DOWN = 1 - 1e-12  # keeps a product's rounding error from raising a weight
OBJECTIVE_SCALE = 2**50  # steps in the whole objective, which a float still counts exactly
UNBOUNDED = 2**62  # stands for infinity, with room to spare in 64 bits


def run_sat(program: Program, limit: Limit) -> tuple[Ints | None, float]:
    """The best solution found, and a lower bound on the objective.

    Real coefficients are rounded down. In a knapsack row that admits more solutions, which the
    caller must check; in the objective it keeps the bound valid.
    """
    from ortools.sat.python import cp_model

    model: Any = cp_model.CpModel()
    for upper in program.upper:
        model.new_int_var(0, upper, "")
    for row in program.rows:
        if limit.expired:
            return None, -math.inf
        if row.is_knapsack:
            scaled = row.capped().coefficients / row.high * (KNAPSACK_SCALE * ROUND_DOWN)
            _add(model, row.variables, scaled.astype(np.int64), -math.inf, KNAPSACK_SCALE)
        else:
            _add(model, row.variables, row.coefficients, row.low, row.high)
    costs, step = _whole_costs(program)
    paid = np.flatnonzero(costs)
    model.proto.objective.vars.extend(paid.tolist())
    model.proto.objective.coeffs.extend(costs[paid].tolist())

    solver = _solver(program, limit)
    with limit.on_stop(solver.stop_search):
        status = solver.solve(model)
    if status == cp_model.MODEL_INVALID:
        raise TooLargeError("this model's sums do not fit CP-SAT's 64 bits; use method 'bundles'")
    if status == cp_model.INFEASIBLE:
        return None, math.inf
    if status == cp_model.UNKNOWN:
        return None, -math.inf
    response = solver.response_proto
    values = np.array(list(response.solution), dtype=np.int64)
    least = (
        int(costs @ values) if status == cp_model.OPTIMAL else response.inner_objective_lower_bound
    )
    return values, program.offset + least * step


def _solver(program: Program, limit: Limit) -> Any:
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1 if program.tight else limit.workers
    solver.parameters.linearization_level = 2 if program.tight else 1  # 2: every row in the LP
    solver.parameters.max_time_in_seconds = limit.remaining
    solver.parameters.catch_sigint_signal = False
    solver.parameters.absolute_gap_limit = 0
    # OR-Tools 9.15's presolve cuts off true optima once coefficients pass about 2^31, in its rules
    # for rows that include each other. Those rules stay off, and all of it for such numbers.
    solver.parameters.presolve_inclusion_work_limit = 0
    solver.parameters.cp_model_presolve = all(
        row.is_knapsack or np.abs(row.coefficients).max(initial=0) <= SAFE_COEFFICIENT
        for row in program.rows
    )
    return solver


def _whole_costs(program: Program) -> tuple[Ints, float]:
    """The objective in whole steps: exactly if the costs are short decimals."""
    costs = np.array(program.costs)
    total = float(np.abs(costs) @ program.upper)
    step = common_step(costs)
    if step and total / step < OBJECTIVE_SCALE:
        return np.rint(costs / step).astype(np.int64), step
    step = total / OBJECTIVE_SCALE or 1.0
    return np.floor(costs / step).astype(np.int64), step


def _add(model: Any, variables: Ints, coefficients: Ints, low: float, high: float) -> None:
    linear = model.proto.constraints.add().linear
    linear.vars.extend(variables.tolist())
    linear.coeffs.extend(coefficients.tolist())
    linear.domain.extend([int(max(low, -UNBOUNDED)), int(min(high, UNBOUNDED))])
