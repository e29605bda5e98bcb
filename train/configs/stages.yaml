# The shipped weights of the multistage policies rl and rl-search:
#   smkp train stages --output runs/stages
network: stages
seed: 0
rounds: 2000
validate_every: 200
lessons:
  - {family: stages-k8, instances: 4}
  - {family: stages-k8, instances: 2, users: [3, 3]}
  - {family: stages-k16, instances: 2, users: [2, 5]}
  - {family: stages-k64, instances: 1, channels: 32, users: [4, 8]}
  # Other prices, memories, rates and stations, so that the networks do not depend on the suites'.
  - family: stages-k8
    instances: 1
    channels: 10
    users: [1, 4]
    slots: 16
    memory: [0, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 0.98]
    switching: [0, 0.05, 0.1, 0.3, 1, 2, 4]
    penalty: [1, 2, 5, 10, 20]
  - {family: stations, instances: 1, channels: 12, users: [1, 3], slots: 16, memory: [0, 0.3, 0.6, 0.9]}
  # Large cells are slow to play, so they join late. Each gives few samples, which count extra.
  - {family: stages-k64, instances: 8, after: 1400, weight: 4}
