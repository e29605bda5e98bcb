"""Instances with the oracle's answers, for imitation and for validation."""

import zlib

import numpy as np

from ..envs.batch import Act, Batch
from ..envs.sources import Source
from ..oracle import solve
from ..problem.allocation import to_plans
from ..problem.families import SPLITS
from ..problem.instance import Instance
from ..problem.jit import Ints
from ..problem.models import Model
from ..problem.result import Result

TIME_LIMIT = 60.0  # for one instance


def stream(seed: int, split: str, purpose: str, index: int = 0) -> np.random.Generator:
    """Random numbers that no other split, purpose or index shares, nor `generate`."""
    key = (SPLITS[split], zlib.crc32(purpose.encode()), index, 0)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Examples:
    """`count` instances, of which the first `solved` have their answers in `answers`.

    A row of `answers` holds the best return, the size against which a gap is measured, the number
    of users served, and then each channel's owner (in serving order) and its station.
    """

    def __init__(self, model: Model, source: Source, count: int, rng: np.random.Generator) -> None:
        self.model, self.source, self.arrays = model, source, source.draw(rng, count)
        self.answers = np.full((count, 3 + 2 * source.room.channels), np.nan)

    @property
    def solved(self) -> int:
        """The number of instances that have their answer."""
        return int(np.isfinite(self.answers[:, 0]).sum())

    def batch(self, size: int, recourse: str | None) -> Batch:
        """Episodes that can be started on these instances."""
        batch = Batch(self.model, self.source, size, recourse)
        batch.load(self.arrays)
        return batch

    def solve_more(self, count: int) -> None:
        """Ask the oracle about the next instances."""
        slots = np.arange(self.solved, min(self.solved + count, len(self.arrays)))
        batch = Batch(self.model, self.source, 1, None)
        batch.load(self.arrays.take(slots))
        for i, slot in enumerate(slots):
            batch.begin(batch.all, i)
            instance, parts = batch.problem(0)
            best = _solve(instance, self.model.name)
            scale = self.model.gap_scale
            size = best if scale == self.model.name else _solve(instance, scale)
            penalty = (len(instance.users) - best.admitted) * self.arrays.penalty[slot]
            figures = [-best.assessment.objective - penalty, size.assessment.objective]
            goal = batch.in_serving_order(0, to_plans(instance, best.allocation, parts))
            self.answers[slot] = np.concatenate([figures, [best.admitted], *goal])

    def goals(self, slots: Ints) -> list[Ints]:
        """The owners and the stations of the oracle's allocations."""
        return np.split(self.answers[slots, 3:].astype(np.int64), 2, axis=1)

    def validate(self, act: Act) -> dict[str, float]:
        """The share of instances on which one rollout serves as many users as the oracle, the mean
        gap on those, and a loss that counts a failure as a gap of 100%."""
        batch = self.batch(len(self.arrays), "expected")
        batch.begin(batch.all, batch.all)
        returns = batch.play(act)
        best, size, admitted = self.answers[:, :3].T
        served = batch.state.served >= admitted
        gaps = (best - returns) / np.where(size > 0, size, 1)
        return {
            "served": float(served.mean()),
            "gap": float(gaps[served].mean()) if served.any() else 1.0,
            "loss": float(np.where(served, gaps, 1).mean()),
        }


def examples_of(
    model: Model, source: Source, name: str, count: int, split: str, seed: int
) -> Examples:
    """A run's instances of one family and split, not yet solved."""
    return Examples(model, source, count, stream(seed, split, f"solved {name}"))


def _solve(instance: Instance, model: str) -> Result:
    """The oracle's answer for all users or, failing that, for as many as can be served."""
    best = solve(instance, model, time_limit=TIME_LIMIT, workers=1)
    if best.objective is None:
        return solve(instance, model, time_limit=TIME_LIMIT, admit=True, workers=1)
    return best
