# Two customers use the same addresses, each in its own L3VPN, on VLANs of the same ports.
version: 1

nodes:
  pe1: { address: 192.0.2.1 }
  p1: { address: 192.0.2.2 }
  pe2: { address: 192.0.2.3 }

links:
  - { between: ["pe1:2", "p1:1"] }
  - { between: ["p1:2", "pe2:2"] }

vpns:
  red: {}
  blue: { labels: { pe2: 3000 } }

hosts:
  red1: { at: "pe1:1", vlan: 10, vpn: red, address: [10.0.1.1/24, "2001:db8:1::1/64"] }
  red2: { at: "pe2:1", vlan: 10, vpn: red, address: [10.0.2.2/24, "2001:db8:2::2/64"] }
  blue1: { at: "pe1:1", vlan: 20, vpn: blue, address: 10.0.1.1/24 }
  blue2: { at: "pe2:1", vlan: [200, 20], vpn: blue, address: 10.0.2.2/24 }

paths:
  red-east: { via: [pe1, p1, pe2], vpn: red, to: [10.0.2.0/24, "2001:db8:2::/64"], reverse: red-west }
  red-west: { via: [pe2, p1, pe1], vpn: red, to: [10.0.1.0/24, "2001:db8:1::/64"], reverse: red-east }
  blue-east: { via: [pe1, p1, pe2], vpn: blue, to: 10.0.2.0/24, php: true, reverse: blue-west }
  blue-west: { via: [pe2, p1, pe1], vpn: blue, to: 10.0.1.0/24, php: true, reverse: blue-east }

flows:
  # One Flow-ID on the LSP and one on the VPN label, reported as red-voice and red-voice/service.
  red-voice: { path: red-east, match: { dscp: ef }, placement: both, hopByHop: true }
  # A Flow-ID under the VPN label outlasts penultimate-hop popping.
  blue-web: { path: blue-east, match: { protocol: tcp, dstPort: 443 }, placement: service, hopByHop: true }
  # These SFLs stand in for the VPN label, so the stack is no deeper.
  blue-back: { path: blue-west, marking: sfl }

lab:
  seed: 1
  impair:
    - { from: p1, to: pe2, delay: 2ms, loss: 2% }
    - { from: p1, to: pe1, delay: 2ms, loss: 1% }
  traffic:
    - { from: red1, to: red2, dscp: ef, rate: 100, size: 200 }
    - { from: red1, to: red2, family: ipv6, dscp: ef, rate: 50, size: 220 }
    - { from: blue1, to: blue2, protocol: tcp, dstPort: 443, rate: 100, size: 1000 }
    - { from: blue2, to: blue1, protocol: tcp, srcPort: 443, rate: 100, size: 100 }
