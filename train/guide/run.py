"""A run that trains the guide. Each round has its own random stream; a resume loses only replay."""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ...envs.supply import Supply
from ...policies.learned.guides import read_guide
from ...policies.learned.weights import GUIDE, GUIDES, digest, locate
from ...problem.errors import InputError
from ...problem.families import FAMILIES
from ...problem.jit import Ints
from ...problem.models import get_model
from ...search.priced.guide import LAYERS, Guide, hand_set
from ..examples import stream
from ..optimizer import Optimizer
from ..own_instances import OWN, OWN_VALIDATION, fingerprint
from ..rounds import RoundsRun
from ..trainers import Progress
from .config import GuideConfig, Lesson
from .episodes import Comparison, Episode, quick_draws, stack
from .network import Network

MINIBATCH = 512
REUSE = 12  # how often a comparison is learned from, on average
SCALE_MEMORY = 0.9  # for each round, of the running mean of a lesson's regret
LEAST_SCALE = 0.05  # in typical costs, so that a solved lesson does not drown the others
VALIDATION_ROUNDS = 2  # a lesson is validated on as many episodes as it has in so many rounds


class GuideRun(RoundsRun):
    """Rounds of playing every lesson, and of learning from the latest comparisons."""

    phase, kind = "policy iteration", GUIDE

    def __init__(
        self,
        config: GuideConfig,
        folder: Path,
        progress: Progress,
        command: str,
        own: dict[str, Supply] | None = None,
    ) -> None:
        super().__init__(config, folder, progress, command)
        supplies = own or config.supplies()
        self._draws = {name: quick_draws(supply) for name, supply in supplies.items()}
        with torch.random.fork_rng():
            torch.manual_seed(config.seed)
            self.network = self.student = Network(config.width, len(config.lessons))
        self.optimizer = Optimizer(self.network.parameters())
        self.status |= {"comparisons": 0, "start": None}
        self._memory: deque[tuple[Comparison, Ints]] = deque(maxlen=config.replay)
        if config.start is not None and not self.resumed:
            shipped = config.start in GUIDES
            self._start_from(locate(config.start, None) if shipped else locate(GUIDE, config.start))
        families = FAMILIES | (config.sizes or {})
        self._open({n: fingerprint(s) for n, s in supplies.items() if n not in families})

    def _round(self, rng: np.random.Generator) -> None:
        guide, comparisons, lessons = self.student.guide(), [], []
        for index, lesson in enumerate(self.config.lessons):
            for episode in self._episodes(lesson, lesson.family, lesson.episodes, guide, rng):
                comparisons += episode.comparisons()
            lessons += [index] * (len(comparisons) - len(lessons))
        if comparisons:
            self._memory.append((stack(comparisons), np.array(lessons)))
            self._rescale(*self._memory[-1])
            self._learn(-(-REUSE * len(comparisons) // MINIBATCH), rng)
        self.status["comparisons"] += len(comparisons)

    def _episodes(
        self, lesson: Lesson, family: str, count: int, guide: Guide, rng: np.random.Generator
    ) -> list[Episode]:
        model, penalty = get_model(lesson.model), lesson.penalty or 1.0
        return [Episode(one, model, guide, rng, penalty) for one in self._draws[family](rng, count)]

    @torch.no_grad()
    def _rescale(self, steps: Comparison, lesson: Ints) -> None:
        """Follow each lesson's mean regret, on steps that the network has not learned from yet."""
        scale, regret = self.student.scale, self.student.loss(steps, torch.from_numpy(lesson))[1]
        memory = min(SCALE_MEMORY, 1 - 1 / (self.status["rounds"] + 1))
        for index in np.unique(lesson).tolist():
            mean = regret[lesson == index].mean().clamp(min=LEAST_SCALE)
            scale[index] = memory * scale[index] + (1 - memory) * mean

    def _learn(self, updates: int, rng: np.random.Generator) -> None:
        kept, lessons = zip(*self._memory, strict=True)
        steps = Comparison(*map(np.concatenate, zip(*kept, strict=True)))
        lesson = np.hstack(lessons)
        for _ in range(updates):
            rows = rng.integers(len(lesson), size=MINIBATCH)
            batch = Comparison(*(column[rows] for column in steps))
            self.optimizer.zero_grad()
            self.student.loss(batch, torch.from_numpy(lesson[rows]))[0].backward()
            self.optimizer.step()

    def _validate(self) -> dict[str, Any]:
        return {"lessons": {lesson.name: self._score(lesson) for lesson in self.config.lessons}}

    def _score(self, lesson: Lesson) -> dict[str, float]:
        """The network's rollouts beside those of the hand-set guide, on the same instances."""
        family = OWN_VALIDATION if lesson.family == OWN else lesson.family
        outcomes, count = [], VALIDATION_ROUNDS * lesson.episodes
        for guide in (self.student.guide(), hand_set()):
            rng = stream(self.config.seed, "validation", lesson.name)
            episodes = self._episodes(lesson, family, count, guide, rng)
            outcomes.append([e.planner.outcome(e.planner.roll_out()) for e in episodes])
        (left_out, cost), (twin_left_out, twin_cost) = np.transpose(outcomes, (0, 2, 1))
        alike = left_out == twin_left_out
        saved = (twin_cost - cost)[alike].sum() / (np.abs(twin_cost[alike]).sum() or 1)
        gained = (twin_left_out - left_out).mean()
        return {"more users served": round(gained, 4), "cost saved": round(saved, 4)}

    def _in_words(self, validation: dict[str, Any]) -> str:
        scores = validation["lessons"].values()
        gained, saved = np.mean([list(figures.values()) for figures in scores], axis=0)
        return f"against price-greedy, {gained:+.2f} users served and {saved:+.2%} of cost saved"

    def _weights(self) -> dict[str, torch.Tensor]:
        return {name: self.student.layers[name] for name in LAYERS}

    def _start_from(self, path: Path) -> None:
        guide = read_guide(path)
        if (width := guide.user_in.shape[1]) != self.config.width:
            raise InputError(f"start: {path} has width {width}; set the same")
        layers = {name: torch.from_numpy(getattr(guide, name)) for name in LAYERS}
        self.student.layers.load_state_dict(layers)
        self.status["start"] = digest(path)
