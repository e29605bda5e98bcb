"""Training the network of `rl` and `rl-search` by approximate policy iteration.

No oracle takes part. At some steps of an episode, several offers are each taken in turn and the
network plays on to the end. It then learns to prefer the offers that ended best.
"""
