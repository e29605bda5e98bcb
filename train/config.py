"""What a training run does, as its config file states it."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from ..envs.sources import Drawn, Fixed
from ..policies.learned.weights import NAMES
from ..problem.errors import InputError
from ..problem.families import FAMILIES, Family
from ..problem.instance import Instance
from ..problem.io.documents import load_document
from ..problem.io.files import StrPath
from ..problem.io.schema import RECORD, Index, Number, check_format, plain, validate
from ..problem.models import get_model
from ..problem.names import lookup
from .regrets import MOST_CHANNELS

FORMAT = 1
SHIPPED = Path(__file__).parent / "configs"

Count = Annotated[int, Field(strict=True, ge=1)]
Positive = Annotated[Number, Field(gt=0)]
Mix = Annotated[dict[str, Count], Field(min_length=1)]


def is_file_name(name: str) -> bool:
    """Whether a name stands for an instance file rather than a family."""
    return name.lower().endswith((".json", ".yaml", ".yml"))


@dataclass(frozen=True, config=RECORD, kw_only=True)
class Size:
    """A family of one's own."""

    channels: Count
    users: tuple[Count, Count]
    cells: Count = 1


@dataclass(frozen=True, config=RECORD, kw_only=True)
class Phase:
    """A phase lasts a number of rounds, which repeats exactly, or of minutes of CPU time."""

    rounds: Count | None = None
    minutes: Positive | None = None

    def __post_init__(self) -> None:
        if (self.rounds is None) == (self.minutes is None):
            raise ValueError("give either 'rounds' or 'minutes'")

    def progress(self, rounds: int, seconds: float) -> float:
        """The share of the phase that is over."""
        return rounds / self.rounds if self.rounds else seconds / 60 / (self.minutes or 1)


@dataclass(frozen=True, config=RECORD, kw_only=True)
class Imitation(Phase):
    """`families` is each family's episodes in a round.

    `solved` is how many of its instances the oracle solves beforehand. A family without that is
    taught by exact regrets, on new instances in every round. `replay` is the number of earlier
    rounds whose states are learned from again.
    """

    families: Mix
    solved: Mix | None = None
    replay: Count | None = None
    learning_rate: Positive = 3e-3


@dataclass(frozen=True, config=RECORD, kw_only=True)
class Ppo(Phase):
    """`families` is each family's share of the rounds."""

    families: Mix
    learning_rate: Positive = 5e-4
    instances: Count = 32  # in a round
    episodes: Annotated[Count, Field(ge=2)] = 8  # on each instance
    entropy: Annotated[Number, Field(ge=0)] = 0.01
    recourse: Literal["agent", "expected"] = "expected"


@dataclass(frozen=True, config=RECORD, kw_only=True)
class Config:
    """A training run; docs/training.md lists the keys."""

    format: Literal[1] = FORMAT
    model: str = "het1"
    seed: Annotated[Index, Field(lt=2**63)] = 0
    start: str | None = None
    width: Annotated[Count, Field(le=1024)] = 48
    depth: Annotated[Count, Field(le=16)] = 2
    sizes: dict[str, Size] | None = None
    imitation: Imitation | None = None
    ppo: Ppo | None = None
    validation: Mix
    validate_every: Count = 100

    def __post_init__(self) -> None:
        if self.imitation is None and self.ppo is None:
            raise ValueError("nothing to do; give 'imitation', 'ppo' or both")
        get_model(self.model)
        for name in self.names():
            if not is_file_name(name):
                lookup("family", name, FAMILIES | (self.sizes or {}))
        if self.imitation:
            for name in self.imitation.solved or {}:
                lookup("imitated family", name, self.imitation.families)
            for name in self.imitation.families:
                if name not in (self.imitation.solved or {}) and not self._has_regrets(name):
                    raise ValueError(
                        f"imitation.solved: say how many instances of {name} the oracle solves; "
                        f"exact regrets need a family of at most {MOST_CHANNELS} channels, a "
                        "single stage, and one cell or the model hom"
                    )

    @classmethod
    def from_dict(cls, data: Any) -> "Config":
        """Validate plain data. Raises `InputError`, naming the place and the cause."""
        check_format(data, "a training run", FORMAT)
        return validate(cls, data, (cls, Size, Imitation, Ppo))

    @classmethod
    def load(cls, path: StrPath) -> "Config":
        """Read a JSON or YAML file. The name of shipped weights gives their config."""
        if path in NAMES:
            path = SHIPPED / f"{path}.yaml"
        elif not Path(path).exists():
            raise InputError(f"{path}: no such file, and none of {', '.join(NAMES)}")
        return load_document(path, cls.from_dict)

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `from_dict` makes an equal config."""
        sizes = {name: plain(size) for name, size in (self.sizes or {}).items()}
        return plain(self) | ({"sizes": sizes} if sizes else {})

    def names(self) -> list[str]:
        """Every family or instance file that the run draws from."""
        imitated = self.imitation.families if self.imitation else {}
        return list(imitated | (self.ppo.families if self.ppo else {}) | self.validation)

    def source(self, name: str) -> Fixed | Drawn:
        """The instances that a name stands for."""
        model, size = get_model(self.model), (self.sizes or {}).get(name)
        if size:
            return Drawn(Family(name, size.channels, size.users, size.cells), model)
        if name in FAMILIES:
            return Drawn(FAMILIES[name], model)
        return Fixed(Instance.load(name), model)

    def _has_regrets(self, name: str) -> bool:
        model, size = get_model(self.model), (self.sizes or {}).get(name) or FAMILIES.get(name)
        if size is None or model.two_stage:
            return False
        return size.cells * size.channels <= MOST_CHANNELS and (model.joint or size.cells == 1)
