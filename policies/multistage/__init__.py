"""The policies of the model `multistage`."""
