# Adapts the shipped rl to scarce cells, in about two minutes of one core:
#   smkp train examples/training/guide.yaml --output runs/mine
network: guide
start: guide
minutes: 2
learning_rate: 0.0003
validate_every: 100
sizes:
  scarce: {channels: 16, users: [4, 6]}
lessons:
  - {family: scarce, episodes: 64}
