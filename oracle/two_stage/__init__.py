"""Bounds and proofs for the two-stage models."""
