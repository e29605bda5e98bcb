format: 1
name: one channel each
assignments:
  - {cell: 0, channel: 0, station: 1, user: 0}
  - {channel: 1, station: 0, user: 1}
  - {cell: 1, channel: 0, station: 0, user: 0}
  - {cell: 1, channel: 1, station: 0, user: 1}
