/** What agents and collectors say to each other through the broker, and where. */
import { deserialize, serialize } from 'node:v8';
import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib';
import type { AgentEvent } from '../agent/handle.ts';
import type { Allocations } from '../plan/plan.ts';

/** The first octet of every message. */
const FORMAT = 1;
const LARGEST_UNPACKED_OCTETS = 256 * 2 ** 20;

/**
 * All that a node should hold. The broker keeps only the latest, so an agent that missed any number of
 * orders needs just this one.
 */
export interface Order {
  /** Comes back in a `done` report. */
  token: string;
  /** The packed `NodePlan` in force. Null leaves whichever is. */
  live: Uint8Array | null;
  /** The packed `NodePlan` to get ready for. */
  prepared: Uint8Array | null;
  /** Whether what only earlier plans needed may go. */
  prune: boolean;
  collectors: number;
}

/** Asks for closing samples. It is of use only now, so it is not stored. */
export interface CloseRequest {
  token: string;
  ids: readonly number[];
  atNs: bigint;
}

/** What the planner tells the other collectors, so that they give each flow the same id. */
export interface Announcement {
  spec: unknown;
  allocations: Allocations;
}

/** `done` travels with the samples, so that it cannot overtake those that its step produced. */
export type Report = AgentEvent | { kind: 'done'; token: string; refusal: string | null };

export function pack(value: unknown): Uint8Array {
  return Buffer.concat([Buffer.of(FORMAT), deflateRawSync(serialize(value), { level: 1 })]);
}

export function unpack<Value>(message: Uint8Array): Value {
  if (message[0] !== FORMAT) {
    throw new Error(`it is in format ${message[0]}, and this version of mpls-pm reads format ${FORMAT}`);
  }
  return deserialize(
    inflateRawSync(message.subarray(1), { maxOutputLength: LARGEST_UNPACKED_OCTETS }),
  ) as Value;
}

/** Which of `collectors` has a flow, counted from 1. The two results of a flow with two Flow-IDs stay together. */
export function collectorOf(flow: string, collectors: number): number {
  return (crc32(flow.replace(/\/service$/, '')) % collectors) + 1;
}

const token = (node: string): string =>
  encodeURIComponent(node).replace(/[.*]/g, (char) => `%${char.charCodeAt(0).toString(16)}`);

/** The streams and subjects of one network. Each agent's carry its name, so permissions can confine it to them. */
export class Subjects {
  readonly #fleet: string;

  constructor(fleet: string) {
    this.#fleet = fleet;
  }

  stream(kind: 'orders' | 'reports'): { name: string; subjects: string[] } {
    return { name: `${this.#fleet}-${kind}`, subjects: [`${this.#fleet}.${kind}.>`] };
  }

  order(node: string): string {
    return `${this.#fleet}.orders.node.${token(node)}`;
  }

  announcement(): string {
    return `${this.#fleet}.orders.network`;
  }

  close(node: string): string {
    return `${this.#fleet}.close.${token(node)}`;
  }

  reports(collector: number, node: string): string {
    return `${this.#fleet}.reports.${collector}.node.${token(node)}`;
  }

  /** An empty message that tells a collector, in order with its samples, that there is a new announcement. */
  announced(collector: number): string {
    return `${this.#fleet}.reports.${collector}.network`;
  }

  allReports(collector: number): string {
    return `${this.#fleet}.reports.${collector}.>`;
  }

  /** The node that sent a report. */
  sender(subject: string): string {
    return decodeURIComponent(subject.slice(subject.lastIndexOf('.') + 1));
  }
}
