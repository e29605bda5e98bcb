"""The paper's deterministic equivalent programs. Rows are named after its equation numbers.

Letters are the paper's: channel k, station s, user m, cell n, scenario w. `f[k, s]` is the pair's
rate and `R[m]` the demand, both as integers, so `a < b` is written `a <= b - 1`. Only scenarios
that can occur are listed. `a[m]` says that user m is served, and is 1 unless admission is asked.
"""

from collections.abc import Sequence

import numpy as np

from ...problem.errors import TooLargeError
from ...problem.jit import Flags, Floats, Ints
from ...problem.models import Model
from ...problem.outage import NEVER_ZERO, outages
from ...problem.parts import Part, Plan
from ...problem.scenarios import all_scenarios, count_scenarios
from ...search.limit import Limit
from ...search.two_stage_search import Objective
from ..incumbent import Incumbent
from .cpsat import run_sat
from .program import Program
from .strict import largest_below

MOST_TERMS = 4_000_000


def count_terms(model: Model, parts: Sequence[Part]) -> int:
    """Roughly the number of coefficients in the DEP."""
    terms = 0
    for part in parts:
        pairs = part.units.size
        per_user = 2 * pairs + (5 * pairs * pairs // 2 if model.two_stage else 0)
        terms += count_scenarios(part) * len(part.need) * per_user
    return terms


def check_size(model: Model, parts: Sequence[Part], instead: str) -> None:
    """Refuse a DEP with too many coefficients, before building any of it."""
    scenarios, terms = sum(map(count_scenarios, parts)), count_terms(model, parts)
    if terms > MOST_TERMS:
        raise TooLargeError(
            f"the DEP would list {_count(scenarios)} scenarios and have about {_count(terms)} "
            f"coefficients, over the limit of {MOST_TERMS:,}; {instead}"
        )


def solve_dep(incumbent: Incumbent, limit: Limit) -> None:
    """Solve on CP-SAT. An answer that passes only by rounding is cut off, and it runs again."""
    model, part = incumbent.model, incumbent.part
    program = Program()
    a = admission(program, len(part.need), incumbent.penalty if incumbent.admit else None)
    x = add_part(program, model, part, a, limit=limit)
    while not limit.expired:
        values, bound = run_sat(program, limit)
        incumbent.prove(bound)
        if values is None:
            return
        plan = Plan.empty(len(part.cell))
        k, s, m = np.nonzero(values[x])
        plan.owner[k], plan.station[k] = m, s
        served = outages(part, plan) <= part.budget
        plan = plan.keeping(served)
        exact = (
            Objective(model, part, np.random.default_rng(0), np.inf, 10**9)
            if model.two_stage
            else None
        )
        incumbent.offer(plan, exact(plan) if exact else None)
        failed = np.flatnonzero(~served & (values[a] == 1))
        if failed.size == 0:
            return
        for user in failed:  # neither this bundle nor any part of it serves the user
            others = x[:, :, user][values[x[:, :, user]] == 0]
            program.at_least("cut", 0, (others, 1), (a[user], -1))


def admission(program: Program, users: int, penalty: float | None) -> Ints:
    """The variables a: fixed at 1, or free with a penalty for each user left out."""
    a = program.variables("a", (users,))
    if penalty is None:
        program.at_least("serve_all", users, (a, 1))
    else:
        program.pay(a, -penalty)
        program.offset += penalty * users
    return a


def add_part(
    program: Program, model: Model, part: Part, a: Ints, tag: str = "", limit: Limit | None = None
) -> Ints:
    """Add the DEP of one part, and return x[k, s, m]. It stays unfinished if time runs out."""
    (K, S), M = part.units.shape, len(part.need)
    states, p = all_scenarios(part)
    x = program.variables(f"x{tag}", (K, S, M))
    u = program.variables(f"u{tag}", (M, len(p)))
    for k in range(K):
        program.at_most("eq11", 1, (x[k], 1))  # also (36)
    for m in range(M):
        program.at_most("unserved", 0, (x[:, :, m], 1), (a[m], -K))
        if part.budget[m] == 0:
            program.at_most("eq10", 0, (u[m], 1))
        else:  # also (31); written as a limit on outage, which keeps small probabilities apart
            program.at_most("eq10", 1.0, (u[m], np.maximum(p, NEVER_ZERO) / part.budget[m]))
    if model.pays_stations:
        delta = program.variables(f"delta{tag}", (S,))
        program.pay(delta, part.station_cost[0])  # (6)
        for s in range(S):
            program.at_least("eq7", 0, (x[:, s], 1), (delta[s], -1))
            program.at_most("eq7", 0, (x[:, s], 1), (delta[s], -K))
    else:
        program.pay(x, part.cost[:, :, None])  # (8), (29), (47)
    for w, up in enumerate(states):
        if limit is not None and limit.expired:
            break
        live = part.units * up[:, None]
        if model.joint:
            _all_cells(program, part, x, u[:, w], a, live, f"{tag}_{w}")
        else:
            for m, R in enumerate(part.need):
                program.at_least("eq9", 0, (x[:, :, m], live), (u[m, w], R), (a[m], -R))
        if model.two_stage:
            add_second_stage(program, model, part, x, a, up, p[w], f"{tag}_{w}")
    return x


def _all_cells(
    program: Program, part: Part, x: Ints, u: Ints, a: Ints, live: Ints, tag: str
) -> None:
    """Hom-SMKP in one scenario."""
    N, M = len(part.station_cost), len(part.need)
    d, D = program.variables(f"d{tag}", (N, M)), program.variables(f"D{tag}", (M,))
    for m, R in enumerate(part.need):
        program.at_least("eq30", 0, (D[m], 1), (u[m], 1), (a[m], -1))
        program.at_least("eq33", 1 - N, (D[m], 1), (d[:, m], -1))
        for n in range(N):
            here = part.cell == n
            rate = (x[here, :, m], live[here])
            program.at_most("eq32", 0, (D[m], 1), (d[n, m], -1))
            program.at_least("eq35", 0, rate, (d[n, m], -R))
            program.at_most("eq35", R, rate, (d[n, m], -max(live[here].max(axis=1).sum() - R, 0)))


def add_second_stage(
    program: Program, model: Model, part: Part, x: Ints, a: Ints, up: Flags, p: Floats, tag: str
) -> None:
    """Het-SMKP2's releases y and additions z in one scenario, of probability p."""
    f, live = part.units, part.units * up[:, None]
    y = program.variables(f"y{tag}", x.shape)
    z = program.variables(f"z{tag}", x.shape, (up | model.passes_unavailable)[:, None, None])
    program.pay(np.stack([y, z]), -p * part.credit[:, :, None])  # (47)
    most = live.max(axis=1).sum()
    top = largest_below(part.need[:, None, None] + f, live)  # (41): final rate < R + f
    for m, R in enumerate(part.need):
        xm, ym, zm = x[:, :, m], y[:, :, m], z[:, :, m]
        program.at_most("unserved", 0, (zm, 1), (a[m], -len(f)))
        for k, s in np.ndindex(f.shape):
            this = np.zeros_like(f)
            this[k, s] = 1
            big = max(most - top[m, k, s], 0)
            program.at_most("eq48", 0, (ym[k, s], 1), (xm[k, s], -1))
            program.at_least("eq49", 0, (xm, live), (ym, -live - R * this))
            final = (xm, live), (ym, -live), (zm, live + big * this)
            program.at_most("eq50", top[m, k, s] + big, *final)
            program.at_most("eq51", 0, (zm[k, s], 1), (y[k, s], -1))
    for k, s in np.ndindex(f.shape):
        program.at_most("eq52", 1, (z[k, s], 1))


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**12 else f"10^{int(number.bit_length() * 0.30103)}"
