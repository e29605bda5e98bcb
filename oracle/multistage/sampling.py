"""Drawing seen slots, and working through many of them under a limit."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...problem.arrays import BoolArray
from ...problem.multistage.cells import StagedCell
from ...search.limit import Limit

R = TypeVar("R")

CHUNK_SIZE = 2**15  # slots x channels^2, which one thread solves in about a tenth of a second


def draw_seen(cell: StagedCell, count: int, rng: np.random.Generator) -> BoolArray:
    """Independent slots from the long-run law."""
    return rng.random((count, cell.channels)) < cell.part.availability


def chunk_results(
    solve: Callable[[NDArray[Any]], R], slots: NDArray[Any], cell: StagedCell, limit: Limit
) -> list[R]:
    """Apply `solve` to one chunk of `slots` after another. The limit may cut off the last ones."""
    size, results = max(CHUNK_SIZE // cell.channels**2, 1), []
    chunks = np.split(slots, range(size, len(slots), size))
    while len(results) < len(chunks) and not limit.expired:
        batch = chunks[len(results) : len(results) + limit.workers]
        results += limit.map(solve, batch, heavy=len(batch) > 1)
    return results
