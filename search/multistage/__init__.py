"""Solving one slot of the model `multistage`, for the oracle and the policies alike."""
