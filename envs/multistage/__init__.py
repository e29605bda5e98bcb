"""The environment of the model `multistage`."""
