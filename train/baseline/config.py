"""What a run that trains the baseline does, as its config file states it."""

from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from ...problem.families import FAMILIES
from ...problem.io.schema import RECORD, Index, Number, check_format, plain, validate
from ...problem.models import MODELS
from ...problem.names import lookup
from ..config import Count, Phase, Positive

FORMAT = 1
ONE_STAGE = {name: model for name, model in MODELS.items() if not model.two_stage}


@dataclass(frozen=True, config=RECORD, kw_only=True)
class BaselineConfig(Phase):
    """A run that lasts `rounds` or `minutes`; docs/training.md lists the keys."""

    format: Literal[1] = FORMAT
    network: Literal["raw"]
    model: str = "het1"
    family: str = "k8"
    seed: Annotated[Index, Field(lt=2**32)] = 0  # Stable-Baselines3 takes no more
    width: Annotated[Count, Field(le=1024)] = 32
    learning_rate: Positive = 0.01
    environments: Annotated[Count, Field(ge=2)] = 256
    steps: Count = 16  # of each environment in a round
    epochs: Count = 3
    minibatch: Annotated[Count, Field(ge=2)] = 512
    entropy: Annotated[Number, Field(ge=0)] = 0.01
    gae_lambda: Annotated[Number, Field(ge=0, le=1)] = 0.7
    validation: Count = 500  # instances
    validate_every: Count = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        lookup("one-stage model", self.model, ONE_STAGE)
        lookup("family", self.family, FAMILIES)

    @classmethod
    def from_dict(cls, data: Any) -> "BaselineConfig":
        """Validate plain data. Raises `InputError`, naming the place and the cause."""
        check_format(data, "a training run", FORMAT)
        return validate(cls, data, (cls,))

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `from_dict` makes an equal config."""
        return plain(self)
