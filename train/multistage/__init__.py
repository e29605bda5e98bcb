"""Training the networks of the multistage policies `rl` and `rl-search`, on reward alone."""
