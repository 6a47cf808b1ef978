# An SR policy whose preferred candidate path spreads over two equal-cost routes.
#
#                 ┌── p2 ──┐
#   pe1 ── p1 ────┤        ├──── p4 ── pe2
#    │            └── p3 ──┘            │
#    └──────────────── p5 ──────────────┘
version: 1

nodes:
  pe1: { address: 192.0.2.1, sid: 16001 }
  p1: { address: 192.0.2.11 }
  p2: { address: 192.0.2.12 }
  p3: { address: 192.0.2.13 }
  p4: { address: 192.0.2.14, sid: 16014 }
  p5: { address: 192.0.2.15, sid: 16015 }
  pe2: { address: 192.0.2.2, sid: 16002 }

hosts:
  h1: { at: "pe1:1", address: 10.0.1.1/24 }
  h2: { at: "pe2:1", address: 10.0.2.2/24 }

links:
  - { between: ["pe1:2", "p1:1"] }
  - { between: ["p1:2", "p2:1"] }
  - { between: ["p1:3", "p3:1"] }
  - { between: ["p2:2", "p4:1"] }
  - { between: ["p3:2", "p4:2"] }
  - { between: ["p4:3", "pe2:2"] }
  - { between: ["pe1:3", "p5:1"], metric: 10 }
  - { between: ["p5:2", "pe2:3"], metric: 10 }

paths:
  east:
    from: pe1
    to: 10.0.2.0/24
    reverse: west
    entropy: true
    candidates:
      primary: { preference: 200, segments: [p4, pe2], psid: true }
      # "p5:2" is the adjacency SID of that port.
      backup: { preference: 100, segments: [p5, "p5:2"], psid: true }
  west: { from: pe2, segments: [pe1], psid: true, to: 10.0.1.0/24, reverse: east }

flows:
  # Its many 5-tuples take both branches: its hops are p1 > p2|p3, then p2|p3 > p4.
  bulk: { path: east, match: { protocol: udp, dstPort: 9000 }, hopByHop: true }

sessions:
  # One session for each segment list, the backup's too.
  policy: { path: east, measure: loss-delay }
  # Entropy labels steer queries down each branch, and show that one is slower.
  branches: { path: east, measure: delay, sweep: 4 }

lab:
  seed: 1
  impair:
    - { from: p2, to: p4, delay: 1ms }
    - { from: p3, to: p4, delay: 6ms, loss: 3% }
    - { from: p5, to: pe2, delay: 20ms }
  traffic:
    - { from: h1, to: h2, protocol: udp, srcPort: 40000-40063, dstPort: 9000, rate: 200, size: 800 }
