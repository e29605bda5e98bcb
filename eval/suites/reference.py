"""What is known about an instance under one model: the yardstick for every gap."""

import dataclasses
from dataclasses import dataclass

from ...problem.allocation import Allocation, Assignment
from ...problem.models import get_model
from ...problem.result import Result, Status

TOLERANCE = 1e-7  # relative; objectives this close are equal


@dataclass(frozen=True)
class Reference:
    """The best allocation known, and what the oracle proved. The fields are those of `Result`."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    exact: bool = True  # False if `objective` is an estimate
    admitted: int = 0
    assignments: tuple[tuple[int, int, int, int], ...] = ()  # cell, channel, station, user
    seconds: float = 0.0
    reason: str | None = None

    def __post_init__(self) -> None:
        if (self.objective is None) == (self.status in ("optimal", "feasible")):
            raise ValueError(f"status {self.status} does not fit the objective {self.objective}")

    @classmethod
    def from_result(cls, result: Result) -> "Reference":
        """Keep an answer of the oracle."""
        return cls(
            status=result.status,
            objective=result.objective,
            bound=result.bound,
            exact=result.assessment.exact,
            admitted=result.admitted,
            assignments=tuple((a.cell, a.channel, a.station, a.user) for a in result.assignments),
            seconds=round(result.seconds, 4),
            reason=result.reason,
        )

    @property
    def allocation(self) -> Allocation:
        """The allocation that attains `objective`."""
        return Allocation(
            tuple(
                Assignment(cell=n, channel=k, station=s, user=m) for n, k, s, m in self.assignments
            )
        )

    @property
    def proved(self) -> bool:
        """Whether nothing is left to find."""
        return self.status in ("optimal", "infeasible")

    @property
    def floor(self) -> float | None:
        """What gaps are measured from: the optimum, or else the proved bound."""
        return self.objective if self.status == "optimal" else self.bound

    def rules_out(self, objective: float) -> bool:
        """Whether the proof says that no feasible allocation has this objective."""
        if self.status == "infeasible":
            return True
        return self.floor is not None and objective < self.floor - slack(self.floor)


def scale_model(model: str) -> str:
    """The model whose optimum a gap is a share of. A two-stage optimum may be zero or less."""
    return "het1" if get_model(model).two_stage else model


def slack(value: float) -> float:
    """How far an objective may be from `value` by rounding alone."""
    return TOLERANCE * abs(value) + 1e-15


def merge(old: Reference, new: Reference) -> Reference:
    """The better allocation with the better bound. Raises `ValueError` if they contradict."""
    for claim, found in ((old, new), (new, old)):
        if found.objective is not None and found.exact and claim.rules_out(found.objective):
            raise ValueError(
                f"an allocation of objective {found.objective} contradicts an answer with status "
                f"{claim.status} and bound {claim.bound}"
            )
    best = min(old, new, key=lambda r: (not r.proved, r.objective is None, r.objective or 0.0))
    bounds = [r.bound for r in (old, new) if r.bound is not None]
    return best if best.proved else dataclasses.replace(best, bound=max(bounds, default=None))
