# No flow is named here. The ingress reports each new 5-tuple that fits the policy, and it gets a Flow-ID.
version: 1

nodes:
  pe1: { address: 192.0.2.1 }
  p1: { address: 192.0.2.2 }
  pe2: { address: 192.0.2.3 }

hosts:
  h1: { at: "pe1:1", address: 10.0.1.1/24 }
  h2: { at: "pe2:1", address: 10.0.2.2/24 }

links:
  - { between: ["pe1:2", "p1:1"] }
  - { between: ["p1:2", "pe2:2"] }

paths:
  east: { via: [pe1, p1, pe2], to: 10.0.2.0/24 }

autoFlows:
  calls: { path: east, match: { protocol: udp, dstPort: 16384-32767 }, hopByHop: true, max: 50, idle: 30s }

lab:
  seed: 1
  impair:
    - { from: p1, to: pe2, delay: 2ms, loss: 1% }
  traffic:
    - { from: h1, to: h2, protocol: udp, srcPort: 20000, dstPort: 20000-20003, rate: 200, size: 200 }
