# One small cell, three users. docs/files.md describes every key.
format: 1
name: my-network
cells:
  - stations:
      - {name: full-duplex, eta: 0, cost: 1}
      - {name: partial, eta: 0.5, cost: 0.3}
      - {name: half-duplex, eta: 1, cost: 0.2}
    channels:
      - {availability: 0.95}
      - {availability: 0.9}
      - {availability: 0.8, rate: 2}
      - {availability: 0.75}
      - {availability: 0.6, rate: 2}
      - {availability: 0.6}
      - {availability: 0.45}
      - {availability: 0.3}
users:
  - {name: video, rate: 1.5, alpha: 0.9}
  - {name: voice, rate: 0.5, alpha: 0.99}
  - {name: backup, rate: 1, alpha: 0.6}
