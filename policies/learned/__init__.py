"""The learned policies. None of them needs torch to play.

A guide prices channels for a compiled rollout (`search/priced/`). The pairwise network and the raw
one play the environment. `rl` and `rl-sample` take weights of any of these kinds.
"""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...problem.errors import InputError
from ...problem.io.files import StrPath
from ...problem.jit import clock_stopped
from ...search.priced.guide import Guide
from .. import priced
from ..task import Proposal, Task
from . import episodes
from .guides import read_guide
from .raw import RawScorer
from .scoring import PairScorer
from .weights import BASELINES, GUIDE, PAIRWISE, RAW, digest, locate, read_arrays

READERS = {PAIRWISE: PairScorer, GUIDE: read_guide, RAW: RawScorer}  # by the kind of file
NEEDS = {  # the policies that take only one kind, and the `network` of the configs that train it
    "rl-search": (GUIDE, "guide"),
    "rl-pairwise": (PAIRWISE, "pairwise"),
    "ppo": (RAW, "raw"),
}


def rl(task: Task) -> Proposal:
    """One pass in which the network makes its best-scored choice at every step."""
    return _play(task, "rl", 1)


def rl_sample(task: Task) -> Proposal:
    """The best of 64 passes: that of `rl`, and 63 with noise."""
    return _play(task, "rl-sample", priced.SAMPLES)


def rl_search(task: Task) -> Proposal:
    """A rollout, which the network then plays again for a few users at a time."""
    guide = _network(task, "rl-search")
    assert isinstance(guide, Guide)
    return priced.search(task, guide)


def rl_pairwise(task: Task) -> Proposal:
    """One episode of the environment, with the best-scored action at every step."""
    return _play(task, "rl-pairwise", 1)


def ppo(task: Task) -> Proposal:
    """The same with the baseline's network. The seed picks one of its three trainings."""
    return _play(task, "ppo", 1)


def weights_digest(model: str, weights: StrPath | None = None, policy: str = "rl") -> str:
    """Identify the weights that a policy would use.

    Args:
        model: The model's name.
        weights: A file or a run's folder, or None for the shipped weights.
        policy: A name in `LEARNED`.

    Returns:
        The file's SHA-256. For the three files of `ppo`, that of their digests.

    Raises:
        InputError: The file is missing or cannot be read.
    """
    digests = [digest(path) for path in _files(model, weights, policy)]
    return hashlib.sha256("".join(digests).encode()).hexdigest() if digests[1:] else digests[0]


def trained_by(model: str, weights: StrPath | None = None, policy: str = "rl") -> str:
    """Say what trained the weights that a policy would use, from their own record.

    Args:
        model: The model's name.
        weights: A file or a run's folder, or None for the shipped weights.
        policy: A name in `LEARNED`.

    Returns:
        A short phrase, for a note under a table.

    Raises:
        InputError: The file is missing, or is no policy of `smkp train`.
    """
    path = _files(model, weights, policy)[0]
    kind = read_arrays(path, *READERS)[1]["kind"]
    try:
        return _method(kind, json.loads(path.with_suffix(".json").read_text(encoding="utf-8")))
    except (OSError, AttributeError, KeyError, TypeError, ValueError):
        return "smkp train, whose record is missing beside the weights"


def _method(kind: str, record: dict[str, Any]) -> str:
    config = record["config"]
    start = f", starting from {Path(config['start']).name}" if config.get("start") else ""
    if kind == GUIDE:
        count = len({lesson["family"] for lesson in config["lessons"]})
        families = f"{count} families" if count > 1 else "one family"
        return f"reward alone (policy iteration on its own rollouts) on {families}{start}"
    if kind == RAW:
        work = f"{record['steps']:,} steps of {config['family']} under {config['model']}"
        return f"MaskablePPO on raw observations, for {work}"
    phases = {"imitation": "imitation of the oracle", "ppo": "PPO"}
    return ", then ".join(words for key, words in phases.items() if config.get(key)) + start


def _files(model: str, weights: StrPath | None, policy: str) -> list[Path]:
    """The user's file, or the shipped ones among which the seed picks."""
    names = {"rl-pairwise": [model], "ppo": BASELINES}.get(policy, [GUIDE])
    return [locate(name, weights) for name in (names if weights is None else names[:1])]


def _play(task: Task, policy: str, samples: int) -> Proposal:
    network = _network(task, policy)
    if isinstance(network, Guide):
        return priced.roll_out(task, network, samples)
    return episodes.propose(task, network, samples)


def _network(task: Task, policy: str) -> Guide | episodes.Scorer:
    """The network that the policy is to play, which must be able to play the model."""
    with clock_stopped():  # as it is while a kernel loads
        files = _files(task.model.name, task.weights, policy)
        path = files[task.seed % len(files)]
        kind, network = _load(path, digest(path))
    if policy in NEEDS and kind != NEEDS[policy][0]:
        raise InputError(
            f"{path}: {policy} needs weights from a config with 'network: {NEEDS[policy][1]}'; "
            "rl plays these"
        )
    if isinstance(network, PairScorer) and task.model.two_stage and not network.two_stage:
        raise InputError(
            f"{path}: these weights have no second stage; "
            f"train them with 'model: {task.model.name}'"
        )
    return network


@lru_cache(maxsize=8)
def _load(path: Path, _digest: str) -> tuple[str, Guide | episodes.Scorer]:
    kind = read_arrays(path, *READERS)[1]["kind"]
    return kind, READERS[kind](path)
