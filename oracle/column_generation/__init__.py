"""Bounds and proofs for many channels, from a linear program over bundles."""
