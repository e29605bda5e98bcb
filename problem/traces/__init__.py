"""Measured spectrum. Only the names in `__all__` are public; docs/traces.md has the formats."""

from .reading import read_trace
from .trace import Trace

__all__ = ["Trace", "read_trace"]
