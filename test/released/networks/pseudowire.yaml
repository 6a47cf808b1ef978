# An Ethernet pseudowire joins two sites into one LAN. It is two paths, one each way.
version: 1

nodes:
  pe1: { address: 192.0.2.1 }
  p1: { address: 192.0.2.2 }
  pe2: { address: 192.0.2.3 }

hosts:
  site1: { at: "pe1:1", address: 10.0.0.1/24 }
  site2: { at: "pe2:1", address: 10.0.0.2/24 }

links:
  - { between: ["pe1:2", "p1:1"] }
  - { between: ["p1:2", "pe2:2"] }

paths:
  east: { via: [pe1, p1, pe2], pseudowire: { from: site1, to: site2 }, reverse: west }
  west: { via: [pe2, p1, pe1], pseudowire: { from: site2, to: site1 }, reverse: east }

flows:
  east-frames: { path: east, placement: service, hopByHop: true }
  west-frames: { path: west, marking: sfl }

sessions:
  wire: { path: east, measure: loss-delay }

lab:
  seed: 1
  impair:
    - { from: pe1, to: p1, delay: 3ms, loss: 2% }
    - { from: p1, to: pe1, delay: 3ms, loss: 1% }
  traffic:
    - { from: site1, to: site2, rate: 200, size: 500 }
    - { from: site2, to: site1, rate: 100, size: 500 }
