"""The ways to train, of which a config's key `network` picks one."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ..problem.errors import InputError
from ..problem.io.documents import load_document
from ..problem.io.files import StrPath
from ..problem.names import suggest

SHIPPED = Path(__file__).parent / "configs"
DEFAULT = "pairwise"  # for a config without the key

Progress = Callable[[str, float, str], None]
"""Told the phase, the share of it that is over, and the latest validation in words."""


class Trainer(NamedTuple):
    """Where a trainer's classes are, as `module:name`, so that they are imported only when used.

    A config has `from_dict` and `to_dict`. A run is made from a config, a folder, a `Progress` and
    the command, and has `outset`, `complete` and `outcome`. With `adapt`, a function that puts the
    user's own instances into a config, the run also takes their supplies.
    """

    config: str
    run: str
    adapt: str | None = None
    needs_torch: bool = True


TRAINERS = {
    DEFAULT: Trainer("config:Config", "run:Run", "config:on_own_instances"),
    "guide": Trainer("guide.config:GuideConfig", "guide.run:GuideRun", "guide.config:on_own"),
    "raw": Trainer("baseline.config:BaselineConfig", "baseline.run:BaselineRun"),
    "stages": Trainer(
        "multistage.config:StagesConfig", "multistage.run:StagesRun", "multistage.config:on_own"
    ),
}


def imported(place: str) -> Any:
    """What a field of `Trainer` names."""
    module, name = place.split(":")
    return getattr(import_module(f".{module}", __package__), name)


def trainer_of(config: Any) -> Trainer:
    """The trainer of a validated config."""
    return TRAINERS[getattr(config, "network", DEFAULT)]


def config_from_dict(data: Any) -> Any:
    """Validate plain data as a config of the trainer that it names."""
    network = data.get("network", DEFAULT) if isinstance(data, dict) else DEFAULT
    if not isinstance(network, str) or network not in TRAINERS:
        raise InputError(f"network: unknown network {network!r}; {suggest(str(network), TRAINERS)}")
    if network == DEFAULT and isinstance(data, dict):
        data = {key: value for key, value in data.items() if key != "network"}
    return imported(TRAINERS[network].config).from_dict(data)


def load_config(path: StrPath) -> Any:
    """The config in a file, or the shipped one of this name."""
    shipped = {file.stem: file for file in sorted(SHIPPED.glob("*.yaml"))}
    if path not in shipped and not Path(path).exists():
        raise InputError(f"{path}: no such file, and none of {', '.join(shipped)}")
    return load_document(shipped.get(path, path), config_from_dict)  # pyright: ignore[reportCallIssue, reportArgumentType]
