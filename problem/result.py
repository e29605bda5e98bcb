"""The result of the oracle or of a policy."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal, cast

from .allocation import Allocation, Assignment
from .assessment import Assessment
from .certified_gap import CertifiedGap, certified_gap
from .errors import InputError
from .io.documents import load_document, save_document
from .io.files import StrPath
from .io.schema import check_format, validate
from .multistage.result import MODEL as MULTISTAGE
from .multistage.result import MultistageResult
from .second_stage import SecondStage

FORMAT = 1
Status = Literal["optimal", "infeasible", "feasible", "unknown"]


@dataclass(frozen=True)
class Result:
    """An allocation with its assessment and what is proved about it.

    `optimal` and `infeasible` are proofs. `unknown` means that nothing feasible was found: the
    allocation then serves only some users, and `objective` is None so that it cannot look cheap.
    Under `admit`, serving only some users is feasible, and `bound` holds for the allocations that
    serve as many as this one.

    Attributes:
        status: `optimal`, `infeasible`, `feasible` or `unknown`.
        allocation: Who gets which channel on which station.
        assessment: The judge's figures for it.
        solver: The oracle's method, or the policy.
        seconds: The time taken, without compilation.
        bound: A proved lower bound on the objective, or None.
        admit: Whether users could be left out.
        reason: Why there is no answer, or no proof.
    """

    status: Status
    allocation: Allocation
    assessment: Assessment
    solver: str
    seconds: float
    bound: float | None = None
    admit: bool = False
    reason: str | None = None

    def __post_init__(self) -> None:
        if self.status in ("optimal", "feasible") and not (self.admit or self.assessment.feasible):
            raise ValueError(f"a result that leaves a user unserved cannot be {self.status}")
        if self.status == "optimal" and (self.bound is None or not self.assessment.exact):
            raise ValueError("an optimal result needs an exact objective and a bound")

    @property
    def model(self) -> str:
        """The model under which the allocation was judged."""
        return self.assessment.model

    @property
    def objective(self) -> float | None:
        """The model's objective, or None if nothing feasible was found."""
        return self.assessment.objective if self.status in ("optimal", "feasible") else None

    @property
    def gap(self) -> CertifiedGap | None:
        """How far the objective can be above the optimum, or None without it or a bound."""
        if self.objective is None or self.bound is None:
            return None
        stage = self.assessment.second_stage
        interval = stage.interval if stage else None
        return certified_gap(self.objective, self.bound, not self.assessment.exact, interval)

    @property
    def assignments(self) -> tuple[Assignment, ...]:
        """Who gets which channel on which station."""
        return self.allocation.assignments

    @property
    def reliability(self) -> tuple[float, ...]:
        """Each user's exact probability of getting its rate from the first stage."""
        return self.assessment.reliability

    @property
    def admitted(self) -> int:
        """The number of users served."""
        return self.assessment.admitted

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON; docs/files.md lists the keys."""
        return {
            "format": FORMAT,
            "model": self.model,
            "solver": self.solver,
            "admit": self.admit,
            "status": self.status,
            "objective": self.objective,
            "exact": self.assessment.exact,
            "bound": self.bound,
            "assignments": self.allocation.to_dict()["assignments"],
            "reliability": list(self.reliability),
            "admitted": self.admitted,
            "seconds": self.seconds,
            "reason": self.reason,
            "assessment": self.assessment.to_dict(),
        }

    @classmethod
    def from_dict(cls, data: Any) -> "Result":
        """Read what `to_dict` wrote. The stored figures are not judged again.

        Args:
            data: The plain data.

        Returns:
            The result. One of the model `multistage` comes back as a `MultistageResult`.

        Raises:
            InputError: If the data is not a saved result.
        """
        check_format(data, "a result", FORMAT)
        if data.get("model") == MULTISTAGE:
            return cast(Result, MultistageResult.from_dict(data))
        if not isinstance(data.get("assessment"), dict):
            raise InputError("assessment: missing; this is not a saved result")
        assessment = dict(data["assessment"])
        for key in ("second_stage", "own_second_stage"):
            if isinstance(assessment.get(key), dict):
                assessment[key] = {"interval": None} | assessment[key]
        stored = {f.name: data[f.name] for f in dataclasses.fields(cls) if f.name in data}
        stored |= {"allocation": Allocation.from_dict(data), "assessment": assessment}
        return validate(cls, stored, (cls, Assessment, SecondStage))

    @classmethod
    def load(cls, path: StrPath) -> "Result":
        """Read a result that `save` or `smkp solve --json` wrote.

        Args:
            path: A JSON or YAML file.

        Returns:
            The result, as from `from_dict`.

        Raises:
            InputError: If the file cannot be read, or is not a saved result.
        """
        return load_document(path, cls.from_dict)

    def save(self, path: StrPath) -> None:
        """Write YAML if the name ends in .yaml or .yml, and JSON otherwise.

        Args:
            path: The file, which is replaced whole or not at all.

        Raises:
            InputError: If the file cannot be written.
        """
        save_document(path, self.to_dict())
