"""Exact answers for few channels, from tables over all their subsets."""
