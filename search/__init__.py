"""Searches that find good plans and prove nothing.

The oracle starts from them, and the classic policies are made of them. They never call an exact
method. Nothing here is public.
"""

__all__: list[str] = []
