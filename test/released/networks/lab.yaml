# The network that `mpls-pm lab` runs by default. One hop loses 1% of its packets: see which.
#
#   h1 ── pe1 ── p1 ── p2 ── pe2 ── h2
version: 1
period: 1s

nodes:
  pe1: { address: 192.0.2.1, p4runtime: "127.0.0.1:50051", deviceId: 1 }
  p1: { address: 192.0.2.2, p4runtime: "127.0.0.1:50052", deviceId: 2 }
  p2: { address: 192.0.2.3, p4runtime: "127.0.0.1:50053", deviceId: 3 }
  pe2: { address: 192.0.2.4, p4runtime: "127.0.0.1:50054", deviceId: 4 }

hosts:
  h1: { at: "pe1:1", address: [10.0.1.1/24, "2001:db8:1::1/64"] }
  h2: { at: "pe2:1", address: [10.0.2.2/24, "2001:db8:2::2/64"] }

links:
  - { between: ["pe1:2", "p1:1"] }
  - { between: ["p1:2", "p2:1"] }
  - { between: ["p2:2", "pe2:2"] }

paths:
  east: { via: [pe1, p1, p2, pe2], to: [10.0.2.0/24, "2001:db8:2::/64"], reverse: west }
  west: { via: [pe2, p2, p1, pe1], to: [10.0.1.0/24, "2001:db8:1::/64"], reverse: east }

flows:
  # A Flow-ID label (RFC 9714) lets every node count the flow, so its loss lands on a hop.
  voice:
    path: east
    match: { protocol: udp, dstPort: 5004 }
    hopByHop: true
    buckets: [3ms, 4ms, 4500us, 5ms, 5500us, 6ms, 7ms, 12ms]
  # Synonymous Flow Labels (RFC 9571): the ingress asks the egress, in RFC 6374 messages.
  video:
    path: east
    match: { protocol: udp, dstPort: 5006 }
    marking: sfl
    buckets: [1ms, 2ms, 3ms, 4ms, 5ms, 8ms]
  # No match: all that the path carries.
  replies: { path: west, hopByHop: true }

sessions:
  access: { link: "pe1:2", measure: loss-delay }
  core: { link: "p1:2", measure: loss-delay }
  metro: { link: "p2:2", measure: loss-delay }

lab:
  seed: 1
  impair:
    - { from: pe1, to: p1, delay: 1ms }
    - { from: p1, to: pe1, delay: 1ms }
    - { from: p1, to: p2, delay: 8ms, jitter: 500us, loss: 1% }
    - { from: p2, to: p1, delay: 8ms }
    - { from: p2, to: pe2, delay: 2ms }
    - { from: pe2, to: p2, delay: 2ms }
  traffic:
    - { from: h1, to: h2, protocol: udp, dstPort: 5004, rate: 200, size: 200 }
    - { from: h1, to: h2, protocol: udp, dstPort: 5006, rate: 300, size: 1200 }
    - { from: h2, to: h1, protocol: udp, dstPort: 5005, rate: 100, size: 100 }
