format: 1
name: every key
cells:
  - name: north
    stations:
      - {name: full, eta: 0, cost: 1}
      - {efficiency: 0.6, cost: 0.3}
    channels:
      - {name: a, rate: 2}
      - {}
      - {rate: 1.5}
    costs: [[1.2, 0.4], [0.7, 0.2], [0.9, 0.3]]
    discount: [[0.8, 0.5], [0.8, 0.5], [0.7, 0.5]]
  - stations:
      - {eta: 0.5, cost: 0.3}
    channels: [{rate: 2}, {}]
    discount: 0.6
users:
  - {name: video, rate: 1, alpha: [0.7, 0.6]}
  - {rate: 0.5, alpha: 0.5}
scenarios:
  - {name: quiet, weight: 5, available: [[1, 1, 1], [1, 1]]}
  - {weight: 3, available: [[1, 0, 1], [0, 1]]}
  - {weight: 2, available: [[0, 1, 0], [1, 0]]}
