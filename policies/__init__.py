"""Policies that allocate without proof. Only the names in `__all__` are public."""

from .allocating import POLICIES, allocate

__all__ = ["POLICIES", "allocate"]
