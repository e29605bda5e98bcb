# An allocation for my-network.yaml. It leaves the user "voice" short of its alpha.
format: 1
assignments:
  - {cell: 0, channel: 2, station: 1, user: 0}
  - {cell: 0, channel: 4, station: 1, user: 0}
  - {cell: 0, channel: 0, station: 2, user: 1}
  - {cell: 0, channel: 3, station: 0, user: 2}
