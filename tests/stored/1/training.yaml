format: 1
model: het1
width: 8
depth: 1
sizes: {k4: {channels: 4, users: [1, 2]}}
imitation: {families: {k4: 32}, rounds: 2}
validation: {k4: 5}
