"""Exact answers and certified bounds. Only the names in `__all__` are public."""

from .dep.export import export
from .solving import METHODS, solve

__all__ = ["METHODS", "export", "solve"]
