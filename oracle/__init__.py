"""Exact answers and certified bounds. Only the names in `__all__` are public."""

from .exporting import export
from .solving import METHODS, solve

__all__ = ["METHODS", "export", "solve"]
