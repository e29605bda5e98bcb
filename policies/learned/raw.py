"""The network of `ppo` in NumPy. It reads the observation's columns as they are.

All action rows pass through the same two layers, beside a context that is pooled from the rest of
the observation. `train/baseline/network.py` is the same in torch.
"""

from pathlib import Path

import numpy as np

from ...envs.observation import ACTION_WIDTH, CURRENT, USER_WIDTH, VALID, unpack
from ...problem.errors import InputError
from ...problem.jit import Floats
from .scoring import MASKED
from .weights import RAW, check_layers, read_arrays

INPUT_GAIN = 4.0  # the columns lie in [0, 1], and differences of a few hundredths matter
MOST_USER_ROWS = 1000  # so that a damaged file cannot ask for all memory


def layer_shapes(width: int) -> dict[str, tuple[int, int]]:
    """Each layer's outputs and inputs."""
    inputs = {"user": USER_WIDTH, "turn": ACTION_WIDTH + USER_WIDTH, "action": ACTION_WIDTH}
    inputs |= {"context": 3 * width, "spread": width, "hidden": width}
    return {name: (width, size) for name, size in inputs.items()} | {"score": (1, width)}


class RawScorer:
    """The network in a file. It plays the first stage only."""

    two_stage = False

    def __init__(self, path: Path) -> None:
        arrays, record = read_arrays(path, RAW)
        self.user_rows: int = record.get("user_rows", 0)  # as in training, with padding
        if type(self.user_rows) is not int or not 0 < self.user_rows <= MOST_USER_ROWS:
            raise InputError(f"{path}: user_rows: expected from 1 to {MOST_USER_ROWS}")
        layers = layer_shapes(np.size(arrays.get("user.bias", 0)))
        shapes: dict[str, tuple[int, ...]] = {f"{n}.weight": s for n, s in layers.items()}
        shapes |= {f"{name}.bias": shape[:1] for name, shape in layers.items()}
        checked = check_layers(path, arrays, shapes)
        self._arrays = {name: array.astype(np.float64) for name, array in checked.items()}

    def logits(self, observations: Floats, actions: int) -> Floats:
        """Observation x action, the last for moving on."""
        table, users = unpack(observations.astype(np.float64), actions)
        valid, current = table[..., VALID, None], users[..., CURRENT, None]
        table, users = INPUT_GAIN * table, INPUT_GAIN * users
        turn = self._linear("turn", np.hstack([table[:, -1], (users * current).sum(axis=1)]))
        rows = np.maximum(self._linear("action", table) + turn[:, None], 0)
        crowd = np.maximum(self._linear("user", users), 0).mean(axis=1)
        pooled = np.hstack([(rows * valid).mean(axis=1), crowd, np.maximum(turn, 0)])
        spread = self._linear("spread", np.maximum(self._linear("context", pooled), 0))
        scores = self._linear(
            "score", np.maximum(self._linear("hidden", rows) + spread[:, None], 0)
        )
        return np.where(valid > 0, scores, MASKED)[..., 0].astype(np.float32)

    def _linear(self, name: str, inputs: Floats) -> Floats:
        return inputs @ self._arrays[f"{name}.weight"].T + self._arrays[f"{name}.bias"]
