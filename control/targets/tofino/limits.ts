import type { Limits } from '../../model/forwarding.ts';

/** What the `ip` profile holds; p4/tna/sizes.p4 has the same numbers. */
export const TOFINO_LIMITS: Limits = {
  points: 16_384,
  counters: 3_072,
  schedules: 256,
  interfaces: 1_023,
  // One for what hosts send, and one for what leaves a path.
  vrfs: 2,
  paths: 4_095,
  routes: 5_120,
  labels: 36_862,
  classifiers: 8_192,
  branches: 1,
  segments: 4,
  readableDepth: 7,
  bucketBounds: 11,
  maxPort: 451,
};

/** The tables that a plan can overfill without passing any of those limits. */
export const TABLE_SIZES: Readonly<Record<string, number>> = {
  ipv4_routes: 4_096,
  ipv6_routes: 1_024,
  ipv4_gateways: 1_024,
  ipv4_flows: 8_192,
  ipv6_flows: 1_024,
  flow_ids: 36_864,
  label_hops: 4_096,
  gap_buckets: 4_096,
};

/** What differs between one Tofino 1 switch and another. */
export interface Chip {
  cpuPort: number;
  pipes: number;
}

/** A port's number is its pipe's, followed by seven bits. */
const PORTS_PER_PIPE = 128;
const FIRST_INTERNAL_PORT = 68;

/** For each pipe, the port that feeds what it sends back into its own ingress. */
export function recirculationPorts({ pipes }: Chip): number[] {
  return Array.from({ length: pipes }, (_, pipe) => pipe * PORTS_PER_PIPE + FIRST_INTERNAL_PORT);
}

/** Whether a host or a link can be on this port. */
export function isExternalPort(port: number, { cpuPort, pipes }: Chip): boolean {
  return port !== cpuPort && port < pipes * PORTS_PER_PIPE && port % PORTS_PER_PIPE < FIRST_INTERNAL_PORT;
}
