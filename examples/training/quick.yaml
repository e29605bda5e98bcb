# About two minutes of one core: smkp train examples/training/quick.yaml
format: 1
model: het1
seed: 0
imitation:
  families: {k8: 384}      # episodes in a round
  minutes: 1.5
ppo:
  families: {k8: 3, k12: 1}   # shares of the rounds
  minutes: 0.5
validation: {k8: 500}      # instances
validate_every: 20
