import { LINE } from '../support/networks.ts';

/** `voice` is measured; port 53 carries traffic that no flow matches yet. */
export const NETWORK = `${LINE}
flows:
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, hopByHop: true, buckets: [10ms, 40ms] }
sessions:
  core: { link: "p1:2", measure: loss-delay, interval: 500ms }
lab:
  impair:
    - { from: p1, to: pe2, delay: 2ms }
  traffic:
    - { from: h1, to: h2, protocol: udp, dstPort: 5004, rate: 50, size: 100 }
`;

export const DNS = { path: 'east', match: { protocol: 'udp', dstPort: 53 }, hopByHop: true };
export const DNS_TRAFFIC = { from: 'h1', to: 'h2', protocol: 'udp', dstPort: 53, rate: 50, size: 100 };
