"""Judging an agent of one's own, which acts as it would in the environment."""

import inspect
import json
import zipfile
from typing import Any

import numpy as np

from ..envs.batch import Batch
from ..envs.episodes import read_action
from ..envs.observation import USER_WIDTH
from ..envs.sources import Fixed
from ..problem.assessment import assess_plans
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.io.files import StrPath
from ..problem.jit import Flags, Floats, Ints, clock
from ..problem.models import get_model
from ..problem.result import Result
from .learned.weights import require_extra
from .own_recourse import own_rule


def run_agent(
    agent: Any, instance: Instance, model: str = "het1", seed: int = 0, admit: bool = False
) -> Result:
    """Let an agent play an episode on an instance, and judge its allocation with `assess`.

    The agent is a function `(observation, action_mask) -> action`, or has Stable-Baselines3's
    `predict`. If it has a method `seed`, that gets the seed. If it has an `observation_space` with
    room for more users, observations are padded to fit. In a two-stage model it also plays the
    second stage of every scenario, which gives `assessment.own_second_stage`. It does so one cell
    at a time, and sees every channel but those held in that cell as busy and without a holder.

    Args:
        agent: The function or object that chooses the actions.
        instance: The network and its users.
        model: A name in `MODELS`.
        seed: For the agent's method `seed`.
        admit: Whether it is acceptable to leave users out.

    Returns:
        The result, as `allocate` gives it.

    Raises:
        InputError: This is no agent, it does not fit the instance, or it gives no valid action.
    """
    if not isinstance(instance, Instance):
        raise InputError("expected an Instance; make one with Instance.load or Instance.from_dict")
    prepare(agent, seed)
    started, definition = clock(), get_model(model)
    batch = Batch(definition, Fixed(instance, definition), 1, None)
    any_size = getattr(getattr(agent, "policy", None), "_act_at_any_size", None)  # SharedPolicy
    if not any_size and (spare := _spare_rows(agent, batch)):
        batch = Batch(definition, Fixed(instance, definition, spare), 1, None)
    act = any_size or (lambda observations, masks, _: ask(agent, observations, masks))
    batch.begin(batch.all, 0)
    batch.play(act)
    seconds = clock() - started

    rule = own_rule(batch, 0, act) if definition.two_stage else None
    assessment = assess_plans(instance, definition, batch.problem(0)[1], batch.plans(0), rule)
    shortfall = f"the agent served {assessment.admitted} of {len(instance.users)} users"
    return Result(
        status="feasible" if admit or assessment.feasible else "unknown",
        allocation=batch.allocation(0),
        assessment=assessment,
        solver=getattr(agent, "__name__", type(agent).__name__),
        seconds=seconds,
        admit=admit,
        reason=None if assessment.feasible else shortfall,
    )


def load_sb3(path: StrPath) -> Any:
    """Load a saved MaskablePPO, PPO, A2C or DQN model, for `run_agent`.

    This unpickles, and so runs any code in the file. Load only files that you trust.

    Args:
        path: The zip file.

    Returns:
        The model, on the CPU.

    Raises:
        InputError: The file is no such model, or the `rl` extra is missing.
    """
    require_extra("a Stable-Baselines3 model")
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import A2C, DQN, PPO

    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        buffer = str(saved.get("rollout_buffer_class", {}).get("__module__"))
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except (zipfile.BadZipFile, AttributeError, KeyError, ValueError):
        raise InputError(f"{path}: not a model saved by Stable-Baselines3") from None
    kind = PPO if "clip_range" in saved else DQN if "exploration_rate" in saved else A2C
    try:
        return (MaskablePPO if "maskable" in buffer else kind).load(str(path), device="cpu")
    except Exception as error:  # unpickling may raise anything
        raise InputError(f"{path}: cannot load the model: {error}") from error


def _spare_rows(agent: Any, batch: Batch) -> int:
    """The number of users that the agent has room for beyond those of the instance."""
    shape = getattr(getattr(agent, "observation_space", None), "shape", None) or (batch.width,)
    actions = getattr(getattr(agent, "action_space", None), "n", batch.actions)
    spare, rest = divmod(shape[0] - batch.width, USER_WIDTH)
    if actions != batch.actions or spare < 0 or rest:
        raise InputError(
            f"the agent has {actions} actions and observations of {shape[0]} numbers, but this "
            f"instance has {batch.actions} and {batch.width}; it needs an instance with the "
            "channels and stations that it was trained on, and no more users"
        )
    return spare


def prepare(agent: Any, seed: int) -> None:
    """Check that this is an agent, and seed it if it can be."""
    if not callable(agent) and not hasattr(agent, "predict"):
        raise InputError(
            "an agent is a function (observation, action_mask) -> action, or has a method "
            f"predict; found {type(agent).__name__}"
        )
    if callable(set_seed := getattr(agent, "seed", None)):
        set_seed(seed)


def ask(agent: Any, observations: Floats, masks: Flags) -> Ints:
    """An agent's action for each row of a batch, checked to lie in the action space."""
    if hasattr(agent, "predict"):
        offered = {"deterministic": True, "action_masks": masks}
        accepted = inspect.signature(agent.predict).parameters
        takes_any = any(p.kind is p.VAR_KEYWORD for p in accepted.values())
        keywords = {key: value for key, value in offered.items() if takes_any or key in accepted}
        answer = agent.predict(observations, **keywords)
        if not isinstance(answer, tuple | list) or not answer or not np.iterable(answer[0]):
            raise InputError(
                "predict gets a batch of observations, and must return (actions, state) as in "
                f"Stable-Baselines3; found {answer!r:.60}"
            )
        actions = answer[0]
    else:
        actions = map(agent, observations, masks)
    chosen = np.array([read_action(action, masks.shape[1]) for action in actions], dtype=np.int64)
    if len(chosen) != len(masks):
        raise InputError(f"predict gave {len(chosen)} actions for {len(masks)} observations")
    return chosen
