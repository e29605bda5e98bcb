"""What a run that trains the multistage networks does, as its config file states it."""

import dataclasses
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from ...envs.supply import Generated, Supply
from ...problem.errors import InputError
from ...problem.families import FAMILIES
from ...problem.io.schema import RECORD, Index, Number, check_format, plain, validate
from ...problem.names import lookup
from ..config import Count, Phase, Positive
from ..own_instances import OWN, names_own_instances, read_supply

FORMAT = 1
FAMILY_KEYS = ("channels", "users", "slots", "memory", "switching", "penalty")

Values = Annotated[tuple[Number, ...], Field(min_length=1)]


@dataclass(frozen=True, config=RECORD, kw_only=True)
class Lesson:
    """Instances of one kind, in every round. `FAMILY_KEYS` replace those of a shipped family."""

    family: str  # a family, an instance file, a folder or `file.py:function`
    instances: Count
    after: Index = 0  # rounds that pass before it joins
    weight: Positive = 1.0  # of each of its samples in the loss
    channels: Count | None = None
    users: tuple[Count, Count] | None = None
    slots: Count | None = None
    memory: Values | None = None
    switching: Values | None = None
    penalty: Values | None = None

    def __post_init__(self) -> None:
        if self.family != OWN and not names_own_instances(self.family):
            lookup("family", self.family, FAMILIES)
        if self.family not in FAMILIES and self._changes():
            raise ValueError(f"{', '.join(self._changes())}: only a shipped family can be changed")

    def supply(self) -> Supply:
        """Its instances."""
        if self.family in FAMILIES:
            return Generated(dataclasses.replace(FAMILIES[self.family], **self._changes()))
        if self.family == OWN:
            raise InputError(f"{OWN}: stands for instances of your own; give --instances")
        return read_supply(self.family)

    def _changes(self) -> dict[str, Any]:
        return {key: value for key in FAMILY_KEYS if (value := getattr(self, key)) is not None}


@dataclass(frozen=True, config=RECORD, kw_only=True)
class StagesConfig(Phase):
    """A run that lasts `rounds` or `minutes`; docs/multistage-learning.md lists the keys."""

    format: Literal[1] = FORMAT
    network: Literal["stages"]
    seed: Annotated[Index, Field(lt=2**63)] = 0
    start: str | None = None
    lessons: Annotated[tuple[Lesson, ...], Field(min_length=1)]
    learning_rate: Positive = 1e-2
    validate_every: Count = 50

    def __post_init__(self) -> None:
        super().__post_init__()
        if all(lesson.after for lesson in self.lessons):
            raise ValueError("lessons: the first round has none; leave out one lesson's 'after'")

    @classmethod
    def from_dict(cls, data: Any) -> "StagesConfig":
        """Validate plain data. Raises `InputError`, naming the place and the cause."""
        check_format(data, "a training run", FORMAT)
        return validate(cls, data, (cls, Lesson))

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `from_dict` makes an equal config."""
        return plain(self) | {"lessons": [plain(lesson) for lesson in self.lessons]}


def on_own(config: StagesConfig, _: dict[str, Supply]) -> StagesConfig:
    """The same run with the user's own instances in place of all its families."""
    instances = sum(lesson.instances for lesson in config.lessons)
    return dataclasses.replace(config, lessons=(Lesson(family=OWN, instances=instances),))
