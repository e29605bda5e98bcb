"""Running policies in worker processes, here or on a cluster, and storing each run."""
