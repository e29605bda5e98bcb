format: 1
cells:
  - stations:
      - {eta: 50%, cost: 0.3}
    channels:
      - {availability: 80%, memory: 0.6, rate: 1/3}
      - {availability: 0.5, memory: -0.25, rate: 2 Mbps}
users:
  - {rate: 500 kbps, alpha: 90%}
stages: {slots: 32, switching: 0.5, penalty: 5}
