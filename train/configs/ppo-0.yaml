# One of the three trainings of the baseline ppo: 3,072,000 steps on k8.
network: raw
seed: 0
rounds: 750
validate_every: 150
