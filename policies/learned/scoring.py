"""The pairwise network in NumPy, for playing. `network.py` is the same in torch, for training.

It works in float64 and rounds the logits to float32. Equal pairs then tie exactly, wherever they
stand in a batch, and the first of them is taken.
"""

from pathlib import Path

import numpy as np

from ...problem.jit import Floats, Ints
from .features import FIRST_WIDTHS, SECOND_WIDTHS, Features, by_stage
from .weights import PAIRWISE, check_layers, read_arrays

MASKED = -1e8
LOGIT_GAIN = 4  # lets small weights be sure of an action
ATTENTION_RANGE, ATTENTION_SLOPE = 10, 0.4  # attention logits saturate, so that no sum overflows
SECOND_DEPTH = 2


class PairScorer:
    """The network in a file."""

    user_rows = 0  # it needs no padding

    def __init__(self, path: Path) -> None:
        arrays = read_arrays(path, PAIRWISE)[0]
        width = np.size(arrays.get("first.pair.bias", 0))
        self.depth = len({n.split(".")[2] for n in arrays if n.startswith("first.blocks.")})
        self.two_stage = "second.pair.bias" in arrays
        shapes = _shapes("first", FIRST_WIDTHS, width, self.depth)
        if self.two_stage:
            shapes |= _shapes("second", SECOND_WIDTHS, max(width // 2, 1), SECOND_DEPTH)
        checked = check_layers(path, arrays, shapes)
        self._arrays = {name: array.astype(np.float64) for name, array in checked.items()}

    def logits(self, observations: Floats, actions: int) -> Floats:
        """Observation x action, the last for moving on. The observations may be in either stage."""
        logits = np.empty((len(observations), actions), np.float32)
        for second, rows, features in by_stage(observations, actions):
            scorer = ("second", SECOND_DEPTH) if second else ("first", self.depth)
            logits[rows] = self._score(*scorer, features, actions)
        return logits

    def _score(self, scorer: str, depth: int, features: Features, actions: int) -> Floats:
        pairs, states, state, action = features
        context = _relu(self._linear(f"{scorer}.state", states))
        start = self._linear(f"{scorer}.start", context)
        hidden = _relu(self._linear(f"{scorer}.pair", pairs) + start[state])
        for n in range(depth):
            hidden, context = self._block(f"{scorer}.blocks.{n}", hidden, context, state)
        logits = np.full((len(states), actions), MASKED)
        logits[state, action] = LOGIT_GAIN * self._linear(f"{scorer}.score", hidden)[:, 0]
        logits[:, -1] = LOGIT_GAIN * self._linear(f"{scorer}.move_on", context)[:, 0]
        return logits

    def _block(
        self, name: str, hidden: Floats, context: Floats, state: Ints
    ) -> tuple[Floats, Floats]:
        """Pool each state's pairs into its context, and spread that back."""
        sizes = np.bincount(state, minlength=len(context))
        starts = (np.cumsum(sizes) - sizes)[sizes > 0]

        def total(values: Floats) -> Floats:
            sums = np.zeros((len(context), values.shape[1]))
            sums[sizes > 0] = np.add.reduceat(values, starts) if len(starts) else 0
            return sums

        attention = ATTENTION_SLOPE * self._linear(f"{name}.attend", hidden)
        weight = np.exp(ATTENTION_RANGE * np.tanh(attention))
        mean = total(hidden) / np.maximum(sizes, 1)[:, None]
        pooled = np.hstack([mean, total(hidden * weight) / (total(weight) + 1e-9), context])
        context = context + _relu(self._linear(f"{name}.gather", pooled))
        spread = self._linear(f"{name}.spread", context)
        update = _relu(self._linear(f"{name}.inner", hidden) + spread[state])
        return hidden + self._linear(f"{name}.outer", update), context

    def _linear(self, name: str, inputs: Floats) -> Floats:
        return inputs @ self._arrays[f"{name}.weight"].T + self._arrays.get(f"{name}.bias", 0.0)


def _relu(values: Floats) -> Floats:
    return np.maximum(values, 0, out=values)


def _shapes(
    scorer: str, inputs: tuple[int, int], width: int, depth: int
) -> dict[str, tuple[int, ...]]:
    """The arrays of one scorer, by torch's names."""
    wide = 2 * width
    layers = {"pair": (width, inputs[0]), "state": (wide, inputs[1]), "start": (width, wide)}
    layers |= {"score": (1, width), "move_on": (1, wide), "value": (1, wide)}
    block = {"attend": (1, width), "gather": (wide, 2 * wide), "spread": (width, wide)}
    block |= {"inner": (width, width), "outer": (width, width)}
    layers |= {f"blocks.{n}.{name}": shape for n in range(depth) for name, shape in block.items()}
    biases = {f"{scorer}.{n}.bias": s[:1] for n, s in layers.items() if not n.endswith("inner")}
    return {f"{scorer}.{name}.weight": shape for name, shape in layers.items()} | biases
