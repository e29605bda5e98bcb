"""Training's entry point."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from ..envs.supply import Instances
from ..policies.learned.weights import require_extra
from ..problem.errors import InputError
from ..problem.io.files import StrPath
from .config import Config
from .own_instances import read_supply, split
from .trainers import config_from_dict, imported, load_config, trainer_of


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
        config: A config, its plain data or its file, or the name of shipped weights for their
            config: `guide`, `guide-base`, `stages`, `ppo-0` to `ppo-2`, a model's name or `base`.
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
    command, own = f"smkp train {named} --output {folder}", []
    if not isinstance(config, Config):
        config = config_from_dict(config) if isinstance(config, dict) else load_config(config)
    trainer = trainer_of(config)
    if instances is not None:
        if trainer.adapt is None:
            raise InputError("this config's network takes no --instances; name them in the config")
        own = [split(read_supply(instances))]
        config = imported(trainer.adapt)(config, *own)
        command += f" --instances {instances if isinstance(instances, str | Path) else 'INSTANCES'}"
    say = say or _ignore
    with _torch_on_one_thread() if trainer.needs_torch else nullcontext():
        run = imported(trainer.run)(config, Path(folder), progress or _ignore, command, *own)
        say(run.outset())
        policy = run.complete()
    say(run.outcome())
    return policy


def _torch_on_one_thread() -> AbstractContextManager[None]:
    require_extra("training")
    from ..policies.learned.network import one_thread

    return one_thread()


def _ignore(*_: Any) -> None:
    pass
