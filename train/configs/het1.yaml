model: het1
seed: 1
start: base
sizes:
  k8-shared: {channels: 8, users: [2, 3]}
  k10: {channels: 10, users: [2, 4]}
  k12-mixed: {channels: 12, users: [2, 5]}
imitation:
  families: {k8-shared: 256, k10: 48, k12-mixed: 24}
  minutes: 11
  learning_rate: 0.002
validation: {k8: 2000, k12: 200}
validate_every: 40
