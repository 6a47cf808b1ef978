# Three sites send to one. Each ingress has its own SFLs, so the egress counts each apart.
version: 1

nodes:
  north: { address: 192.0.2.1 }
  south: { address: 192.0.2.2 }
  west: { address: 192.0.2.3 }
  core: { address: 192.0.2.10 }
  hub: { address: 192.0.2.20 }

hosts:
  h1: { at: "north:1", address: 10.0.1.1/24 }
  h2: { at: "south:1", address: 10.0.2.1/24 }
  h3: { at: "west:1", address: 10.0.3.1/24 }
  server: { at: "hub:1", address: 10.0.9.1/24 }

links:
  - { between: ["north:2", "core:1"] }
  - { between: ["south:2", "core:2"] }
  - { between: ["west:2", "core:3"] }
  - { between: ["core:4", "hub:2"] }

# All three end with the hub's node SID, which says nothing of where a packet came from.
paths:
  north-in: { from: north, segments: [hub], to: 10.0.9.0/24, reverse: north-out }
  south-in: { from: south, segments: [hub], to: 10.0.9.0/24, reverse: south-out }
  # With no reverse path, responses come back over UDP (RFC 7876).
  west-in: { from: west, segments: [hub], to: 10.0.9.0/24 }
  north-out: { from: hub, segments: [north], to: 10.0.1.0/24 }
  south-out: { from: hub, segments: [south], to: 10.0.2.0/24 }

flows:
  from-north: { path: north-in, marking: sfl }
  from-south: { path: south-in, marking: sfl }
  from-west: { path: west-in, marking: sfl }

lab:
  seed: 1
  impair:
    - { from: north, to: core, delay: 2ms }
    - { from: south, to: core, delay: 9ms, loss: 3% }
    - { from: west, to: core, delay: 5ms }
  traffic:
    - { from: h1, to: server, rate: 100, size: 400 }
    - { from: h2, to: server, rate: 150, size: 400 }
    - { from: h3, to: server, rate: 50, size: 400 }
