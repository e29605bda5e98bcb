"""Where weights are, and their format: safetensors, with a JSON record of how they were made."""

import hashlib
import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...problem.errors import InputError
from ...problem.io.files import StrPath, write_atomic
from ...problem.models import MODELS
from ...problem.names import lookup

FORMAT = 1  # covers the network's layers and its features
SHIPPED = Path(__file__).parent.parent / "weights"
IN_RUN = "policy.safetensors"
NAMES = dict.fromkeys([*MODELS, "base"])  # of the shipped weights; the others started from base


def require_extra(purpose: str) -> None:
    """Say how to get the `rl` extra if it is missing."""
    for package in ("torch", "safetensors", "stable_baselines3", "sb3_contrib"):
        if find_spec(package) is None:
            raise InputError(
                f"{purpose} needs the rl extra, but {package} is not installed; "
                'run pip install ".[rl]" in a clone of smkp'
            )


def locate(name: str, weights: StrPath | None) -> Path:
    """The shipped file of this name, a user's file, or the policy in a training run's folder."""
    if weights is None:
        lookup("model", name, NAMES)
    path = SHIPPED / f"{name}.safetensors" if weights is None else Path(weights)
    path = path / IN_RUN if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: no such file; weights are written by smkp train")
    if path.suffix.lower() == ".zip":
        raise InputError(
            f"{path}: a Stable-Baselines3 zip runs code when it is loaded; "
            f"if you trust it, run smkp compare with --policy sb3:{path}"
        )
    return path


def digest(path: Path) -> str:
    """The SHA-256 of a file."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None


def read_tensors(path: Path, what: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The tensors in a file and its record, which must be of the kind `what`."""
    from safetensors import SafetensorError, safe_open

    try:
        with safe_open(path, "pt") as file:
            record = json.loads((file.metadata() or {})["smkp"])
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        kind, version = record["kind"], record["format"]
    except (SafetensorError, OSError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: not a {what} file of smkp train, or a damaged one") from None
    if kind != what:
        raise InputError(f"{path}: expected a {what} file, found a {kind}")
    if version != FORMAT:
        raise InputError(f"{path}: format: this smkp reads {FORMAT}, found {version!r}")
    return tensors, record


def write_tensors(path: Path, what: str, tensors: dict[str, Any], record: dict[str, Any]) -> None:
    """Write tensors and their record as one file."""
    from safetensors.torch import save

    text = json.dumps({"format": FORMAT, "kind": what} | record)
    write_atomic(path, save({k: v.contiguous() for k, v in tensors.items()}, {"smkp": text}))
