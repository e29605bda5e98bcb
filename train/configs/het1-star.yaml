model: het1-star
seed: 1
start: base
sizes:
  k10: {channels: 10, users: [2, 4]}
imitation:
  families: {k8: 320, k10: 64}
  minutes: 2.5
  learning_rate: 0.004
validation: {k8: 500}
validate_every: 20
