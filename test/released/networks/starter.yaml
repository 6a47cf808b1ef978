# yaml-language-server: $schema=../schema/network.schema.json
#
#   mpls-pm check FILE   validates this file and prints the labels it would use
#   mpls-pm lab FILE     runs it on software switches, with the traffic under `lab`
#   mpls-pm run FILE     drives real switches at their `p4runtime` addresses
#
#   h1 ── pe1 ── p1 ── pe2 ── h2
version: 1

# Every flow gets one result, a block, this often: 100ms to 1h.
period: 1s

# `target` is bmv2 (the default) or tofino. Another vendor's router is `external: true`.
nodes:
  pe1: { address: 192.0.2.1, p4runtime: "127.0.0.1:50051", deviceId: 1 }
  p1: { address: 192.0.2.2, p4runtime: "127.0.0.1:50052", deviceId: 2 }
  pe2: { address: 192.0.2.3, p4runtime: "127.0.0.1:50053", deviceId: 3 }

# What is attached at the edge, by NODE:PORT. Add `vlan: 10` or `vpn: NAME` as needed.
hosts:
  h1: { at: "pe1:1", address: 10.0.1.1/24, mac: "08:00:00:00:01:11" }
  h2: { at: "pe2:1", address: 10.0.2.2/24, mac: "08:00:00:00:02:22" }

links:
  - { between: ["pe1:2", "p1:1"] }
  - { between: ["p1:2", "pe2:2"] }

# A path is one way. It carries the destinations in `to`, and responses come back over `reverse`.
# Labels are allocated unless you pin them, as in `labels: [100, 200]`.
paths:
  east: { via: [pe1, p1, pe2], to: [10.0.2.0/24], reverse: west }
  west: { via: [pe2, p1, pe1], to: [10.0.1.0/24], reverse: east }

# What to measure. `match` takes src, dst, protocol, srcPort, dstPort and dscp; with none, the whole path.
flows:
  # Flow-ID labels (RFC 9714) can be counted at every hop.
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, marking: flow-id, hopByHop: true }
  # Synonymous Flow Labels (RFC 9571) need nothing of transit nodes. `buckets` bound the gap histogram.
  video: { path: east, match: { protocol: udp, dstPort: 5006 }, marking: sfl, buckets: [1ms, 2ms, 4ms, 8ms] }

# RFC 6374 queries on a link or a path. `measure` is loss, delay or loss-delay.
sessions:
  core: { link: "p1:2", measure: delay, interval: 100ms }

# Read by `mpls-pm lab` alone.
lab:
  seed: 1
  impair:
    - { from: p1, to: pe2, delay: 2ms, jitter: 200us, loss: 1% }
  # `rate` is in packets a second, `size` in IP octets. `pcap: FILE` replays a capture instead.
  traffic:
    - { from: h1, to: h2, protocol: udp, dstPort: 5004, rate: 200, size: 200 }
    - { from: h1, to: h2, protocol: udp, dstPort: 5006, rate: 300, size: 1200 }
