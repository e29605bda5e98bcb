"""Suites, comparisons and their tables. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .comparison import Comparison
    from .runner import compare
    from .running.policy_specs import Agent
    from .suites.suite import Suite, load_suite, suite_names

__all__ = ["Agent", "Comparison", "Suite", "compare", "load_suite", "suite_names"]

_HOMES = {
    "Agent": "running.policy_specs",
    "Comparison": "comparison",
    "Suite": "suites.suite",
    "compare": "runner",
    "load_suite": "suites.suite",
    "suite_names": "suites.suite",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a module of this package costs only what it needs."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
