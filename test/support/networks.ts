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
