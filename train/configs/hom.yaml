model: hom
seed: 1
start: base
imitation:
  families: {two-cells: 224, k8: 32}
  minutes: 11
  learning_rate: 0.003
validation: {two-cells: 600}
validate_every: 40
