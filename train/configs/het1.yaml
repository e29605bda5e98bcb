model: het1
seed: 1
start: base
sizes:
  k8-shared: {channels: 8, users: [2, 3]}
  k10: {channels: 10, users: [2, 4]}
  k12-mixed: {channels: 12, users: [2, 5]}
imitation:
  families: {k8-shared: 256, k10: 64, k12-mixed: 40}
  replay: 300
  minutes: 40
  learning_rate: 0.0012
validation: {k8: 2000, k12: 400, k16: 300}
validate_every: 50
