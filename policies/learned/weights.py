"""Where weights are, and their format: safetensors, with a JSON record of how they were made."""

import hashlib
import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from ...problem.errors import InputError
from ...problem.io.files import StrPath, write_atomic
from ...problem.models import MODELS
from ...problem.names import lookup

FORMAT = 1  # covers the network's layers and its features
SHIPPED = Path(__file__).parent.parent / "weights"
IN_RUN = "policy.safetensors"
GUIDE = "guide"  # the kind of file that holds the network of `rl`, and the shipped one's name
GUIDES = (GUIDE, "guide-base")  # the shipped guide, and the one that it started from
PAIRWISE = "policy"  # the kind of file that holds the network of `rl-pairwise`
NAMES = dict.fromkeys([*MODELS, "base"])  # of its shipped weights; the others started from base
RAW = "ppo"  # the kind of file that holds the network of `ppo`
BASELINES = ("ppo-0", "ppo-1", "ppo-2")  # its shipped weights, which differ in the training's seed


def require_extra(purpose: str) -> None:
    """Say how to get the `rl` extra if it is missing."""
    for package in ("torch", "stable_baselines3", "sb3_contrib"):
        if find_spec(package) is None:
            raise InputError(
                f"{purpose} needs the rl extra, but {package} is not installed; "
                'run pip install ".[rl]" in a clone of smkp'
            )


def locate(name: str, weights: StrPath | None) -> Path:
    """The shipped file of this name, a user's file, or the policy in a training run's folder."""
    if weights is None and name not in (*GUIDES, *BASELINES):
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


def read_arrays(path: Path, *kinds: str) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The arrays in a file and its record, which must be of one of these kinds."""
    try:
        with safe_open(path, "numpy") as file:
            record = json.loads((file.metadata() or {})["smkp"])
            arrays = {name: file.get_tensor(name).copy() for name in file.keys()}  # noqa: SIM118
        kind, version = record["kind"], record["format"]
    except (SafetensorError, OSError, AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: not a {kinds[0]} file of smkp train, or a damaged one") from None
    if kind not in kinds:
        raise InputError(f"{path}: expected a {kinds[0]} file, found a {kind}")
    if version != FORMAT:
        raise InputError(f"{path}: format: this smkp reads {FORMAT}, found {version!r}")
    return arrays, record


def write_arrays(
    path: Path, kind: str, arrays: dict[str, np.ndarray], record: dict[str, Any]
) -> None:
    """Write arrays and their record as one file."""
    text = json.dumps({"format": FORMAT, "kind": kind} | record)
    contiguous = {name: np.array(array, order="C") for name, array in arrays.items()}
    write_atomic(path, save(contiguous, {"smkp": text}))


def write_record(weights: Path, record: dict[str, Any]) -> None:
    """Write the account of a training run beside its weights, a key on each line."""
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    write_atomic(weights.with_suffix(".json"), f"{{\n{lines}\n}}\n")


def check_layers(
    path: Path, arrays: dict[str, np.ndarray], shapes: dict[str, tuple[int, ...]]
) -> dict[str, np.ndarray]:
    """The arrays as float32, which must be finite and have just these names and shapes."""
    if {name: array.shape for name, array in arrays.items()} != shapes:
        raise InputError(f"{path}: its tensors are not those of smkp's network")
    if not all(np.all(np.abs(array) <= np.finfo(np.float32).max) for array in arrays.values()):
        raise InputError(f"{path}: some weights are not finite")
    return {name: array.astype(np.float32) for name, array in arrays.items()}


def read_tensors(path: Path, what: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """`read_arrays`, for torch."""
    import torch

    arrays, record = read_arrays(path, what)
    return {name: torch.from_numpy(array) for name, array in arrays.items()}, record


def write_tensors(path: Path, what: str, tensors: dict[str, Any], record: dict[str, Any]) -> None:
    """`write_arrays`, for torch."""
    write_arrays(path, what, {name: t.detach().numpy() for name, t in tensors.items()}, record)
