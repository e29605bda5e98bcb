"""The pairwise network in torch. It scores all pairs with the same weights, so it fits any size."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...envs.batch import Act
from ...problem.jit import Flags, Floats, Ints
from .features import FIRST_WIDTHS, SECOND_WIDTHS, Features, by_stage
from .scoring import (
    ATTENTION_RANGE,
    ATTENTION_SLOPE,
    LOGIT_GAIN,
    MASKED,
    SECOND_DEPTH,
    PairScorer,
)
from .weights import PAIRWISE, read_tensors


class Scorer(nn.Module):
    """Alternates between the pairs of a state and a context that is pooled from them."""

    def __init__(self, inputs: tuple[int, int], width: int, depth: int) -> None:
        super().__init__()
        wide = 2 * width
        self.pair, self.state = nn.Linear(inputs[0], width), nn.Linear(inputs[1], wide)
        self.start = nn.Linear(wide, width)
        self.blocks = nn.ModuleList(_Block(width, wide) for _ in range(depth))
        self.score, self.move_on = nn.Linear(width, 1), nn.Linear(wide, 1)
        self.value = nn.Linear(wide, 1)

    def forward(self, features: Features, actions: int) -> tuple[Tensor, Tensor]:
        """The logits (state x action, the last for moving on) and the states' values."""
        pairs, states, state, action = map(torch.from_numpy, features)
        sizes = torch.bincount(state, minlength=len(states)).clamp(min=1)[:, None]
        context = self.state(states).relu()
        hidden = (self.pair(pairs) + self.start(context).index_select(0, state)).relu_()
        for block in self.blocks:
            hidden, context = block(hidden, context, state, sizes)
        logits = torch.full((len(states), actions), MASKED)
        logits[state, action] = LOGIT_GAIN * self.score(hidden)[:, 0]
        logits[:, -1] = LOGIT_GAIN * self.move_on(context)[:, 0]
        return logits, self.value(context)[:, 0]


class _Block(nn.Module):
    def __init__(self, width: int, wide: int) -> None:
        super().__init__()
        self.attend = nn.Linear(width, 1)
        self.gather = nn.Linear(2 * width + wide, wide)
        self.spread = nn.Linear(wide, width)
        self.inner, self.outer = nn.Linear(width, width, bias=False), nn.Linear(width, width)

    def forward(
        self, hidden: Tensor, context: Tensor, state: Tensor, sizes: Tensor
    ) -> tuple[Tensor, Tensor]:
        def total(values: Tensor) -> Tensor:
            return values.new_zeros(len(context), values.shape[1]).index_add_(0, state, values)

        weight = (ATTENTION_RANGE * (ATTENTION_SLOPE * self.attend(hidden)).tanh()).exp()
        pooled = [total(hidden) / sizes, total(hidden * weight) / (total(weight) + 1e-9), context]
        context = context + self.gather(torch.cat(pooled, dim=1)).relu_()
        update = (self.inner(hidden) + self.spread(context).index_select(0, state)).relu_()
        return hidden + self.outer(update), context


class Network(nn.Module):
    """A scorer for the first stage and, in a two-stage model, a smaller one for the second."""

    def __init__(self, width: int, depth: int, two_stage: bool) -> None:
        super().__init__()
        self.first = Scorer(FIRST_WIDTHS, width, depth)
        self.second = Scorer(SECOND_WIDTHS, max(width // 2, 1), SECOND_DEPTH) if two_stage else None

    def forward(self, observations: Floats, actions: int) -> tuple[Tensor, Tensor]:
        """The logits and values of a batch of observations, which may be in either stage."""
        logits, values = torch.empty(len(observations), actions), torch.empty(len(observations))
        for scorer, rows, features in self.by_stage(observations, actions):
            logits[rows], values[rows] = scorer(features, actions)
        return logits, values

    def by_stage(
        self, observations: Floats, actions: int
    ) -> Iterator[tuple[Scorer, Ints, Features]]:
        """Each scorer that is needed, with the rows of its observations and their features."""
        for second, rows, features in by_stage(observations, actions):
            scorer = self.second if second else self.first
            assert scorer is not None
            yield scorer, rows, features


def load_network(path: Path) -> tuple[Network, dict[str, Any]]:
    """The network in a policy file, and the file's record."""
    checked, (tensors, record) = PairScorer(path), read_tensors(path, PAIRWISE)
    with torch.device("meta"):
        network = Network(len(tensors["first.pair.bias"]), checked.depth, checked.two_stage)
    network.load_state_dict({name: t.float() for name, t in tensors.items()}, assign=True)
    return network, record


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep torch to one thread: the layers are too small to gain from more, and sums repeat."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def sample(logits: Tensor, temperature: Floats, rng: np.random.Generator) -> Ints:
    """Draw an action for each state. At temperature 0 it is the best-scored one."""
    noise = np.reshape(temperature, (-1, 1)) * rng.gumbel(size=logits.shape)
    return (logits.detach().numpy() + noise).argmax(axis=1)


def actor(
    network: Network, temperatures: Floats = None, rng: np.random.Generator | None = None
) -> Act:
    """The network as a player: deterministic, or with a temperature for each episode."""

    def act(observations: Floats, masks: Flags, episodes: Ints) -> Ints:
        with one_thread(), torch.inference_mode():
            logits = network(observations, masks.shape[1])[0]
        if rng is None:
            return logits.numpy().argmax(axis=1)
        return sample(logits, temperatures[episodes], rng)

    return act
