# The start that the five models share.
model: het1
sizes:
  k8-shared: {channels: 8, users: [2, 3]}
  k10: {channels: 10, users: [2, 4]}
imitation:
  families: {k8-shared: 288, k10: 64, k12: 6}
  minutes: 10
  learning_rate: 0.004
validation: {k8: 1000, k12: 100}
validate_every: 20
