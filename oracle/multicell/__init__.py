"""Bounds and proofs for users who need their rate in several cells at once."""
