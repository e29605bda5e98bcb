"""What a training run does, as its config file states it."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from ..envs.drawn import has_usual_draw
from ..envs.sources import Source, source_of
from ..envs.supply import Generated, Listed, Supply
from ..policies.learned.weights import NAMES
from ..problem.errors import InputError
from ..problem.families import FAMILIES, Family
from ..problem.io.documents import load_document
from ..problem.io.files import StrPath
from ..problem.io.schema import RECORD, Index, Number, check_format, plain, validate
from ..problem.models import get_model
from ..problem.names import lookup
from .own_instances import OWN, OWN_VALIDATION, names_own_instances, read_supply
from .regrets import MOST_CHANNELS

FORMAT = 1
SHIPPED = Path(__file__).parent / "configs"
# The most instances of one's own that the oracle solves for imitation, unless the config says.
OWN_SOLVED = 1000

Count = Annotated[int, Field(strict=True, ge=1)]
Positive = Annotated[Number, Field(gt=0)]
Mix = Annotated[dict[str, Count], Field(min_length=1)]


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
    """A training run, as docs/training.md describes it. Make one with `load` or `from_dict`.

    Wherever a family is named, an instance file, a folder or `file.py:function` may stand.

    Attributes:
        format: The version of the file format.
        model: The model to train for.
        seed: Decides the first weights and all draws.
        start: Weights to start from: a file, a run's folder, a model's name or `base`.
        width: The width of the network.
        depth: Its number of blocks.
        sizes: Families of Table I's shape with sizes of one's own, by name.
        imitation: The first phase, if any.
        ppo: The second phase, if any.
        validation: For each family, the number of instances on which the network is scored.
        validate_every: The rounds between validations.
    """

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
            if name not in (OWN, OWN_VALIDATION) and not names_own_instances(name):
                lookup("family", name, FAMILIES | (self.sizes or {}))
        if self.imitation:
            for name in self.imitation.solved or {}:
                lookup("imitated family", name, self.imitation.families)
            for name in self.imitation.families:
                if name not in (self.imitation.solved or {}) and not self._has_regrets(name):
                    raise ValueError(
                        f"imitation.solved: say how many instances of {name} the oracle solves; "
                        f"exact regrets need a family of Table I's shape with at most "
                        f"{MOST_CHANNELS} channels, a single stage, and one cell or the model hom"
                    )

    @classmethod
    def from_dict(cls, data: Any) -> "Config":
        """Validate plain data.

        Args:
            data: What a config file holds.

        Returns:
            The config.

        Raises:
            InputError: The data is invalid. The message names the place and the cause.
        """
        check_format(data, "a training run", FORMAT)
        return validate(cls, data, (cls, Size, Imitation, Ppo))

    @classmethod
    def load(cls, path: StrPath) -> "Config":
        """Read a config.

        Args:
            path: A JSON or YAML file, or the name of shipped weights for their config.

        Returns:
            The config.

        Raises:
            InputError: The file cannot be read, or is invalid.
        """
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
        """Every family, file, folder or function that the run draws from."""
        imitated = self.imitation.families if self.imitation else {}
        return list(imitated | (self.ppo.families if self.ppo else {}) | self.validation)

    def source(self, name: str) -> Source:
        """The instances that a name stands for, as arrays. Internal.

        Args:
            name: One of `names()`.

        Returns:
            Their source under the run's model.
        """
        return source_of(supply_named(self, name), get_model(self.model))

    def _has_regrets(self, name: str) -> bool:
        model, family = get_model(self.model), family_named(self, name)
        if family is None or model.two_stage or not has_usual_draw(family):
            return False
        one_part = model.count_parts(family.cells) == 1
        return one_part and family.cells * family.channels <= MOST_CHANNELS


def family_named(config: Config, name: str) -> Family | None:
    """The family that a name in a config stands for, if it stands for one."""
    size = (config.sizes or {}).get(name)
    return Family(name, size.channels, size.users, size.cells) if size else FAMILIES.get(name)


def supply_named(config: Config, name: str) -> Supply:
    """The instances that a name in a config stands for."""
    if family := family_named(config, name):
        return Generated(family)
    if not names_own_instances(name):
        raise InputError(f"{name}: stands for instances of your own; give them with --instances")
    return read_supply(name)


def on_own_instances(config: Config, own: dict[str, Supply]) -> Config:
    """The same run with the supplies `OWN` and `OWN_VALIDATION` in place of all its families."""

    def at_most(name: str, count: int) -> dict[str, int]:
        supply = own[name]
        return {name: min(count, len(supply.instances)) if isinstance(supply, Listed) else count}

    imitation, ppo = config.imitation, config.ppo
    if imitation:
        solved = at_most(OWN, sum((imitation.solved or {}).values()) or OWN_SOLVED)
        episodes = {OWN: sum(imitation.families.values())}
        imitation = dataclasses.replace(imitation, families=episodes, solved=solved)
    ppo = ppo and dataclasses.replace(ppo, families={OWN: 1})
    validation = at_most(OWN_VALIDATION, sum(config.validation.values()))
    phases = {"imitation": imitation, "ppo": ppo}
    return dataclasses.replace(config, **phases, sizes=None, validation=validation)
