"""Reading the network of `rl` and `rl-search`."""

from pathlib import Path

from ...search.priced.guide import Guide, layer_shapes, learned
from .weights import GUIDE, check_layers, read_arrays


def read_guide(path: Path) -> Guide:
    """The guide in a file."""
    arrays = read_arrays(path, GUIDE)[0]
    shape = arrays["user_in"].shape if "user_in" in arrays else ()
    return learned(check_layers(path, arrays, dict(layer_shapes(max((2, *shape[1:]))))))
