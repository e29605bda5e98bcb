"""The model `multistage` in a comparison: running controllers, and their tables and picture."""
