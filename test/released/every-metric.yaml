# Between them, its flows and sessions give every metric a value.
period: 300ms
nodes:
  pe1: { address: 192.0.2.1 }
  p1: { address: 192.0.2.2 }
  pe2: { address: 192.0.2.3 }
  pe3: { address: 192.0.2.4 }
hosts:
  h1: { at: "pe1:1", address: 10.0.1.1/24 }
  h2: { at: "pe2:1", address: 10.0.2.2/24 }
links:
  - between: ["pe1:2", "p1:1"]
  - between: ["p1:2", "pe2:2"]
  - between: ["p1:3", "pe3:2"]
paths:
  east: { via: [pe1, p1, pe2], to: 10.0.2.0/24 }
flows:
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, hopByHop: true }
  idle: { path: east, match: { protocol: udp, dstPort: 5005 } }
sessions:
  packets: { link: "pe1:2", measure: loss-delay, interval: 200ms }
  octets: { link: "pe1:2", measure: loss, unit: octets, interval: 200ms }
  cut: { link: "p1:3", interval: 200ms }
export:
  ipfix: { collector: "127.0.0.1:9" }
lab:
  impair:
    - { from: p1, to: pe3, down: true }
  traffic:
    - { from: h1, to: h2, protocol: udp, dstPort: 5004, rate: 100 }
