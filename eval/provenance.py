"""Hashes and versions: what a result depends on."""

import hashlib
import json
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from ..problem.io.files import StrPath

ROOT = Path(__file__).resolve().parent.parent
# The code behind a result: these folders, and the files that call a policy and judge its answer.
SOURCES = ("problem", "search", "oracle", "envs", "policies")
JUDGES = (
    "running/jobs.py",
    "running/calling.py",
    "running/performing.py",
    "multistage/performing.py",
)
PACKAGES = ("smkp", "numpy", "numba", "scipy", "ortools", "gymnasium", "torch", "stable-baselines3")


def digest(data: Any) -> str:
    """The SHA-256 of plain data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def file_digest(path: StrPath) -> str | None:
    """The SHA-256 of a file, or None if there is no such regular file to read."""
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def source_digest() -> str:
    """The SHA-256 of smkp's own code and weights, which tells checkouts of one version apart."""
    kinds = ("*.py", "*.safetensors")
    files = [path for folder in SOURCES for kind in kinds for path in (ROOT / folder).rglob(kind)]
    files += [ROOT / "eval" / name for name in JUDGES]
    return digest({path.relative_to(ROOT).as_posix(): file_digest(path) for path in files})


def versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that results depend on."""
    found = {"python": platform.python_version()}
    for package in PACKAGES:
        for distribution in metadata.distributions(name=package):
            found.setdefault(package, distribution.version)
    return found


def machine() -> str:
    """The processor and system of this machine."""
    processor = platform.processor() or platform.machine()
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    return f"{processor}, {platform.system()}"
