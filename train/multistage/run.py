"""A run that trains the multistage networks. A round has its own random stream and its own data."""

from collections.abc import Iterable
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch

from ...envs.supply import Listed, Supply
from ...policies.multistage.controlling import controller
from ...policies.multistage.learned import one_pass_rule
from ...policies.multistage.networks import KIND, checked_digest, read_networks
from ...problem.errors import InputError
from ...problem.families import FAMILIES
from ...problem.instance import Instance
from ...problem.multistage.cells import staged_cells, stages_of
from ...problem.multistage.controllers import Controller
from ...problem.multistage.judging import judge
from ..examples import stream
from ..optimizer import Optimizer
from ..own_instances import OWN, OWN_VALIDATION, fingerprint
from ..rounds import RoundsRun
from ..trainers import Progress
from .config import StagesConfig
from .practice import Differences, Slopes, practise
from .student import Student, policy_loss, value_loss

UPDATES = 6  # in a round, each on its own share of the round's data
VALIDATION_ROUNDS = 3  # a lesson is validated on as many instances as it has in so many rounds
VALIDATION_PATHS = 8

Table = TypeVar("Table", Differences, Slopes)


class StagesRun(RoundsRun):
    """Rounds of playing new instances of every lesson, and of learning from what they cost."""

    phase, kind = "reinforcement", KIND

    def __init__(
        self,
        config: StagesConfig,
        folder: Path,
        progress: Progress,
        command: str,
        own: dict[str, Supply] | None = None,
    ) -> None:
        super().__init__(config, folder, progress, command)
        lessons = config.lessons
        self.supplies = [own[OWN]] if own else [lesson.supply() for lesson in lessons]
        self._held_out = [own[OWN_VALIDATION]] if own else self.supplies
        for lesson, *supplies in zip(lessons, self.supplies, self._held_out, strict=True):
            for supply in supplies:
                _check_stages(lesson.family, supply)
        with torch.random.fork_rng():
            torch.manual_seed(config.seed)
            self.network = self.student = Student()
        self.optimizer = Optimizer(self.network.parameters())
        self.status |= {"instances": 0, "start": None}
        if config.start is not None and not self.resumed:
            self._start_from(None if config.start == KIND else config.start)
        named = zip((lesson.family for lesson in lessons), self.supplies, strict=True)
        self._open({name: fingerprint(supply) for name, supply in named if name not in FAMILIES})

    def _round(self, rng: np.random.Generator) -> None:
        student, networks, experiences = self.student, self.student.networks(), []
        for lesson, supply in zip(self.config.lessons, self.supplies, strict=True):
            if lesson.after > self.status["rounds"]:
                continue
            for instance in supply.draw(rng, lesson.instances):
                cells = staged_cells(instance)
                experiences += [practise(cell, networks, rng, lesson.weight) for cell in cells]
            self.status["instances"] += lesson.instances
        shares = [_deal(tables, rng) for tables in zip(*experiences, strict=True)]
        for values, users, pairs in zip(*shares, strict=True):
            self.optimizer.zero_grad()
            choices = policy_loss(student.users, users) + policy_loss(student.pairs, pairs)
            (value_loss(student.values, values) + choices).backward()
            self.optimizer.step()

    def _validate(self) -> dict[str, Any]:
        rule, ratios = partial(one_pass_rule, networks=self.student.networks()), []
        for lesson, (instances, baseline) in zip(
            self.config.lessons, self._validation_cases, strict=True
        ):
            if lesson.after >= self.status["rounds"]:
                continue
            cost = _cost(Controller(i, list(map(rule, staged_cells(i)))) for i in instances)
            ratios.append(round(cost / baseline, 4) if baseline else 1.0)
        return {"cost against greedy": ratios}

    @cached_property
    def _validation_cases(self) -> list[tuple[list[Instance], float]]:
        """For each lesson, instances from a stream of their own, and what `greedy` pays on them."""
        cases = []
        for index, lesson in enumerate(self.config.lessons):
            rng = stream(self.config.seed, "validation", self.phase, index)
            instances = self._held_out[index].draw(rng, VALIDATION_ROUNDS * lesson.instances)
            cases.append((instances, _cost(controller(i, "greedy") for i in instances)))
        return cases

    def _in_words(self, validation: dict[str, Any]) -> str:
        return f"rl costs {np.mean(validation['cost against greedy']):.1%} of what greedy does"

    def _weights(self) -> dict[str, torch.Tensor]:
        return self.student.state_dict()

    def _start_from(self, weights: str | None) -> None:
        for scorer, layers in zip(self.student.children(), read_networks(weights), strict=True):
            scorer.load_state_dict({n: torch.from_numpy(a) for n, a in layers._asdict().items()})
        self.status["start"] = checked_digest(weights)


def _deal(tables: tuple[Table, ...], rng: np.random.Generator) -> list[Table]:
    """The rows of all tables, shuffled into a share for each update."""
    columns = [np.concatenate(column) for column in zip(*tables, strict=True)]
    shares = np.array_split(rng.permutation(len(columns[0])), UPDATES)
    return [type(tables[0])(*(column[rows] for column in columns)) for rows in shares]


def _cost(controllers: Iterable[Controller]) -> float:
    return sum(judge(decide.instance, decide, VALIDATION_PATHS).cost for decide in controllers)


def _check_stages(name: str, supply: Supply) -> None:
    """Refuse a supply without stages before the folder is claimed."""
    listed = isinstance(supply, Listed)
    for instance in supply.instances if listed else supply.draw(np.random.default_rng(0), 1):
        try:
            stages_of(instance)
        except InputError as error:
            raise InputError(f"{instance.name or name}: {error}") from None
