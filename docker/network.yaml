# The network of compose.yaml, in which h1 pings h2.
version: 1
nodes:
  pe1: { address: 192.0.2.1, p4runtime: "pe1-grpc:9559", deviceId: 1 }
  p1: { address: 192.0.2.2, p4runtime: "p1-grpc:9559", deviceId: 2 }
  pe2: { address: 192.0.2.3, p4runtime: "pe2-grpc:9559", deviceId: 3 }
hosts:
  h1: { at: "pe1:1", address: 10.0.1.2/24, gateway: 10.0.1.254, mac: "08:00:00:00:01:11" }
  h2: { at: "pe2:1", address: 10.0.2.2/24, gateway: 10.0.2.254, mac: "08:00:00:00:02:22" }
links:
  - { between: ["pe1:2", "p1:1"] }
  - { between: ["p1:2", "pe2:2"] }
paths:
  east: { via: [pe1, p1, pe2], to: [10.0.2.0/24], reverse: west }
  west: { via: [pe2, p1, pe1], to: [10.0.1.0/24], reverse: east }
flows:
  requests: { path: east, hopByHop: true }
  replies: { path: west, marking: sfl }
sessions:
  core: { link: "p1:2", measure: loss-delay }
