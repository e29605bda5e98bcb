"""What a run that trains the guide does, as its config file states it."""

import dataclasses
from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from ...envs.supply import Generated, Supply
from ...problem.errors import InputError
from ...problem.families import FAMILIES, Family
from ...problem.io.schema import RECORD, Index, check_format, plain, validate
from ...problem.models import MODELS
from ...problem.names import lookup
from ..config import Count, Phase, Positive, Size
from ..own_instances import OWN, names_own_instances, read_supply

FORMAT = 1
FILTERED_CHANNELS = 12  # in all cells; beyond this, telling whether a draw is feasible is slow


@dataclass(frozen=True, config=RECORD, kw_only=True)
class Lesson:
    """Episodes of one kind, in every round."""

    family: str  # a family, a name in `sizes`, an instance file, a folder or `file.py:function`
    model: str = "het1"
    episodes: Count
    penalty: Positive | None = None  # multiplies the usual price of leaving a user out

    @property
    def name(self) -> str:
        """How records call it."""
        return f"{self.family} under {self.model}"


@dataclass(frozen=True, config=RECORD, kw_only=True)
class GuideConfig(Phase):
    """A run that lasts `rounds` or `minutes`; docs/training.md lists the keys."""

    format: Literal[1] = FORMAT
    network: Literal["guide"]
    seed: Annotated[Index, Field(lt=2**63)] = 0
    start: str | None = None
    width: Annotated[Count, Field(ge=2, le=1024)] = 64
    sizes: dict[str, Size] | None = None
    lessons: Annotated[tuple[Lesson, ...], Field(min_length=1)]
    replay: Count = 60
    learning_rate: Positive = 3e-3
    validate_every: Count = 25

    def __post_init__(self) -> None:
        super().__post_init__()
        for lesson in self.lessons:
            lookup("model", lesson.model, MODELS)
            if lesson.family != OWN and not names_own_instances(lesson.family):
                lookup("family", lesson.family, FAMILIES | (self.sizes or {}))
        if len({lesson.name for lesson in self.lessons}) < len(self.lessons):
            raise ValueError("lessons: two have the same family and model")

    @classmethod
    def from_dict(cls, data: Any) -> "GuideConfig":
        """Validate plain data. Raises `InputError`, naming the place and the cause."""
        check_format(data, "a training run", FORMAT)
        return validate(cls, data, (cls, Size, Lesson))

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `from_dict` makes an equal config."""
        sizes = {name: plain(size) for name, size in (self.sizes or {}).items()}
        lessons = [plain(lesson) for lesson in self.lessons]
        return plain(self) | {"lessons": lessons} | ({"sizes": sizes} if sizes else {})

    def supplies(self) -> dict[str, Supply]:
        """The instances behind each family that a lesson names."""
        return {lesson.family: self._supply(lesson.family) for lesson in self.lessons}

    def _supply(self, name: str) -> Supply:
        if size := (self.sizes or {}).get(name):
            family = Family(name, size.channels, size.users, size.cells)
        elif not (family := FAMILIES.get(name)):
            if name == OWN:
                raise InputError(f"{name}: stands for instances of your own; give --instances")
            return read_supply(name)
        unfiltered = family.admit or family.cells * family.channels > FILTERED_CHANNELS
        return Generated(dataclasses.replace(family, admit=unfiltered))


def on_own(config: GuideConfig, _: dict[str, Supply]) -> GuideConfig:
    """The same run with the user's own instances in place of all its families."""
    episodes = Counter[str]()
    for lesson in config.lessons:
        episodes[lesson.model] += lesson.episodes
    lessons = (Lesson(family=OWN, model=model, episodes=n) for model, n in episodes.items())
    return dataclasses.replace(config, sizes=None, lessons=tuple(lessons))
