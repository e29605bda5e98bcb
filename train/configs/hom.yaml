model: hom
seed: 1
start: base
imitation:
  families: {two-cells: 128, k8: 64}
  minutes: 2
  learning_rate: 0.003
validation: {two-cells: 200, k8: 200}
validate_every: 20
