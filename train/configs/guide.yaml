# The network of rl, rl-sample and rl-search, for all five models. It goes on from guide-base, with
# more of the lessons that are slow to play.
network: guide
start: guide-base
minutes: 12
learning_rate: 0.0015
validate_every: 200
sizes:
  k8-shared: {channels: 8, users: [2, 3]}
  k12-mixed: {channels: 12, users: [2, 4]}
  k16-mixed: {channels: 16, users: [2, 5]}
  k24-mixed: {channels: 24, users: [3, 8]}
  k32-mixed: {channels: 32, users: [4, 12]}
  k64-mixed: {channels: 64, users: [9, 20]}
  two-cells-shared: {channels: 5, users: [2, 2], cells: 2}
lessons:
  - {family: k8-shared, episodes: 80}
  - {family: k12-mixed, episodes: 24}
  - {family: k16-mixed, episodes: 24}
  - {family: k24-mixed, episodes: 16}
  - {family: k32-mixed, episodes: 10}
  - {family: k64-mixed, episodes: 8, penalty: 1.5}
  - {family: crowd, episodes: 4}
  # To serve one more wide user, all the others must move to dear stations, which costs several
  # times the usual penalty.
  - {family: wide, episodes: 5, penalty: 4}
  - {family: shannon, episodes: 1}
  - {family: five-nines, episodes: 4}
  - {family: stations, episodes: 4}
  - {family: k8-shared, model: het1-star, episodes: 24}
  - {family: k16-mixed, model: het1-star, episodes: 12}
  - {family: k32-mixed, model: het1-star, episodes: 3}
  - {family: two-cells-shared, model: hom, episodes: 8}
  - {family: three-cells, model: hom, episodes: 12}
  - {family: seven-cells, model: hom, episodes: 2}
  - {family: k8, model: het2, episodes: 16}
  - {family: k8, model: het2-strict, episodes: 16}
  - {family: k16-mixed, model: het2, episodes: 3}
  - {family: k16-mixed, model: het2-strict, episodes: 6}
  - {family: k32, model: het2, episodes: 1}
  - {family: k32, model: het2-strict, episodes: 3}
