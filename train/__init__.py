"""Training the learned policy. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..policies.learned.weights import require_extra
from .config import Config
from .training import train

if TYPE_CHECKING:
    from .sb3 import SB3VecEnv, SharedPolicy, SharedPPO

__all__ = ["Config", "SB3VecEnv", "SharedPPO", "SharedPolicy", "train"]


def __getattr__(name: str) -> Any:
    """Import the classes that need torch only when they are asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra(name)
    return getattr(import_module(".sb3", __name__), name)
