"""What is known about an instance under one model: the yardstick for every gap."""

from dataclasses import dataclass

from ...problem.allocation import Allocation, Assignment
from ...problem.io.schema import Many
from ...problem.multistage.judging import Judgement
from ...problem.multistage.result import MultistageResult
from ...problem.result import Result, Status

TOLERANCE = 1e-7  # relative; objectives this close are equal


@dataclass(frozen=True)
class Reference:
    """The best answer known, and what the oracle proved about it.

    Args:
        status: As in `Result`.
        objective: That of the best answer, or None if there is none.
        bound: No answer that serves as many users has a lower objective.
        exact: False if `objective` is an estimate.
        admitted: The number of users that the allocation serves.
        assignments: The allocation, as (cell, channel, station, user).
        seconds: The time that it took to find.
        reason: Why there is no answer, or no proof.
        objective_interval: The 95% interval of an objective estimated from sampled scenarios.
        bound_confidence: None if the bound is proved, and its confidence if it was sampled.
        judgement: Under `multistage`, what the best controller did on the instance's paths.
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    exact: bool = True
    admitted: int = 0
    assignments: Many[tuple[int, int, int, int]] = ()
    seconds: float = 0.0
    reason: str | None = None
    objective_interval: tuple[float, float] | None = None
    bound_confidence: float | None = None
    judgement: Judgement | None = None

    def __post_init__(self) -> None:
        if (self.objective is None) == (self.status in ("optimal", "feasible")):
            raise ValueError(f"status {self.status} does not fit the objective {self.objective}")

    @classmethod
    def from_result(cls, result: Result | MultistageResult) -> "Reference":
        """Keep an answer.

        Args:
            result: What the oracle or a policy returned.

        Returns:
            All of it that a gap depends on.
        """
        if isinstance(result, MultistageResult):
            return cls(
                status=result.status,
                objective=result.objective,
                bound=result.bound,
                exact=result.exact,
                seconds=round(result.seconds, 4),
                reason=result.reason,
                bound_confidence=result.bound_confidence,
                judgement=result.judgement,
            )
        stage = result.assessment.second_stage
        return cls(
            status=result.status,
            objective=result.objective,
            bound=result.bound,
            exact=result.assessment.exact,
            admitted=result.admitted,
            assignments=tuple((a.cell, a.channel, a.station, a.user) for a in result.assignments),
            seconds=round(result.seconds, 4),
            reason=result.reason,
            objective_interval=stage.interval if stage and result.objective is not None else None,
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
        """What gaps are measured from: the optimum, or else the bound."""
        return self.objective if self.status == "optimal" else self.bound

    def rules_out(self, objective: float) -> bool:
        """Hold an objective against the proof.

        Args:
            objective: That of an answer which serves as many users.

        Returns:
            Whether it is proved that no such answer exists. A sampled bound proves nothing.
        """
        if self.status == "infeasible":
            return True
        if self.bound_confidence is not None:
            return False
        return self.floor is not None and objective < self.floor - slack(self.floor)


def slack(value: float) -> float:
    """How far an objective may be from `value` by rounding alone."""
    return TOLERANCE * abs(value) + 1e-15
