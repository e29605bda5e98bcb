"""A training run: the oracle's answers, imitation, then PPO, with checkpoints to resume from."""

import json
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from ..envs.sources import source_of
from ..envs.supply import Supply
from ..policies.learned.network import Network, actor, load_network
from ..policies.learned.weights import IN_RUN, NAMES, digest, locate, read_tensors, write_tensors
from ..problem.errors import InputError
from ..problem.io.files import write_atomic
from ..problem.models import get_model
from .config import Config, Imitation, Ppo, family_named, supply_named
from .examples import examples_of, stream
from .imitation import Memory, imitate
from .optimizer import Optimizer
from .own_instances import fingerprint, is_file_name
from .ppo import Learner
from .teachers import from_answers, from_tables

CHECKPOINT = "checkpoint.safetensors"
CHECKPOINT_SECONDS = 20.0
SOLVED_AT_ONCE = 20

Progress = Callable[[str, float, str], None]
"""Told the phase, the share of it that is over, and the latest validation in words."""


class Run:
    """A run in its folder. Each round has its own random stream, so a resume loses only replay."""

    def __init__(
        self,
        config: Config,
        folder: Path,
        progress: Progress,
        command: str,
        own: dict[str, Supply] | None = None,
    ) -> None:
        self.config, self.folder, self.progress, self.command = config, folder, progress, command
        self.model = get_model(config.model)
        supplies = own or {name: supply_named(config, name) for name in config.names()}
        self.sources = {name: source_of(supply, self.model) for name, supply in supplies.items()}
        self._digests = {
            name: digest(Path(name)) if is_file_name(name) else fingerprint(supply)
            for name, supply in supplies.items()
            if family_named(config, name) is None
        }
        self.network, self.start = self._first_network()
        self.optimizer = Optimizer(self.network.parameters())
        self.examples = {
            (split, name): examples_of(
                self.model, self.sources[name], name, count, split, config.seed
            )
            for split, mix in (
                ("validation", config.validation),
                ("train", (config.imitation and config.imitation.solved) or {}),
            )
            for name, count in mix.items()
        }
        self.rounds = {"imitation": 0, "ppo": 0}
        self.seconds = {"oracle": 0.0, "imitation": 0.0, "ppo": 0.0, "validation": 0.0}
        self.history: list[dict[str, Any]] = []
        self._learners: dict[str, Learner] = {}
        self._memory = Memory((config.imitation and config.imitation.replay) or 0)
        self._saved = time.monotonic()
        self._resumed = (folder / CHECKPOINT).exists()
        if self._resumed:
            self._resume()
        elif (folder / IN_RUN).exists():
            raise InputError(f"{folder}: holds a policy that would be lost; choose another folder")
        self._save()

    def outset(self) -> str:
        """In words, whether the run begins, resumes or is over."""
        if not self._resumed:
            return f"Starting a run in {self.folder}."
        done = sum(self.rounds.values())
        if all(p.progress(self.rounds[n], self.seconds[n]) >= 1 for n, p in self._phases()):
            return (
                f"The run in {self.folder} has already finished, after {done} rounds. "
                "To train again, choose another folder."
            )
        when = f"after round {done}" if done else "before its first round"
        return f"Resuming the run in {self.folder} {when}."

    def outcome(self) -> str:
        """In words, which round's weights are the policy."""
        kept = self._kept()
        return (
            f"Kept the weights of round {kept['round']} of {sum(self.rounds.values())} "
            f"({kept['phase']}), which had the best validation: {_in_words(kept)}."
        )

    def complete(self) -> Path:
        """Do what is left of the run, and return the policy's file."""
        for (split, name), examples in self.examples.items():
            while (share := examples.solved / len(examples.arrays)) < 1:
                self.progress(f"oracle, {split}, {name}", share, "")
                began = time.process_time()
                examples.solve_more(SOLVED_AT_ONCE)
                self._spent("oracle" if split == "train" else "validation", began)
        done = sum(self.rounds.values())
        with SummaryWriter(self.folder / "tensorboard", purge_step=done + 1) as board:
            for name, phase in self._phases():
                self._run_phase(name, phase, board)
        return self.folder / IN_RUN

    def _phases(self) -> list[tuple[str, Imitation | Ppo]]:
        phases = {"imitation": self.config.imitation, "ppo": self.config.ppo}
        return [(name, phase) for name, phase in phases.items() if phase]

    def _run_phase(self, name: str, phase: Imitation | Ppo, board: SummaryWriter) -> None:
        while (share := phase.progress(self.rounds[name], self.seconds[name])) < 1:
            self.progress(name, share, self._summary())
            began, index = time.process_time(), self.rounds[name]
            if index == 0:
                self.optimizer.state.clear()
            # The rate rises over the first rounds, and then falls to nothing at the phase's end.
            self.optimizer.param_groups[0]["lr"] = (
                phase.learning_rate * min((index + 1) / 5, 1) * min(1.5 * (1 - share), 1)
            )
            rng = stream(self.config.seed, "train", name, index)
            loss = (
                self._imitate(phase, rng) if isinstance(phase, Imitation) else self._ppo(phase, rng)
            )
            self.rounds[name] += 1
            self.seconds[name] += time.process_time() - began
            board.add_scalar(f"{name}/loss", loss, sum(self.rounds.values()))
            over = phase.progress(self.rounds[name], self.seconds[name]) >= 1
            due = over or self.rounds[name] % self.config.validate_every == 0
            began = time.process_time()
            if due:
                self._validate(name, board)
            self._spent("validation", began, save=due)
        self.progress(name, 1.0, self._summary())

    def _imitate(self, phase: Imitation, rng: np.random.Generator) -> float:
        lessons = [
            from_answers(self.examples["train", name], episodes, rng)
            if ("train", name) in self.examples
            else from_tables(self.model, self.sources[name], episodes, rng)
            for name, episodes in phase.families.items()
        ]
        return imitate(self.network, self.optimizer, lessons, self._memory, rng)

    def _ppo(self, phase: Ppo, rng: np.random.Generator) -> float:
        name = _pick(phase.families, rng)
        if name not in self._learners:
            source = self.sources[name]
            self._learners[name] = Learner(self.network, self.optimizer, self.model, source, phase)
        return self._learners[name].learn(rng)

    def _validate(self, phase: str, board: SummaryWriter) -> None:
        """Score the network, and keep it as the policy if it is the best so far."""
        scores = {
            name: self.examples["validation", name].validate(actor(self.network))
            for name in self.config.validation
        }
        rounds, counts = sum(self.rounds.values()), list(self.config.validation.values())
        for name, figures in scores.items():
            for key, value in figures.items():
                board.add_scalar(f"validation/{name}/{key}", value, rounds)
        loss = float(np.average([figures["loss"] for figures in scores.values()], weights=counts))
        best = all(loss <= earlier["loss"] for earlier in self.history)
        seconds = round(sum(self.seconds.values()) - self.seconds["validation"], 1)
        entry = {"phase": phase, "round": rounds, "seconds": seconds, "loss": loss}
        self.history.append(entry | {"families": scores})
        if best:
            record = {"model": self.model.name, "round": rounds}
            write_tensors(self.folder / IN_RUN, "policy", self.network.state_dict(), record)
        record = {
            "format": 1,
            "command": self.command,
            "config": self.config.to_dict(),
            "start": self.start,
            "cpu_seconds": {key: round(value, 1) for key, value in self.seconds.items()},
            "versions": {name: version(name) for name in ("smkp", "torch", "sb3-contrib", "numpy")},
            "kept": self._kept(),
            "history": self.history,
        }
        lines = ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in record.items())
        write_atomic((self.folder / IN_RUN).with_suffix(".json"), f"{{\n{lines}\n}}\n")

    def _kept(self) -> dict[str, Any]:
        """The validation with the least loss; of equal ones, the latest."""
        return min(reversed(self.history), key=lambda entry: entry["loss"])

    def _summary(self) -> str:
        return _in_words(self.history[-1]) if self.history else ""

    def _first_network(self) -> tuple[Network, str | None]:
        """A seeded network with the weights of `start`, and those weights' digest."""
        config = self.config
        with torch.random.fork_rng():
            torch.manual_seed(config.seed)
            network = Network(config.width, config.depth, self.model.two_stage)
        if config.start is None or (self.folder / CHECKPOINT).exists():
            return network, None
        path = locate(config.start, None if config.start in NAMES else config.start)
        start = load_network(path)[0]
        width, depth = start.first.pair.out_features, len(start.first.blocks)
        if (width, depth) != (config.width, config.depth):
            raise InputError(f"start: {path} has width {width} and depth {depth}; set the same")
        network.load_state_dict(start.state_dict(), strict=False)
        return network, digest(path)

    def _spent(self, account: str, began: float, save: bool = False) -> None:
        self.seconds[account] += time.process_time() - began
        if save or time.monotonic() - self._saved > CHECKPOINT_SECONDS:
            self._save()

    def _save(self) -> None:
        tensors = {f"network/{key}": value for key, value in self.network.state_dict().items()}
        for index, moments in self.optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{index}/{key}": value for key, value in moments.items()}
        for (split, name), examples in self.examples.items():
            tensors[f"{split}/{name}"] = torch.from_numpy(examples.answers)
        record = {key: getattr(self, key) for key in ("rounds", "seconds", "history", "start")}
        write_tensors(self.folder / CHECKPOINT, "checkpoint", tensors, record | self._identity())
        self._saved = time.monotonic()

    def _identity(self) -> dict[str, Any]:
        """What must be unchanged for a checkpoint to belong to this run."""
        return {"config": self.config.to_dict(), "files": self._digests}

    def _resume(self) -> None:
        tensors, record = read_tensors(self.folder / CHECKPOINT, "checkpoint")
        if any(record.get(key) != value for key, value in self._identity().items()):
            raise InputError(
                f"{self.folder}: holds a run with another config or other instances; "
                "choose another folder, and give this one as 'start' to build on it"
            )
        weights, moments = {}, {}
        for key, tensor in tensors.items():
            kind, name = key.split("/", 1)
            if kind == "network":
                weights[name] = tensor
            elif kind == "optimizer":
                index, moment = name.split("/")
                moments.setdefault(int(index), {})[moment] = tensor
            else:
                self.examples[kind, name].answers = tensor.numpy()
        self.network.load_state_dict(weights)
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": moments})
        self.rounds, self.seconds = record["rounds"], record["seconds"]
        self.history, self.start = record["history"], record["start"]


def _in_words(validation: dict[str, Any]) -> str:
    return "; ".join(
        f"{name}: {figures['served']:.1%} served, gap {figures['gap']:.2%}"
        for name, figures in validation["families"].items()
    )


def _pick(mix: dict[str, int], rng: np.random.Generator) -> str:
    shares = np.array(list(mix.values()))
    return list(mix)[rng.choice(len(mix), p=shares / shares.sum())]
