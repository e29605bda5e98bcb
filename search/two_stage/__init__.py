"""Column generation for the two-stage models, and the plans that come of it."""
