# One small cell, allocated slot after slot. docs/multistage.md describes the model.
format: 1
name: my-stages
cells:
  - stations:
      - {name: full-duplex, eta: 0, cost: 1}
      - {name: partial, eta: 0.5, cost: 0.3}
      - {name: half-duplex, eta: 1, cost: 0.2}
    channels:  # memory: the correlation between a channel's states in consecutive slots
      - {availability: 0.9, memory: 0.6}
      - {availability: 0.8, memory: 0.8}
      - {availability: 0.7, memory: 0.7, rate: 2}
      - {availability: 0.7, memory: 0.5}
      - {availability: 0.6, memory: 0.8}
      - {availability: 0.5, memory: 0.85, rate: 2}
      - {availability: 0.4, memory: 0.7}
users:
  - {name: video, rate: 1.5, alpha: 0.85}
  - {name: voice, rate: 0.5, alpha: 0.95}
stages: {slots: 32, switching: 0.5, penalty: 5}
