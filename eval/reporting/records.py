"""What a comparison stores: every run, beside the reference that it is measured against."""

from dataclasses import dataclass, field

from ...problem.io.schema import Many
from ..running.jobs import Run
from ..suites.reference import Reference


@dataclass(frozen=True)
class Case:
    """One instance under one model, with each policy's runs, one per seed."""

    name: str
    digest: str
    channels: int  # in all cells
    alphas: Many[Many[float]]  # cell x user; one row if cells are joint
    ceiling: float  # the objective of the dearest allocation, charged for a run that fails
    scale: float | None  # what a gap is a share of: the optimum, or else the bound
    best_scale: float | None  # the same for a gap to the best known value
    reference: Reference
    runs: dict[str, Many[Run]]


@dataclass(frozen=True)
class Block:
    """The cases of one table."""

    source: str
    model: str
    cases: Many[Case]
    needs_admit: bool = False  # its suite is judged with admission, whatever the settings say


@dataclass(frozen=True)
class Budget:
    """What a row is, where a policy has one for each time budget."""

    policy: str
    seconds: float


@dataclass(frozen=True)
class Settings:
    """What was asked, and with which software."""

    policies: dict[str, str]  # each row's label, and what it stands for
    fingerprints: dict[str, dict[str, str]]  # by label and model
    seeds: Many[int]
    admit: bool
    baseline: str | None  # the policy that the others are paired with, if one was named
    time_limit: float
    draws: int
    versions: dict[str, str]
    source_digest: str
    machine: str
    budgets: dict[str, Budget] = field(default_factory=dict)  # by label
    training: dict[str, dict[str, str]] = field(default_factory=dict)  # by label and model

    def policy_of(self, label: str) -> str:
        """A row's label without its budget."""
        return self.budgets[label].policy if label in self.budgets else label

    def budget_of(self, label: str) -> float | None:
        """A row's budget in seconds, if it has one."""
        return self.budgets[label].seconds if label in self.budgets else None

    def baselines(self) -> dict[str, None]:
        """What can be named as the baseline: a row, or a policy at all its budgets."""
        return dict.fromkeys([*map(self.policy_of, self.policies), *self.policies])
