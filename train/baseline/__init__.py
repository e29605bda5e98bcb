"""Training the baseline `ppo`: sb3-contrib's MaskablePPO, on raw observations and reward alone."""
