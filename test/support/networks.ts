/** h1 – pe1 – p1 – pe2 – h2, with both IP versions and a path each way. Add flows, sessions and `lab`. */
export const LINE = `
version: 1
nodes:
  pe1: { address: 192.0.2.1, deviceId: 1 }
  p1:  { address: 192.0.2.2, deviceId: 2 }
  pe2: { address: 192.0.2.3, deviceId: 3 }
hosts:
  h1: { at: "pe1:1", address: [10.0.1.1/24, "2001:db8:1::1/64"] }
  h2: { at: "pe2:1", address: [10.0.2.2/24, "2001:db8:2::2/64"] }
links:
  - { between: ["pe1:2", "p1:1"] }
  - { between: ["p1:2", "pe2:2"] }
paths:
  east: { via: [pe1, p1, pe2], to: [10.0.2.0/24, "2001:db8:2::/64"], reverse: west }
  west: { via: [pe2, p1, pe1], to: [10.0.1.0/24, "2001:db8:1::/64"], reverse: east }
`;

/** h1 – pe1 – pe2 – h2, with a path each way. */
export const PAIR = `
version: 1
nodes: { pe1: { address: 192.0.2.1 }, pe2: { address: 192.0.2.3 } }
hosts:
  h1: { at: "pe1:1", address: 10.0.1.1/24 }
  h2: { at: "pe2:1", address: 10.0.2.2/24 }
links: [{ between: ["pe1:2", "pe2:2"] }]
paths:
  east: { via: [pe1, pe2], to: 10.0.2.0/24, reverse: west }
  west: { via: [pe2, pe1], to: 10.0.1.0/24, reverse: east }
`;

/** head – fork – (up or down) – tail. Eastwards, `up` takes 2 ms and `down` 30 ms. The return path takes 1 ms. */
export const diamond = (east: string, sessions: string) => `
version: 1
nodes:
  head: { address: 192.0.2.1 }
  fork: { address: 192.0.2.2 }
  up: { address: 192.0.2.3 }
  down: { address: 192.0.2.4 }
  tail: { address: 192.0.2.5 }
hosts:
  h1: { at: "head:1", address: 10.0.1.1/24 }
  h2: { at: "tail:1", address: 10.0.2.2/24 }
links:
  - { between: ["head:2", "fork:1"] }
  - { between: ["fork:2", "up:1"] }
  - { between: ["fork:3", "down:1"] }
  - { between: ["up:2", "tail:2"] }
  - { between: ["down:2", "tail:3"] }
paths:
  east: { from: head, to: 10.0.2.0/24, reverse: west, ${east} }
  west: { from: tail, segments: [up, head], psid: true, to: 10.0.1.0/24, reverse: east }
sessions: ${sessions}
lab:
  impair:
    - { from: up, to: tail, delay: 2ms }
    - { from: down, to: tail, delay: 30ms }
    - { from: tail, to: up, delay: 1ms }
  traffic: [{ from: h1, to: h2, srcPort: 40000-40049, rate: 100, count: 400 }]
`;
