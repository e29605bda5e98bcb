"""Training's entry point."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..envs.supply import Instances
from ..policies.learned.weights import require_extra
from ..problem.io.files import StrPath
from .config import Config, on_own_instances
from .own_instances import read_supply, split


def train(
    config: Config | dict[str, Any] | StrPath,
    folder: StrPath,
    progress: Callable[[str, float, str], None] | None = None,
    *,
    instances: Instances | None = None,
    say: Callable[[str], None] | None = None,
) -> Path:
    """Train a policy in a folder, or resume the run that is there.

    Args:
        config: A config, its plain data or its file, or a model's name for the config of its
            shipped weights.
        folder: Gets the policy, its record and a checkpoint.
        progress: Is told the phase, the share of it that is over, and the latest validation.
        instances: Train on these in place of the config's families: a list, a folder, a `Family`,
            or a function from a NumPy generator to an instance, also as `file.py:function`. A
            fifth of a list or folder is held out for validation.
        say: Is told whether the run begins, resumes or is over, and which round's weights it kept.

    Returns:
        The policy's file.

    Raises:
        InputError: The config or an instance is invalid, the folder holds another run, or the `rl`
            extra is missing.
    """
    named = "CONFIG" if isinstance(config, Config | dict) else config
    command, own = f"smkp train {named} --output {folder}", None
    if not isinstance(config, Config):
        config = Config.from_dict(config) if isinstance(config, dict) else Config.load(config)
    if instances is not None:
        own = split(read_supply(instances))
        config = on_own_instances(config, own)
        command += f" --instances {instances if isinstance(instances, str | Path) else 'INSTANCES'}"
    require_extra("training")
    from ..policies.learned.network import one_thread
    from .run import Run

    say = say or _ignore
    with one_thread():
        run = Run(config, Path(folder), progress or _ignore, command, own)
        say(run.outset())
        policy = run.complete()
    say(run.outcome())
    return policy


def _ignore(*_: Any) -> None:
    pass
