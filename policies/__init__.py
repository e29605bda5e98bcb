"""Policies that allocate without proof. Only the names in `__all__` are public."""

from .allocating import POLICIES, allocate
from .multistage.controlling import MULTISTAGE_POLICIES, controller

__all__ = ["MULTISTAGE_POLICIES", "POLICIES", "allocate", "controller"]
