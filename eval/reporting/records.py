"""What a comparison stores: every run, beside the reference that it is measured against."""

from dataclasses import dataclass

from ..running.jobs import Run
from ..suites.reference import Reference


@dataclass(frozen=True)
class Case:
    """One instance under one model, with each policy's runs, one per seed."""

    name: str
    digest: str
    channels: int  # in all cells
    alphas: tuple[tuple[float, ...], ...]  # cell x user; one row if cells are joint
    ceiling: float  # the objective of the dearest allocation, charged for a run that fails
    scale: float | None  # what a gap is a share of: the optimum, or else the bound
    best_scale: float | None  # the same for a gap to the best known value
    reference: Reference
    runs: dict[str, tuple[Run, ...]]


@dataclass(frozen=True)
class Block:
    """The cases of one table."""

    source: str
    model: str
    cases: tuple[Case, ...]


@dataclass(frozen=True)
class Settings:
    """What was asked, and with which software."""

    policies: dict[str, str]  # each row's label, and what it stands for
    fingerprints: dict[str, dict[str, str]]  # by label and model
    seeds: tuple[int, ...]
    admit: bool
    baseline: str | None  # the row that the others are paired with, if one was named
    time_limit: float
    draws: int
    versions: dict[str, str]
    source_digest: str
    machine: str
