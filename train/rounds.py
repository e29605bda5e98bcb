"""What the runs of `guide` and `baseline` share: rounds, records and checkpoints."""

import json
import time
from abc import ABC, abstractmethod
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..policies.learned.weights import IN_RUN, read_arrays, write_arrays, write_record
from ..problem.errors import InputError
from ..problem.jit import clock
from .examples import stream
from .trainers import Progress

CHECKPOINT = "checkpoint.safetensors"
CHECKPOINT_SECONDS = 20.0
COMPILING = 1.0  # seconds; a round that compiles kernels for longer is not charged to the run
WARM_UP = 5  # rounds over which the learning rate rises
DECAY = 2 / 3  # the last share of a run, over which the learning rate falls to nothing


class RoundsRun(ABC):
    """A run in its folder, whose last weights are its policy.

    The config has `seed`, `learning_rate`, `validate_every` and a length, as `Phase` has it. A
    subclass makes `network` and `optimizer`, and then calls `_open`.
    """

    phase: str  # what progress calls the run
    kind: str  # of the policy's file
    network: torch.nn.Module
    optimizer: torch.optim.Optimizer

    def __init__(self, config: Any, folder: Path, progress: Progress, command: str) -> None:
        self.config, self.folder, self.progress, self.command = config, folder, progress, command
        self.status: dict[str, Any] = {"rounds": 0, "cpu_seconds": 0.0, "history": []}
        self.header: dict[str, Any] = {}  # what the policy's file holds beside the weights
        self.resumed = (folder / CHECKPOINT).exists()

    def outset(self) -> str:
        """In words, whether the run begins, resumes or is over."""
        if not self.resumed:
            return f"Starting a run in {self.folder}."
        if self._share() < 1:
            return f"Resuming the run in {self.folder} after round {self.status['rounds']}."
        return (
            f"The run in {self.folder} has already finished, after {self.status['rounds']} rounds. "
            "To train again, choose another folder."
        )

    def outcome(self) -> str:
        """In words, which round's weights are the policy."""
        return f"Kept the weights of the last round, {self.status['rounds']}: {self._summary()}."

    def complete(self) -> Path:
        """Do what is left of the run, and return the policy's file."""
        status, config, saved = self.status, self.config, time.monotonic()
        while (share := self._share()) < 1:
            self.progress(self.phase, share, self._summary())
            began, compiled = time.process_time(), time.perf_counter() - clock()
            rate = min((status["rounds"] + 1) / WARM_UP, 1) * min((1 - share) / DECAY, 1)
            self.optimizer.param_groups[0]["lr"] = config.learning_rate * rate
            self._round(stream(config.seed, "train", self.phase, status["rounds"]))
            status["rounds"] += 1
            if time.perf_counter() - clock() < compiled + COMPILING:
                spent = time.process_time() - began
                status["cpu_seconds"] = round(status["cpu_seconds"] + spent, 3)
            due = self._share() >= 1 or status["rounds"] % config.validate_every == 0
            if due:
                status["history"].append({"round": status["rounds"]} | self._validate())
                self._save_policy()
            if due or time.monotonic() - saved > CHECKPOINT_SECONDS:
                self._save_checkpoint()
                saved = time.monotonic()
        self.progress(self.phase, 1.0, self._summary())
        return self.folder / IN_RUN

    @abstractmethod
    def _round(self, rng: np.random.Generator) -> None:
        """Play, and learn from it."""

    @abstractmethod
    def _validate(self) -> dict[str, Any]:
        """An entry of the history."""

    @abstractmethod
    def _in_words(self, validation: dict[str, Any]) -> str:
        """Such an entry, for the user."""

    @abstractmethod
    def _weights(self) -> dict[str, torch.Tensor]:
        """What the policy's file holds."""

    def _open(self, digests: dict[str, str]) -> None:
        """Resume the run in the folder, or claim the folder. `digests` are of the user's files."""
        self._identity = json.loads(json.dumps({"config": self.config.to_dict(), "files": digests}))
        if self.resumed:
            self._resume()
        elif (self.folder / IN_RUN).exists():
            raise InputError(
                f"{self.folder}: holds a policy that would be lost; choose another folder"
            )
        else:
            self._save_checkpoint()

    def _share(self) -> float:
        return self.config.progress(self.status["rounds"], self.status["cpu_seconds"])

    def _summary(self) -> str:
        return self._in_words(self.status["history"][-1]) if self.status["history"] else ""

    def _save_policy(self) -> None:
        arrays = {name: tensor.detach().numpy() for name, tensor in self._weights().items()}
        header = self.header | {"round": self.status["rounds"]}
        write_arrays(self.folder / IN_RUN, self.kind, arrays, header)
        versions = {name: version(name) for name in ("smkp", "torch", "sb3-contrib", "numpy")}
        record = {"format": 1, "command": self.command, "config": self.config.to_dict()}
        write_record(self.folder / IN_RUN, record | {"versions": versions} | self.status)

    def _save_checkpoint(self) -> None:
        tensors = {f"network/{key}": value for key, value in self.network.state_dict().items()}
        for index, moments in self.optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{index}/{key}": value for key, value in moments.items()}
        arrays = {key: tensor.numpy() for key, tensor in tensors.items()}
        record = {"status": self.status} | self._identity
        write_arrays(self.folder / CHECKPOINT, "checkpoint", arrays, record)

    def _resume(self) -> None:
        arrays, record = read_arrays(self.folder / CHECKPOINT, "checkpoint")
        if any(record.get(key) != value for key, value in self._identity.items()):
            raise InputError(
                f"{self.folder}: holds a run with another config or other instances; "
                "choose another folder"
            )
        weights, moments = {}, {}
        for key, array in arrays.items():
            kind, name = key.split("/", 1)
            if kind == "network":
                weights[name] = torch.from_numpy(array)
            else:
                index, moment = name.split("/")
                moments.setdefault(int(index), {})[moment] = torch.from_numpy(array)
        self.network.load_state_dict(weights)
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": moments})
        self.status = record["status"]
