/** What agents and collectors say to each other through the broker, and where. */
import { crc32 } from 'node:zlib';
import type { AgentEvent } from '../model/agent-events.ts';
import type { Allocations } from '../plan/plan.ts';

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

/** Asks for closing counter reports. It is of use only now, so it is not stored. */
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

/** `done` travels with the counter reports, so that it cannot overtake those that its step produced. */
export type AgentMessage = AgentEvent | { kind: 'done'; token: string; refusal: string | null };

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

  /** An empty message that tells a collector, in order with its counter reports, that there is a new announcement. */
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
