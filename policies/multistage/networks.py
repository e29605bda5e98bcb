"""The three networks of the learned policies, and their file."""

from pathlib import Path
from typing import NamedTuple

from ...problem.io.files import StrPath
from ...problem.jit import clock_stopped
from ..learned.weights import SHIPPED, check_layers, digest, locate, read_arrays
from .holding_values import VALUE_FEATURES
from .offers import PAIR_FEATURES, USER_FEATURES
from .perceptron import WIDTH, Perceptron

KIND = "stages"  # of the file, and the name of the shipped one
TRAINED_BY = "reward alone, by temporal differences and the policy gradient on the play of rl"


class Networks(NamedTuple):
    """`rl` plays all three, and `rl-search` the first."""

    values: Perceptron  # what a holding is worth after the slot
    users: Perceptron  # who is served next
    pairs: Perceptron  # which pair that user gets next


FEATURES = {"values": VALUE_FEATURES, "users": USER_FEATURES, "pairs": PAIR_FEATURES}
SHAPES = {
    f"{network}.{layer}": shape
    for network, count in FEATURES.items()
    for layer, shape in Perceptron((count, WIDTH), (WIDTH, WIDTH), (WIDTH,))._asdict().items()
}


def weights_file(weights: StrPath | None) -> Path:
    """The shipped file, a user's file, or the policy in a training run's folder."""
    return locate(KIND, SHIPPED / f"{KIND}.safetensors" if weights is None else weights)


def checked_digest(weights: StrPath | None) -> str:
    """The SHA-256 of `weights_file`, once it is known to hold these networks."""
    read_networks(weights)
    return digest(weights_file(weights))


def read_networks(weights: StrPath | None) -> Networks:
    """The networks in `weights_file`. Raises `InputError` if it holds anything else."""
    with clock_stopped():
        path = weights_file(weights)
        arrays = check_layers(path, read_arrays(path, KIND)[0], SHAPES)
    layers = ([arrays[f"{name}.{layer}"] for layer in Perceptron._fields] for name in FEATURES)
    return Networks(*(Perceptron(*own) for own in layers))
