format: 1
name: table1-2x5-1@0.5
cells:
- stations:
  - {cost: 1.0, eta: 0.0}
  - {cost: 0.3, eta: 0.5}
  - {cost: 0.2, eta: 1.0}
  channels:
  - {availability: 0.2, rate: 1.0}
  - {availability: 0.4, rate: 1.0}
  - {availability: 0.6, rate: 1.0}
  - {availability: 0.8, rate: 1.0}
  - {availability: 0.9, rate: 1.0}
  discount: 0.8
- stations:
  - {cost: 1.0, eta: 0.0}
  - {cost: 0.3, eta: 0.5}
  - {cost: 0.2, eta: 1.0}
  channels:
  - {availability: 0.2, rate: 1.0}
  - {availability: 0.4, rate: 1.0}
  - {availability: 0.6, rate: 1.0}
  - {availability: 0.8, rate: 1.0}
  - {availability: 0.9, rate: 1.0}
  discount: 0.8
users:
- {rate: 1.0, alpha: 0.5}
