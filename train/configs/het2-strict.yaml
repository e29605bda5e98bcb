model: het2-strict
seed: 1
start: base
sizes:
  k7: {channels: 7, users: [1, 3]}
imitation:
  families: {k7: 96, k8: 96}
  solved: {k7: 1500, k8: 1500}
  minutes: 1.5
  learning_rate: 0.003
ppo:
  families: {k8: 1}
  minutes: 2
  learning_rate: 0.001
  entropy: 0.003
validation: {k8: 200}
validate_every: 20
