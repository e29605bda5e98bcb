# One of the three trainings of the baseline ppo: 1,024,000 steps on k8.
network: raw
seed: 1
rounds: 250
validate_every: 50
