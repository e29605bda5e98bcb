model: het1
sizes:
  k8-shared: {channels: 8, users: [2, 3]}
  k10: {channels: 10, users: [2, 4]}
  k16-mixed: {channels: 16, users: [3, 4]}
imitation:
  families: {k8-shared: 288, k10: 64, k12: 6}
  minutes: 10
  learning_rate: 0.004
ppo:
  families: {k8-shared: 2, k16-mixed: 1}
  minutes: 4
  learning_rate: 0.0006
  entropy: 0.003
validation: {k8: 1000, k12: 100}
validate_every: 20
