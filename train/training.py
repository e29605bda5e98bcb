"""Training's entry point."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..policies.learned.weights import require_extra
from ..problem.io.files import StrPath
from .config import Config


def train(
    config: Config | dict[str, Any] | StrPath,
    folder: StrPath,
    progress: Callable[[str, float, str], None] | None = None,
) -> Path:
    """Train a policy in a folder, or resume the run that is there, and return the policy's file.

    `config` may be a file, or a model's name for the config of its shipped weights. `progress` is
    told the phase, the share of it that is over, and the latest validation in words.
    """
    named = "CONFIG" if isinstance(config, Config | dict) else config
    if not isinstance(config, Config):
        config = Config.from_dict(config) if isinstance(config, dict) else Config.load(config)
    require_extra("training")
    from ..policies.learned.network import one_thread
    from .run import Run

    with one_thread():
        command = f"smkp train {named} --output {folder}"
        return Run(config, Path(folder), progress or (lambda *_: None), command).complete()
