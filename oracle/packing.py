"""Choosing one listed bundle for each user, on CP-SAT."""

import math
from collections.abc import Sequence

import numpy as np

from .heuristics.master import Column, Master
from .ledger import Ledger
from .limit import Limit
from .program import Program
from .sat import run_sat


def pack(
    master: Master, columns: Sequence[Column], ledger: Ledger, below: float, limit: Limit
) -> float:
    """Offer the ledger the best choice among `columns` whose value is under `below`.

    Returns a lower bound on the value of every choice among them, of at most `below`.
    """
    program = Program()
    most = [int(master.demand[column.kind]) for column in columns]
    chosen = program.variables("bundle", (len(columns),), most)
    skipped = program.variables("skip", master.demand.shape, master.demand * ledger.admit)
    kinds = np.array([column.kind for column in columns], dtype=np.int64)
    users: list[list[int]] = [[] for _ in master.supply]
    for i, column in enumerate(columns):
        for c, _ in column.pairs:
            users[c].append(i)
    for c, uses in enumerate(users):
        which, counts = np.unique(np.array(uses, dtype=np.int64), return_counts=True)
        program.at_most("supply", master.supply[c], (chosen[which], counts))
    for kind, demand in enumerate(master.demand):
        program.row("demand", demand, demand, (chosen[kinds == kind], 1), (skipped[kind], 1))
    program.pay(chosen, np.array([master.cost(column) for column in columns]))
    if ledger.admit:
        program.row("skips", ledger.least_unserved, math.inf, (skipped, 1))
        program.pay(skipped, ledger.penalty)
    values, bound = run_sat(program, limit, below, packing=True)
    if values is not None:
        picks = np.repeat(np.arange(len(columns)), values[chosen])
        ledger.offer(master.plan(columns[i] for i in picks))
    return min(bound, below)
