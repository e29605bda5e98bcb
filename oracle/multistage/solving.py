"""The oracle's entry point for the model `multistage`."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...problem.errors import TooLargeError
from ...problem.instance import Instance
from ...problem.jit import clock
from ...problem.multistage.cells import StagedCell, staged_cells
from ...problem.multistage.controllers import Controller
from ...problem.multistage.judging import judge
from ...problem.multistage.paths import Paths, as_paths
from ...problem.multistage.result import MultistageResult
from ...problem.names import lookup
from ...search.limit import Limit
from .induction import USEFUL_STEPS, count_states, solve_by_induction, working_bytes
from .relaxation import solve_by_relaxation
from .standing import Standing
from .tree import check_tree_size, solve_on_tree

MULTISTAGE_METHODS = ("auto", "induction", "dep", "relaxation")
CONFIDENCE = 0.99  # of a sampled bound
GB = 10**9
AUTO_BYTES = 4 * GB  # of the induction's tables under `auto`, which then takes minutes at most
MOST_BYTES = 32 * GB  # keeps an ownership's number within 32 bits
STATES_A_SECOND = 4e8  # more than the induction gets through on a few cores
EXACT_SHARE = 0.85  # of a time limit under `auto`; the rest is for the relaxation

Progress = Callable[[float, float | None, float | None], object]


def solve_stages(
    instance: Instance,
    method: str,
    time_limit: float | None,
    workers: int | None,
    progress: Progress | None,
    paths: Paths,
    path_seed: int,
) -> MultistageResult:
    """`solve` for this model: find each cell's rule and bound, and judge the rules together."""
    started, limit, cells = clock(), Limit(time_limit, workers), staged_cells(instance)
    lookup("multistage method", method, dict.fromkeys(MULTISTAGE_METHODS))
    for cell in cells:
        _check_size(cell, method)
    drawn, standings = as_paths(instance, paths, path_seed), [Standing() for _ in cells]

    def work() -> MultistageResult:
        smallest_first = sorted(
            zip(cells, standings, strict=True), key=lambda c: count_states(c[0])
        )
        exact = [pair for pair in smallest_first if _goes_exactly(pair[0], method, limit)]
        with limit.share(EXACT_SHARE if method == "auto" else 1.0) as phase:
            for n, (cell, standing) in enumerate(exact):
                with phase.share(1 / (len(exact) - n)) as step:
                    (solve_on_tree if method == "dep" else solve_by_induction)(cell, standing, step)
        unsolved = [pair for pair in smallest_first if pair[1].objective is None]
        solve_by_relaxation(unsolved, len(drawn) * cells[0].slots, 1 - CONFIDENCE, limit)
        controller = Controller(instance, [s.rule for s in standings if s.rule is not None])
        return _result(controller, standings, drawn, _reason(cells, method, limit), started)

    return limit.supervise(work, _reporter(standings, started, progress))


def _check_size(cell: StagedCell, method: str) -> None:
    if method == "dep":
        check_tree_size(cell)
    if method == "induction" and working_bytes(cell) > (allowed := _allowed_bytes()):
        digits = math.log10(working_bytes(cell)) - math.log10(GB)
        needed = f"{10**digits:,.1f}" if digits < 6 else f"1e{digits:.0f}"
        raise TooLargeError(
            f"backward induction on {cell.channels} channels and {cell.users} users needs about "
            f"{needed} GB, and may use {allowed / GB:.1f} GB here; use method 'auto', which gives "
            "a good controller and a bound"
        )


def _allowed_bytes() -> float:
    """Half of the machine's or the container's memory, where that can be told."""
    sizes = [2 * MOST_BYTES]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(sizes) / 2


def _fits(cell: StagedCell) -> bool:
    return working_bytes(cell) <= min(AUTO_BYTES, _allowed_bytes())


def _goes_exactly(cell: StagedCell, method: str, limit: Limit) -> bool:
    """Under `auto`, the induction is tried if it fits the memory and may get somewhere in time."""
    if method != "auto":
        return method != "relaxation"
    return _fits(cell) and USEFUL_STEPS * count_states(cell) <= STATES_A_SECOND * limit.remaining


def _reporter(
    standings: list[Standing], started: float, progress: Progress | None
) -> Callable[[], None]:
    due = started + 1

    def report() -> None:
        nonlocal due
        if progress is not None and clock() >= due:
            due = clock() + 1
            known = [s.estimate if s.objective is None else s.objective for s in standings]
            objective = None if None in known else sum(filter(None, known))
            progress(clock() - started, objective, sum(s.bound for s in standings))

    return report


def _reason(cells: list[StagedCell], method: str, limit: Limit) -> str:
    """Why there is no proof, if there is none."""
    if limit.interrupted:
        return "interrupted"
    if method == "relaxation":
        return "the relaxation gives only a bound"
    if limit.deadline < math.inf and (method != "auto" or all(map(_fits, cells))):
        return "time limit reached"
    return "too large to prove; the search has ended"


def _result(
    controller: Controller, standings: list[Standing], paths: Paths, reason: str, started: float
) -> MultistageResult:
    judgement = judge(controller.instance, controller, paths)
    objectives = [s.objective for s in standings if s.objective is not None]
    exact, optimal = len(objectives) == len(standings), all(s.closed for s in standings)
    objective = float(sum(objectives)) if exact else judgement.cost
    return MultistageResult(
        status="optimal" if optimal else "feasible",
        objective=objective,
        exact=exact,
        judgement=judgement,
        solver="+".join(dict.fromkeys(method for s in standings for method in s.methods)),
        seconds=clock() - started,
        bound=objective if optimal else float(sum(s.bound for s in standings)),
        bound_confidence=CONFIDENCE if any(s.sampled for s in standings) else None,
        reason=None if optimal else reason,
        controller=controller,
    )
