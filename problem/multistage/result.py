"""The result of the oracle or of a policy under the model `multistage`."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Literal

from ..errors import InputError
from ..io.documents import load_document, save_document
from ..io.files import StrPath
from ..io.schema import check_format, validate
from .judging import Judgement, Timeline

FORMAT = 1
MODEL = "multistage"


@dataclass(frozen=True)
class MultistageResult:
    """A controller, its judgement on paths, and what is proved about it.

    Every controller is feasible, since a failed chance constraint only costs the penalty.

    Attributes:
        status: `optimal` if it is proved that no controller has a lower objective.
        objective: The controller's expected cost per slot.
        exact: False if `objective` is the mean over the judged paths, and so an estimate.
        judgement: What the controller did on the judged paths.
        solver: The oracle's method, or the policy.
        seconds: The oracle's time, or the policy's on all paths. Compilation is left out.
        bound: No controller has a lower objective. Policies give none.
        bound_confidence: None if the bound is proved, and its confidence if it was sampled.
        reason: Why there is no proof.
        controller: The `Controller`. It is not saved, so a loaded result has None.
    """

    status: Literal["optimal", "feasible"]
    objective: float
    exact: bool
    judgement: Judgement
    solver: str
    seconds: float
    bound: float | None = None
    bound_confidence: float | None = None
    reason: str | None = None
    controller: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        proved = self.bound is not None and self.bound_confidence is None
        if self.status == "optimal" and not (self.exact and proved):
            raise ValueError("an optimal result needs an exact objective and a proved bound")

    @property
    def model(self) -> str:
        """The model's name, `multistage`."""
        return MODEL

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of an estimated objective. None if it is exact, or from one path."""
        return None if self.exact else self.judgement.interval

    def to_dict(self) -> dict[str, Any]:
        """Give the result, without its controller, as plain data.

        Returns:
            A dictionary that is ready for JSON.
        """
        return {
            "format": FORMAT,
            "model": MODEL,
            "solver": self.solver,
            "status": self.status,
            "objective": self.objective,
            "exact": self.exact,
            "interval": self.interval and list(self.interval),
            "bound": self.bound,
            "bound_confidence": self.bound_confidence,
            "seconds": self.seconds,
            "reason": self.reason,
            "judgement": self.judgement.to_dict(),
        }

    @classmethod
    def from_dict(cls, data: Any) -> "MultistageResult":
        """Read what `to_dict` wrote. The stored figures are not judged again.

        Args:
            data: The plain data.

        Returns:
            The result, with no controller.

        Raises:
            InputError: If the data is not a result of this model.
        """
        check_format(data, "a result", FORMAT)
        if data.get("model") != MODEL:
            raise InputError(f"model: expected a saved result of model {MODEL}")
        names = [f.name for f in dataclasses.fields(cls) if f.name != "controller"]
        stored = {name: data[name] for name in names if name in data}
        return validate(cls, stored, (cls, Judgement, Timeline))

    @classmethod
    def load(cls, path: StrPath) -> "MultistageResult":
        """Read a result that `save` or `smkp solve --output` wrote.

        Args:
            path: A JSON or YAML file.

        Returns:
            The result, with no controller.

        Raises:
            InputError: If the file cannot be read, or is not a result of this model.
        """
        return load_document(path, cls.from_dict)

    def save(self, path: StrPath) -> None:
        """Write the result without its controller.

        Args:
            path: The file, which is YAML if the name ends in .yaml or .yml, and JSON otherwise.

        Raises:
            InputError: If the file cannot be written.
        """
        save_document(path, self.to_dict())
