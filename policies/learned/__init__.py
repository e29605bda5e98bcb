"""The learned policies. Torch is imported only when one of them runs."""

from ...problem.io.files import StrPath
from ...problem.jit import clock_stopped
from ..task import Proposal, Task
from .weights import digest, locate, require_extra

SAMPLES = 64


def rl(task: Task) -> Proposal:
    """One episode in which the network takes its best-scored action at every step."""
    return _propose(task, 1)


def rl_sample(task: Task) -> Proposal:
    """The best of 64 episodes: that of `rl`, and 63 with sampled actions."""
    return _propose(task, SAMPLES)


def weights_digest(model: str, weights: StrPath | None = None) -> str:
    """The SHA-256 of the weights that `rl` would use."""
    return digest(locate(model, weights))


def _propose(task: Task, episodes: int) -> Proposal:
    with clock_stopped():  # as it is while a kernel loads
        require_extra("a learned policy")
        from .play import cached_network, propose

        network = cached_network(task.model, locate(task.model.name, task.weights))
    return propose(task, network, episodes)
